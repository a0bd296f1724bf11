"""Blocks of one length with their counts in whole arrays, whatever makes their steps."""

from __future__ import annotations

import abc
import math
import time
from collections.abc import Sequence

from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.counts import Counts, is_for_a_curve, stacked_zeros
from gtasep_mpi.kernel.measure import room_to_measure
from gtasep_mpi.stepping.observer import Observer

FRAME_BYTES = 4 << 20  # that one call of compiled code may fill


class BaseStack(abc.ABC):
    """Several blocks whose counts lie together in arrays, and that are advanced from here.

    A block's place in it is its *slot*. It owns working memory, so each thread needs its own.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
    ) -> None:
        """Take over the blocks' counts.

        `every` has each block's steps between samples. `nothing` has all counts, as zeros.
        """
        self.blocks, self._every, self._observer = blocks, every, observer
        # The user's observables go with the curves: no trial of the warm-up needs them.
        self.samples_curves = [True] * len(blocks)
        self._counts, self._scalars, self._curves = stacked_zeros(
            nothing or blocks[0].counts, len(blocks)
        )
        for slot, block in enumerate(blocks):
            own = self._counts_in(slot)
            if block.counts is not nothing:
                own = {name: array for name, array in own.items() if name in block.counts}
                for name, array in own.items():
                    array[:] = block.counts[name]
            block.counts = own
        self._words = words_for(blocks[0].point.L)
        self._room = room_to_measure(self._words, len(blocks))

    def advance(
        self, until: int, slots: Sequence[int] | None = None, seconds: float = math.inf
    ) -> None:
        """Run these blocks (by default all) to step `until`, with the same random bits.

        They must be in step. With a user's code they may stop short, once `seconds` are over.
        """
        slots = range(len(self.blocks)) if slots is None else slots
        first, give_up = self.blocks[slots[0]], time.monotonic() + seconds
        while first.clock < until:
            self._advance_towards(until, slots)
            if time.monotonic() > give_up:
                break

    def drop_counts(self, slots: list[int]) -> None:
        """Clear these blocks' counts after a trial, and give them any that their records lacked."""
        for name, array in self._counts.items():
            if not is_for_a_curve(name):  # A trial samples none.
                array[slots] = 0
        for slot in slots:
            if len(self.blocks[slot].counts) < len(self._counts):
                self.blocks[slot].counts = self._counts_in(slot)

    def _counts_in(self, slot: int) -> Counts:
        return {name: array[slot] for name, array in self._counts.items()}

    @abc.abstractmethod
    def _advance_towards(self, until: int, slots: Sequence[int]) -> None:
        """Advance these blocks towards step `until`, as far as there is room for frames."""
