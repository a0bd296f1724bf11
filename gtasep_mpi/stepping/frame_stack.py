"""Blocks that are counted from the frames of their steps, as under a user's rule."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import BINS, PICTURE, PICTURE_STEPS, Counts, is_for_a_curve
from gtasep_mpi.kernel.frames import count_frames
from gtasep_mpi.kernel.time_bins import add_in_bins, bin_width, sampled_among
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.stepping.base_stack import FRAME_BYTES, BaseStack
from gtasep_mpi.stepping.counting import Counting, count_states
from gtasep_mpi.stepping.layers import of_each_chain
from gtasep_mpi.stepping.observer import Observer, Sampled
from gtasep_mpi.stepping.pictures import add_to_the_picture
from gtasep_mpi.stepping.steps import MOST_STEPS, NO_STEPS, Steps

_LEAST_STEPS = 1 << 13  # unless there is no room for their frames, as counting takes Python a while


class FrameStack(BaseStack):
    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        steps: Steps,
        counting: Counting,
        nothing: Counts | None = None,
        observer: Observer | None = None,
    ) -> None:
        super().__init__(blocks, every, nothing, observer)
        self._steps, self._counting, self._chains = steps, counting, counting.model.chains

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
                types = self._counting.model.layer_types
                add_to_the_picture(block.counts, span, frames, types, block.point.L)
                frames = frames[sampled[place] - span.start]
            if span:
                samples = self._count(slot, span, sampled[place], frames, kept[place], returned)
                observed += [samples] if self.samples_curves[slot] else []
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
        most = min(most, self._steps.most_steps(block.point))
        if block.clock < block.warmup:
            return min(most, block.warmup - block.clock)
        samples = room = max(1, self._room_for_frames(block) // blocks)
        if self._observer and self.samples_curves[slot]:
            samples = min(room, max(1, self._observer.quick_samples // (blocks * self._chains)))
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
        self, slot: int, measured: range, steps: Words, frames: Words, kept: Words, returned: Floats
    ) -> Sampled:
        """Add the frames of the sampled `steps`, and what all steps returned, to a block's sums.

        It returns the samples, of which each chain of a replica gives its own.
        """
        block = self.blocks[slot]
        point, counts, samples_curves = block.point, block.counts, self.samples_curves[slot]
        steps, frames = np.repeat(steps, self._chains), of_each_chain(frames, self._chains)
        widths = bin_width(measured.start), bin_width(measured.stop)
        where = (slot, self._scalars, self._curves, samples_curves, self._room)
        run_compiled(count_frames, frames, steps, (point.L, point.is_ring), widths, *where)
        self._counting.add_to_bins(block, measured, kept, returned, frames)
        if self._counting.model.of_the_states:
            sums = {
                n: x[None] for n, x in counts.items() if samples_curves or not is_for_a_curve(n)
            }
            model, slots = self._counting.model, np.zeros_like(steps)
            for name, values in count_states(model, point.L, frames, slots, sums).items():
                add_in_bins(counts[name], measured, steps, values)
        in_each_bin = np.clip(measured.stop - widths[1] * np.arange(BINS), 0, widths[1])
        counts["steps"][:] = in_each_bin[:, None].repeat(LANES, axis=1)
        return Sampled(block, measured, steps, frames)
