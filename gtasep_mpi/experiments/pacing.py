"""Compiled code hears no Ctrl-C, so an experiment runs it in short slices, and shows progress."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from gtasep_mpi.experiments.chains import Chain
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.stepping.steps import MOST_STEPS, NO_STEPS
from gtasep_mpi.waiting import progress_bar

_WORDS_A_SLICE = 2_000_000  # times steps; a few hundredths of a second
_WORDS_OF_FRAMES = 60_000


class Pace:
    """Makes the steps of one chain's blocks, and stops all threads when one is interrupted."""

    def __init__(self, chain: Chain, bar: Any) -> None:
        self._chain, self._bar = chain, bar
        self._turn, self._is_stopped = threading.Lock(), False
        self._of_this_thread = threading.local()

    def load(self) -> None:
        self._make(self._chain.block(0), 0, NO_STEPS)

    def stop(self) -> None:
        self._is_stopped = True

    def advance(self, block: Block, until: int) -> Floats:
        """Run a block to step `until`, and return what `current` has counted for each replica."""
        most, total = min(1 + int(_WORDS_A_SLICE / block.point.cost), MOST_STEPS), np.zeros(LANES)
        while block.clock < until:
            total += self._make(block, min(most, until - block.clock), NO_STEPS)[1].sum(axis=0)
        return total

    def watch(self, block: Block, steps: int) -> Iterator[tuple[Words, Floats]]:
        """Make steps, and yield slices of `frames[step, word, replica]` and their exits."""
        most = 1 + int(_WORDS_OF_FRAMES / max(len(block.lattice), block.point.cost))
        for done in range(0, steps, most):
            count = min(most, steps - done)
            yield self._make(block, count, np.arange(count))

    def _make(self, block: Block, steps: int, kept: Words) -> tuple[Words, Floats]:
        if not hasattr(self._of_this_thread, "steps"):
            self._of_this_thread.steps = self._chain.stepper.steps(self._require_going_on)
        frames, counts = self._of_this_thread.steps.make(block, steps, kept)
        self._require_going_on()
        with self._turn:
            self._bar.update(steps)
        current = self._chain.model.count_indices["current"]
        return frames[:, : words_for(block.point.L)], counts[:, current]

    def _require_going_on(self) -> bool:
        if self._is_stopped:
            raise KeyboardInterrupt
        return False


@contextlib.contextmanager
def paced(chain: Chain, steps: int) -> Iterator[Pace]:
    with progress_bar(steps, "steps") as bar:
        pace = Pace(chain, bar)
        pace.load()  # It compiles on this thread, which Ctrl-C can interrupt.
        yield pace
