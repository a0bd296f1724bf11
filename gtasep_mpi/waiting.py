"""Calls that can take long: a progress bar, which TQDM_DISABLE=1 hides, and when to give up."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

from gtasep_mpi.errors import InputError

Item = TypeVar("Item")

SECONDS_BEFORE_A_BAR = 2.0
COMPILING = threading.Event()  # It is set while the kernel is compiled, which nothing interrupts.


def progress_bar(total: float | None, what: str) -> Any:
    """A tqdm bar on standard error, which appears only after a few seconds."""
    from tqdm import tqdm

    is_a_terminal = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        total=total,
        desc=what,
        bar_format="{l_bar}{bar:15}| {remaining} left" if total else "{desc}: {n} in {elapsed}",
        delay=SECONDS_BEFORE_A_BAR,
        mininterval=0.2 if is_a_terminal else SECONDS_BEFORE_A_BAR,
        miniters=0,
        leave=False,
    )


def with_progress(items: Collection[Item], what: str) -> Iterator[Item]:
    if len(items) < 2:
        yield from items
        return
    with progress_bar(len(items), what) as bar:
        for item in items:
            yield item
            bar.update()


def patience_from(environment: Mapping[str, str]) -> float:
    """The seconds after which a silent rank, thread or step of a rule is given up."""
    text = environment.get("GTASEP_PATIENCE", "60")
    with contextlib.suppress(ValueError):
        if 1 <= float(text) <= 1e6:
            return float(text)
    raise InputError(f"GTASEP_PATIENCE = {text!r} is not a number of seconds from 1 to a million")
