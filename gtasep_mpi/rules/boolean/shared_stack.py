"""Blocks under a Boolean rule that take the same bits for their coins for the whole chain."""

from __future__ import annotations

from collections.abc import Sequence

from gtasep_mpi.kernel.counts import NOISE
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.rules.boolean.steps import BooleanSteps
from gtasep_mpi.stepping.frame_stack import FrameStack


class SharedStack(FrameStack):
    def _make(
        self, slots: Sequence[int], steps: int, kept: Sequence[Words]
    ) -> list[tuple[Words, Floats]]:
        assert isinstance(self._steps, BooleanSteps)
        blocks = [self.blocks[slot] for slot in slots]
        for block in blocks:  # A reader runs no code, and must know which points share noise.
            noise = self._steps.program_at(block.point)[0].noise
            block.counts[NOISE][:] = int.from_bytes(noise[:7])
        return self._steps.make_together(blocks, steps, kept)
