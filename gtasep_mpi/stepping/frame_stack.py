"""Blocks that are counted from the frames of their steps, as under a user's rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import BINS, PICTURE, PICTURE_STEPS, Counts
from gtasep_mpi.kernel.frames import count_frames
from gtasep_mpi.kernel.time_bins import add_in_bins, bin_width, sampled_among
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.stepping.base_stack import FRAME_BYTES, BaseStack
from gtasep_mpi.stepping.observer import Observer, Sampled
from gtasep_mpi.stepping.pictures import rows_of_a_picture
from gtasep_mpi.stepping.steps import NO_STEPS, Steps

MOST_STEPS = 1 << 14  # in a call, as each leaves its counts
_LEAST_STEPS = 1 << 13  # unless there is no room for their frames, as counting takes Python a while


class FrameStack(BaseStack):
    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        steps: Steps,
        stored_count_indices: Mapping[str, int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
    ) -> None:
        super().__init__(blocks, every, nothing, observer)
        self._steps, self._stored_count_indices = steps, stored_count_indices

    def _advance_towards(self, until: int, slots: Sequence[int]) -> None:
        clock = self.blocks[slots[0]].clock
        most = min(until - clock, max(MOST_STEPS // len(slots), _LEAST_STEPS))
        steps = min(self._steps_with_room(slot, most, len(slots)) for slot in slots)
        measured = [self._measured(slot, steps) for slot in slots]
        sampled = [
            sampled_among(own, self._every[slot]) if own else NO_STEPS
            for slot, own in zip(slots, measured, strict=True)
        ]
        are_pictured = list(map(self._is_pictured, slots))
        kept = [
            np.arange(steps) if is_pictured else own - span.start
            for own, span, is_pictured in zip(sampled, measured, are_pictured, strict=True)
        ]
        observed = []
        for place, (frames, returned) in enumerate(self._make(slots, steps, kept)):
            slot, span, block = slots[place], measured[place], self.blocks[slots[place]]
            if are_pictured[place]:
                block.counts[PICTURE][span.start : span.stop] = rows_of_a_picture(
                    frames, block.point.L
                )
                frames = frames[sampled[place] - span.start]
            if span:
                self._count(slot, span, sampled[place], frames, returned)
            if span and self.samples_curves[slot]:
                observed.append(Sampled(block, span, sampled[place], frames))
        if self._observer and observed:
            self._observer.observe(observed)

    def _make(
        self, slots: Sequence[int], steps: int, kept: Sequence[Words]
    ) -> list[tuple[Words, Floats]]:
        """Make the steps, and return each block's frames and counts, or nothing if stopped."""
        (slot,) = slots
        made = self._steps.make(self.blocks[slot], steps, kept[0])
        return [made] if made else []

    def _steps_with_room(self, slot: int, most: int, blocks: int) -> int:
        """The steps for the next call, which never passes the end of the warm-up or the picture."""
        block = self.blocks[slot]
        if block.clock < block.warmup:
            return min(most, block.warmup - block.clock)
        samples = room = max(1, self._room_for_frames(block) // blocks)
        if self._observer and self.samples_curves[slot]:
            samples = min(room, max(1, self._observer.quick_samples // blocks))
        if self._is_pictured(slot):
            most = min(most, room, PICTURE_STEPS + block.warmup - block.clock)
        return min(most, samples * self._every[slot])

    def _measured(self, slot: int, steps: int) -> range:
        done = self.blocks[slot].clock - self.blocks[slot].warmup
        return range(done, done + steps) if done >= 0 else range(0)

    def _is_pictured(self, slot: int) -> bool:
        """Whether this block's next steps go into the picture that the report shows for a rule."""
        block = self.blocks[slot]
        is_first = block.number == 0 and self.samples_curves[slot] and PICTURE in block.counts
        return is_first and 0 <= block.clock - block.warmup < PICTURE_STEPS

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
        for name, place in self._stored_count_indices.items():
            add_in_bins(counts[name], measured, steps, np.ascontiguousarray(returned[:, place]))
        in_each_bin = np.clip(measured.stop - widths[1] * np.arange(BINS), 0, widths[1])
        counts["steps"][:] = in_each_bin[:, None].repeat(LANES, axis=1)
