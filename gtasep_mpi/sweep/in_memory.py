"""A sweep for a notebook: threads, no MPI and no file."""

from __future__ import annotations

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import yaml

from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import Summary
from gtasep_mpi.model import Point
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.units import Goal, Stored
from gtasep_mpi.results import Results
from gtasep_mpi.storage import records
from gtasep_mpi.storage.unwritten import results_from
from gtasep_mpi.sweep.coordinator import Coordinator
from gtasep_mpi.sweep.watch import Watch
from gtasep_mpi.sweep.worker import Crew
from gtasep_mpi.sweep.world import World


def simulate(*, threads: int | None = None, **config: Any) -> Results:
    """Run a sweep and return its results. The keywords are the keys of a config.

    >>> simulate(p=0.6, p_m=0.99, L=[100, 200], alpha=0.8, beta=0.8, warmup=1e4, steps=1e5)
    <Results: 2 points>

    The numbers are those that `gtasep run` gives for the same keys, bit for bit.
    """
    if "output" in config:
        raise InputError("simulate writes no file; use `gtasep run` for that")
    if threads is not None and threads < 1:
        raise InputError(f"threads = {threads} must be at least 1")
    sweep = parse_config(config_text(config), None)
    for note in sweep.notes:
        warnings.warn(note, stacklevel=2)
    store = _Memory()
    planner = Planner(sweep, {}, store.read_summary)
    threads = threads or allowed_cores()
    world = World(Watch())
    crew = Crew(0, [store] * threads, store.read_block, sweep.method, math.inf, world.watch)
    Coordinator(planner, world, crew, threads).run(lambda: None, lambda updates: None)
    return results_from(planner, planner.finished_works(), store.read_block, complete=True)


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def config_text(config: Mapping[str, Any]) -> str:
    return yaml.safe_dump(_plain(config), sort_keys=False, allow_unicode=True)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if isinstance(value, int | float) else str(value)


class _Memory:
    """Keeps the latest record of each block, compressed as in a journal."""

    def __init__(self) -> None:
        self._slots: dict[tuple[Point, int], int] = {}
        self._records: dict[int, bytes] = {}
        self._free = itertools.count()

    def append(self, block: Block, number: int, goal: Goal) -> Stored:
        slot = self._slots.setdefault((block.point, number), next(self._free))
        record = self._records[slot] = records.encode(block, number, goal)
        return Stored("memory", slot, len(record), goal, block.clock)

    def read_block(self, stored: Stored) -> Block:
        return records.decode_block(self._records[stored.offset])

    def read_summary(self, stored: Stored) -> Summary:
        return records.decode_summary(self._records[stored.offset])

    def checkpoint(self, blocks: Iterable[tuple[Block, int, Goal]]) -> None:
        """Memory does not outlive a crash."""

    def sync(self) -> dict[str, int]:
        return {}
