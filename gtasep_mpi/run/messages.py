"""What ranks say to each other while they compute. Counts travel through the journals."""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.config.sweep import Procedure
from gtasep_mpi.plan.tasks import Order


class Start(NamedTuple):
    journal_folder: str
    job: str
    procedure: Procedure
    threads: int
    checkpoint_seconds: float


class Work(NamedTuple):
    thread: int
    order: Order


class Halt(NamedTuple):
    """Tells a rank to make a checkpoint and report."""


class Dismiss(NamedTuple):
    """Tells a rank that the computing is over. It answers with a last `Progress`."""


class Progress(NamedTuple):
    updates: int  # since the last message of this kind
    last: bool


class Exit(NamedTuple):
    code: int
