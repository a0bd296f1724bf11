"""Blocks that make trajectories one after another, under any model.

A trajectory lasts until the last of the times. So a block's clock tells which one is under way, and
how far it has come. A replica of several chains makes as many trajectories at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, pack, particles_in
from gtasep_mpi.kernel.counts import Counts, is_at_times
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.time_bins import add_in_bins
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.in_time.description import integrated, kind_in
from gtasep_mpi.kinds.in_time.starts import TrajectoryStarts
from gtasep_mpi.kinds.in_time.tally import Tally
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import Scalar
from gtasep_mpi.stepping.counting import Counting
from gtasep_mpi.stepping.frame_stack import FrameStack
from gtasep_mpi.stepping.layers import of_each_chain
from gtasep_mpi.stepping.observer import Observer, Past
from gtasep_mpi.stepping.steps import Steps


class Course(NamedTuple):
    """What all trajectories of a stack have in common."""

    times: Words
    method: Method
    starts: TrajectoryStarts


class Samples(NamedTuple):
    """Frames that were taken at the times."""

    times: Words  # of each, as places among all times
    frames: Words
    starts: Words  # the frames at t = 0
    trajectories: Words  # of each, as places among those starts
    totals: Floats  # [frame of a chain, count, replica]

    def of_each_chain(self, chains: int) -> Samples:
        """The same samples, with a frame and a trajectory for each of a replica's chains."""
        return Samples(
            np.repeat(self.times, chains),
            of_each_chain(self.frames, chains),
            of_each_chain(self.starts, chains),
            (self.trajectories[:, None] * chains + np.arange(chains)).ravel(),
            self.totals,
        )


