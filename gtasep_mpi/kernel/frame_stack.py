"""Blocks that are counted from the frames of their steps, as under a user's rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.base_stack import FRAME_BYTES, BaseStack
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import BINS, PICTURE, PICTURE_STEPS, Counts
from gtasep_mpi.kernel.frames import count_frames
from gtasep_mpi.kernel.observer import Observer
from gtasep_mpi.kernel.pictures import rows_of_a_picture
from gtasep_mpi.kernel.steps import NO_STEPS, Steps
from gtasep_mpi.kernel.time_bins import add_in_bins, bin_width, sampled_among
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats

MOST_STEPS = 1 << 14  # in a call, as each leaves its counts


class FrameStack(BaseStack):
    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        steps: Steps,
        places_of_counts: Mapping[str, int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
    ) -> None:
        super().__init__(blocks, every, nothing, observer)
        self._steps, self._places_of_counts = steps, places_of_counts

    def _advance_towards(self, until: int, slots: Sequence[int]) -> None:
        (slot,) = slots
        block, every = self.blocks[slot], self._every[slot]
        done, steps = block.clock - block.warmup, min(until - block.clock, MOST_STEPS)
        if done < 0:
            self._steps.make(block, min(steps, -done), NO_STEPS)
            return
        observer = self._observer if self.samples_curves[slot] else None
        room = self._room_for_frames(block)
        samples = min(room, observer.quick_samples) if observer else room
        steps = min(steps, samples * every)
        # The report of a model that no reader can run shows a picture that was kept.
        is_pictured = block.number == 0 and self.samples_curves[slot]
        is_pictured &= done < PICTURE_STEPS and PICTURE in block.counts
        if is_pictured:
            steps = min(steps, room, PICTURE_STEPS - done)
        measured = range(done, done + steps)
        sampled = sampled_among(measured, every)
        made = self._steps.make(block, steps, np.arange(steps) if is_pictured else sampled - done)
        if made is None:
            return
        frames, returned = made
        if is_pictured:
            block.counts[PICTURE][done : done + steps] = rows_of_a_picture(frames, block.point.L)
            frames = frames[sampled - done]
        self._count(slot, measured, sampled, frames, returned)
        if observer:
            observer.observe(block, measured, sampled, frames)

    def _room_for_frames(self, block: Block) -> int:
        return max(1, FRAME_BYTES // (block.lattice.size * 8 * self._steps.bits_a_site))

    def _count(
        self, slot: int, measured: range, sampled: Words, frames: Words, returned: Floats
    ) -> None:
        point, counts = self.blocks[slot].point, self.blocks[slot].counts
        widths = bin_width(measured.start), bin_width(measured.stop)
        where = (slot, self._scalars, self._curves, self.samples_curves[slot], self._room)
        run_compiled(count_frames, frames, sampled, (point.L, point.is_ring), widths, *where)
        steps = np.arange(measured.start, measured.stop)
        for name, place in self._places_of_counts.items():
            add_in_bins(counts[name], measured, steps, np.ascontiguousarray(returned[:, place]))
        in_each_bin = np.clip(measured.stop - widths[1] * np.arange(BINS), 0, widths[1])
        counts["steps"][:] = in_each_bin[:, None].repeat(LANES, axis=1)
