"""Compiled code hears no Ctrl-C, so an experiment runs it in short slices, and shows progress."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from gtasep_mpi.kernel.base_stack import BaseStack
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.waiting import progress_bar

_WORDS_A_SLICE = 2_000_000  # times steps; a few hundredths of a second


class Pace:
    """Counts the steps that all threads make, and stops them all when one is interrupted."""

    def __init__(self, bar: Any) -> None:
        self._bar, self._turn, self._is_stopped = bar, threading.Lock(), False

    def stop(self) -> None:
        self._is_stopped = True

    def require_going_on(self) -> bool:
        """As a stack's `must_stop`."""
        if self._is_stopped:
            raise KeyboardInterrupt
        return False

    def advance(self, stack: BaseStack, until: int) -> None:
        (block,) = stack.blocks
        while block.clock < until:
            steps = min(1 + int(_WORDS_A_SLICE / block.point.cost), until - block.clock)
            stack.advance(block.clock + steps)
            self._count(steps)

    def trajectory(self, stack: BaseStack, steps: int) -> Iterator[tuple[Words, NDArray[Any]]]:
        """That of the stack, a slice at a time."""
        (block,) = stack.blocks
        most = 1 + int(_WORDS_A_SLICE / 32 / max(len(block.lattice), block.point.cost))
        for done in range(0, steps, most):
            yield stack.trajectory(count := min(most, steps - done))
            self._count(count)

    def _count(self, steps: int) -> None:
        self.require_going_on()
        with self._turn:
            self._bar.update(steps)


@contextlib.contextmanager
def paced(steps: int) -> Iterator[Pace]:
    with progress_bar(steps, "steps") as bar:
        yield Pace(bar)