class TrajectoryStack(FrameStack):
    """A stack that makes trajectories, after the same warm-up as any other."""

    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        steps: Steps,
        counting: Counting,
        course: Course,
        nothing: Counts | None,
        observer: Observer | None,
        show_life: Callable[[], object],
    ) -> None:
        begun = [{n: x for n, x in block.counts.items() if is_at_times(n)} for block in blocks]
        super().__init__(blocks, every, steps, counting, nothing)
        for block, counts in zip(blocks, begun, strict=True):
            block.counts |= counts
        self._course, self._kind = course, kind_in(course.method.catalogue)
        self._users, self._show_life = observer, show_life
        self._length = int(course.times[-1])
        self._tallies: dict[int, Tally] = {}

    def _advance_towards(self, until: int, slots: Sequence[int]) -> None:
        (slot,) = slots
        block, length = self.blocks[slot], self._length
        if block.clock < block.warmup or not self.samples_curves[slot]:
            super()._advance_towards(until, slots)
            return
        done, tally = block.clock - block.warmup, self._tally_of(slot)
        measured = range(done, self._end_of_a_call(block, done, until - block.warmup))
        trajectories = range(done // length, (measured.stop - 1) // length + 1)
        is_under_way, is_stationary = done % length > 0, self._kind.starts_stationary
        starts = self._starts_of(block, tally, trajectories, is_under_way)
        ends = self._ends_among(measured) - done
        restarts = Restarts(ends[: len(starts) - 1], starts[1:], done % length)
        which, times, kept = self._due(measured, trajectories)
        if (made := self._steps.make(block, len(measured), kept, restarts)) is None:
            return
        frames, returned = made
        if is_stationary:
            # The verdict takes one sample from each trajectory, at its end.
            last_frames = frames[np.searchsorted(kept, ends)]
            self._count(slot, measured, done + ends, last_frames, kept, returned)
            starts = np.concatenate([starts, last_frames])[: len(trajectories)]
        tally.initial = starts[-1].copy()
        if self._course.times[0] == 0:
            self._tally(block, tally, self._at_time_zero(starts[is_under_way:]), range(0))
        totals = self._counting.totals(block.point, measured, kept, ends, returned, tally.so_far)
        self._tally(block, tally, Samples(times, frames, starts, which, totals), measured)
        block.counts |= tally.counts

    def _ends_among(self, measured: range) -> Words:
        """The steps that are the last of a trajectory."""
        first = (measured.start // self._length + 1) * self._length - 1
        return np.arange(first, measured.stop, self._length)

    def _tally_of(self, slot: int) -> Tally:
        if slot not in self._tallies:
            block, (times, method, _) = self.blocks[slot], self._course
            self._tallies[slot] = Tally(
                block.point, len(times), method, self._counting, block.counts
            )
        return self._tallies[slot]

    def _end_of_a_call(self, block: Block, done: int, goal: int) -> int:
        """The measured step at which the next call ends, as far as there is room and time for."""
        times, frames = self._course.times, self._room_for_frames(block)
        if self._users:
            frames = min(frames, max(1, self._users.quick_samples // self._chains))
        trajectory, time = divmod(done, self._length)
        later, place = divmod(int(np.searchsorted(times, time, "right")) + frames - 1, len(times))
        last_frame = (trajectory + later) * self._length + int(times[place])
        return min(goal, done + self._steps.most_steps(block.point), last_frame)

    def _starts_of(self, block: Block, tally: Tally, which: range, is_under_way: bool) -> Words:
        """The starts of these trajectories, or only the first if each begins where the last ends.

        The block is put at the first, unless that is under way.
        """
        if self._kind.starts_stationary:
            return (tally.initial if is_under_way else block.lattice)[None]
        starts = [tally.initial[None]] if is_under_way else []
        if new := which[is_under_way:]:
            starts += [
                self._course.starts.lattices(block.point, block.number, new, self._show_life)
            ]
        if not is_under_way:
            block.lattice = starts[0][0].copy()
        return np.concatenate(starts)

    def _due(self, measured: range, trajectories: range) -> tuple[Words, Words, Words]:
        """The frames due among these steps, as indices of their trajectories, times and steps."""
        times = self._course.times
        begins = np.arange(trajectories.start, trajectories.stop) * self._length - measured.start
        made = begins[:, None] + times
        which, places = np.nonzero((made > 0) & (made <= len(measured)) & (times > 0))
        return which, np.ascontiguousarray(places), made[which, places] - 1

    def _tally(self, block: Block, tally: Tally, samples: Samples, measured: range) -> None:
        point, samples = block.point, samples.of_each_chain(self._chains)
        if (site := self._kind.site_of_the_current(point.L)) < point.L:
            # Whoever has crossed the bond is still beyond it, or has left site L.
            beyond = pack(np.tile(np.arange(point.L) >= site, (LANES, 1)))
            at_first = particles_in(samples.starts & beyond)[samples.trajectories]
            samples.totals[:, 0] += particles_in(samples.frames & beyond) - at_first
        tally.add(samples.times, samples.frames, samples.totals)
        if self._users:
            work = partial(self._observe, self._users, block, tally, samples, measured)
            self._users.patiently(work, len(samples.times))

    def _observe(
        self, observer: Observer, block: Block, tally: Tally, samples: Samples, measured: range
    ) -> None:
        catalogue, times = self._course.method.catalogue, self._course.times
        scalars = [one.count for one in catalogue.measured if isinstance(one, Scalar)]
        at_the_ends = {count: [np.zeros((0, LANES))] for count in scalars}
        for time in np.unique(samples.times).tolist():
            now = samples.times == time
            totals = {n: samples.totals[now, at] for n, at in integrated(catalogue.model).items()}
            past = Past(int(times[time]), samples.starts[samples.trajectories[now]], totals)
            for one, values in observer.values(block.point, samples.frames[now], past):
                tally.add_values(one.count, time, values)
                if time == len(times) - 1 and one.count in scalars:
                    at_the_ends[one.count].append(values)
        for count in scalars if self._kind.starts_stationary and measured else ():
            values = np.concatenate(at_the_ends[count])
            ends = np.repeat(self._ends_among(measured), self._chains)
            add_in_bins(block.counts[count], measured, ends, values)

    def _at_time_zero(self, starts: Words) -> Samples:
        counts = len(self._counting.model.counts) or 1
        totals = np.zeros((len(starts) * self._chains, counts, LANES))
        times, trajectories = np.zeros(len(starts), np.int64), np.arange(len(starts))
        return Samples(times, starts, starts, trajectories, totals)
