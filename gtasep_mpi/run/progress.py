"""Progress on standard error: a bar on a terminal, plain lines in a batch log."""

from __future__ import annotations

import sys
import time
from typing import Any

from tqdm import tqdm

from gtasep_mpi.plan.planner import Planner

_FIRST_BAR_SECONDS, _FIRST_LINE_SECONDS = 0.5, 5.0
_MOST_SECONDS_BETWEEN_LINES = 120.0


class ProgressDisplay:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._finished_before = len(planner.works) - planner.unfinished
        self._began = time.monotonic()
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._next = _FIRST_BAR_SECONDS if self._on_terminal else _FIRST_LINE_SECONDS
        self._bar: Any = None

    def show(self, updates: int) -> None:
        elapsed = time.monotonic() - self._began
        if elapsed < self._next:
            return
        planner = self._planner
        share = min(updates / max(planner.updates_planned, 1), 1.0)
        finished = len(planner.works) - planner.unfinished
        if planner.sweep.is_adaptive:
            # The plan grows as points decide, so by that measure the run is always nearly done.
            here = finished - self._finished_before
            share = min(share, here / (here + planner.unfinished))
        left = tqdm.format_interval(elapsed * (1 - share) / share) if share else "?"
        line = (
            f"{share:4.0%}  {finished}/{len(planner.works)} points  "
            f"{updates / max(elapsed, 1e-9):.2e} site updates/s  {left} left"
            f"{', roughly' if planner.sweep.is_adaptive else ''}"
        )
        if self._on_terminal:
            if (
                self._bar is None
            ):  # Only now: tqdm takes a semaphore, which a killed job would leak.
                self._bar = tqdm(total=1, bar_format="{bar:15} {desc}", leave=False)
            self._bar.n = share
            self._bar.set_description_str(line)
            self._next = elapsed + 0.2
        else:
            print(f"[{tqdm.format_interval(elapsed)}] {line}", file=sys.stderr, flush=True)
            self._next = elapsed + min(
                max(elapsed / 3, _FIRST_LINE_SECONDS), _MOST_SECONDS_BETWEEN_LINES
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
