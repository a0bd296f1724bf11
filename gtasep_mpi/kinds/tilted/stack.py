"""Blocks whose replicas are populations of clones, under any model.

The model's `Steps` take the clones one after another, as if each were a new start of one chain.
Only whole intervals are made, so a population may lag behind its block's clock.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import NEVER, Block, particles_in, words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.time_bins import bin_width
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.tilted.compiled import STEPS, add_to_sums, sum_the_positions
from gtasep_mpi.kinds.tilted.description import Tilted, carried, number_of_totals
from gtasep_mpi.kinds.tilted.population import Population
from gtasep_mpi.kinds.tilted.sums import sums_in
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.observables import StateDensity
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.base_stack import FRAME_BYTES, BaseStack
from gtasep_mpi.stepping.layers import of_each_chain, sites_in_state
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.stepper import Stepper


class CloningStack(BaseStack):
    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        stepper: Stepper,
        kind: Tilted,
        nothing: Counts | None,
        observer: Observer | None,
        must_stop: Callable[[], bool],
    ) -> None:
        super().__init__(blocks, every, nothing, observer)
        self._model, self._must_stop = stepper.model, must_stop
        self._steps, self._counting = stepper.steps(must_stop), stepper.counting()
        self._indices = carried(self._model, kind)
        self._tilted, self._totals = self._indices[kind.count], number_of_totals(self._model, kind)
        self._populations: dict[int, Population] = {}

    def _advance_towards(self, until: int, slots: Sequence[int]) -> None:
        (slot,) = slots
        block = self.blocks[slot]
        if slot not in self._populations:
            self._populations[slot] = Population(block.lattice, block.point, self._totals)
        population = self._populations[slot]
        begin, end = population.time, population.time + population.interval
        if end > until:
            block.clock = until
        elif (gains := self._step_all_clones(block, population)) is not None:
            most_steps = self._steps.most_steps(block.point)
            found = population.end_the_interval(gains, self._tilted, most_steps)
            block.clock = end
            if begin >= block.warmup:
                found[STEPS] = end - begin
                _add_an_interval(block, found, begin, end)
        block.counts["steps"][0] = max(block.clock - block.warmup, 0)

    def _step_all_clones(self, block: Block, population: Population) -> Floats | None:
        """Make an interval's steps, and return `gains[clone, total, replica]`.

        If the run is stopped meanwhile, nothing is changed and nothing returned.
        """
        point, interval, before = block.point, population.interval, population.clones.lattices
        after, gains = np.empty_like(before), np.empty((len(before), self._totals, LANES))
        clock = population.time * len(before) // point.chains
        runner = replace(block, clock=clock, warmup=NEVER)
        # The sample is a step later in each interval, or else a periodic chain could deceive it.
        sampled = population.time // interval % interval
        for some in self._portions(point, before, interval):
            made = self._step(runner, before[some], interval, sampled)
            if made is None or self._must_stop():
                return None
            samples, after[some], counts = made
            gains[some, : counts.shape[1]] = counts
            for name, values in self._observed(point, samples):
                gains[some, self._indices[name]] = interval * values
        if self._model is PAPERS_MODEL:
            gains[:, 0] = _mean_hops_across_a_bond(point, before, after, gains[:, 0])
        before[:], block.streams = after, runner.streams
        return gains[: len(population.clones.weights)]

    def _portions(self, point: Point, lattices: Words, interval: int) -> Iterator[slice]:
        """The clones for each call of the model's steps."""
        size = lattices[: point.chains].nbytes * self._steps.bits_a_site
        restarts = min(self._steps.most_steps(point) // interval, FRAME_BYTES // (2 * size))
        clones = max(restarts, 1) * point.chains
        return (slice(first, first + clones) for first in range(0, len(lattices), clones))

    def _step(
        self, runner: Block, lattices: Words, interval: int, sampled: int
    ) -> tuple[Words, Words, Floats] | None:
        """Step these clones. Returns their sampled lattices, their last ones, and their counts."""
        point, done = runner.point, runner.clock - runner.warmup
        starts = lattices.reshape(len(lattices) // point.chains, -1, LANES)
        steps, taken = len(starts) * interval, sorted({sampled, interval - 1})
        ends = np.arange(interval - 1, steps, interval)
        kept = (np.arange(0, steps, interval)[:, None] + taken).ravel()
        runner.lattice = starts[0]
        if (made := self._steps.make(runner, steps, kept, Restarts(ends[:-1], starts[1:]))) is None:
            return None
        frames, returned = made
        so_far, measured = self._counting.totals_at_the_start(), range(done, done + steps)
        totals = self._counting.totals(point, measured, kept, ends, returned, so_far)
        at_the_ends = totals.reshape(len(starts), len(taken), -1)[:, -1]
        return (
            of_each_chain(frames[:: len(taken)], point.chains),
            of_each_chain(frames[len(taken) - 1 :: len(taken)], point.chains),
            at_the_ends.reshape(len(lattices), -1, LANES),
        )

    def _observed(self, point: Point, frames: Words) -> list[tuple[str, Floats]]:
        """Each sampled scalar with its values, as [clone, replica]."""
        particles = particles_in(frames[:, : words_for(point.L)])
        found = [("density", particles / point.L)]
        for one in (one for one in self._model.of_the_states if isinstance(one, StateDensity)):
            bits = sites_in_state(frames, self._model.layer_types, point.L, one.state)
            found.append((one.name, particles_in(bits) / point.L))
        if observer := self._observer:
            parts: dict[str, list[Floats]] = {}

            def observe() -> None:
                for scalar, values in observer.values(point, frames, None, particles):
                    parts.setdefault(scalar.name, []).append(values)

            observer.patiently(observe, len(frames))
            found += [(name, np.concatenate(own)) for name, own in parts.items()]
        return found


def _mean_hops_across_a_bond(point: Point, before: Words, after: Words, exits: Floats) -> Floats:
    """The hops across all bonds over the number of bonds, from the exits and who has moved where.

    Their total differs from that of the exits by a bounded amount, and so has the same large
    deviations. But it makes for far more even weights.
    """
    positions = np.empty((2, len(before), LANES))
    for lattices, sums in zip((before, after), positions, strict=True):
        run_compiled(sum_the_positions, lattices, point.L, sums, is_quick=True)
    hops: Floats = exits + (positions[1] - positions[0]) / (point.L + (not point.is_ring))
    return hops


def _add_an_interval(block: Block, found: Floats, begin: int, end: int) -> None:
    measured = begin - block.warmup
    widths = np.array([bin_width(measured), bin_width(end - block.warmup)])
    run_compiled(add_to_sums, sums_in(block.counts), found, end, measured, widths, is_quick=True)
