"""From the tallies of a table's moves to its counts.

Tallies are whole numbers, and the counts are worked out anew from their totals. So the last bits of
a count do not depend on how a run was cut.
"""

from __future__ import annotations

import functools

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, particles_in, words_for
from gtasep_mpi.kernel.counts import BINS, EACH_CHAIN, TALLY, Counts
from gtasep_mpi.kernel.time_bins import bin_width
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.moves.compiled.rings import CHAINS
from gtasep_mpi.stepping.counting import Counting, running_totals


def tallied_steps(measured: range, kept: Words) -> Words:
    """The steps of a call after which the tallies are read, numbered from 0.

    They are the kept ones, those that end a time bin, and the last. In a warm-up, the `measured`
    steps have negative numbers.
    """
    width = bin_width(measured.stop)
    ends = np.arange(width, measured.stop, width) - 1 - measured.start
    return np.unique(np.concatenate([kept, ends[ends >= 0], [len(measured) - 1]]))


class MovesCounting(Counting):
    model: MovesModel

    def zeros(self) -> Counts:
        rows = {TALLY.format(index): BINS for index in range(len(self.model.tallies))}
        for index in self.model.tallies_of_the_current:  # for `current_variance`
            rows[EACH_CHAIN + TALLY.format(index)] = BINS * CHAINS
        rows[EACH_CHAIN + "particles"] = CHAINS  # for `tau_density`
        whole: Counts = {name: np.zeros((count, LANES), np.int64) for name, count in rows.items()}
        return super().zeros() | whole

    def add_to_bins(
        self, block: Block, measured: range, kept: Words, returned: Floats, samples: Words
    ) -> None:
        counts, tallies = block.counts, range(len(self.model.tallies))
        bins = (measured.start + tallied_steps(measured, kept)) // bin_width(measured.stop)
        used, firsts = np.unique(bins, return_index=True)
        added = np.add.reduceat(returned, firsts).astype(np.int64)
        added = added.reshape(len(used), len(tallies), CHAINS, LANES)
        for index in tallies:
            name = TALLY.format(index)
            _widen_bins(counts[name], measured)[used] += added[:, index].sum(axis=1)
            if EACH_CHAIN + name in counts:
                by_bin = counts[EACH_CHAIN + name].reshape(BINS, CHAINS, LANES)
                _widen_bins(by_bin, measured)[used] += added[:, index]
        totals = np.array([counts[TALLY.format(index)] for index in tallies])
        for name, index in self.model.stored_count_indices.items():
            counts[name][:] = _weighted(totals, _weights(self.model, block.point)[index]) / CHAINS
        if EACH_CHAIN + "particles" in counts:
            particles = particles_in(samples[:, : words_for(block.point.L)])
            counts[EACH_CHAIN + "particles"] += particles.reshape(-1, CHAINS, LANES).sum(axis=0)

    def totals_at_the_start(self) -> Floats:
        return np.zeros((max(len(self.model.tallies), 1) * CHAINS, LANES))

    def totals(
        self,
        point: Point,
        measured: range,
        kept: Words,
        ends: Words,
        returned: Floats,
        so_far: Floats,
    ) -> Floats:
        if not self.model.counts:
            return np.zeros((len(kept) * CHAINS, 1, LANES))
        tallied = tallied_steps(measured, kept)
        kept, ends = np.searchsorted(tallied, kept), np.searchsorted(tallied, ends)
        totals = running_totals(returned, kept, ends, so_far)
        by_tally = totals.reshape(len(kept), len(self.model.tallies), CHAINS, LANES).swapaxes(0, 1)
        counts = [_weighted(by_tally, weights) for weights in _weights(self.model, point)]
        return np.stack(counts, axis=2).reshape(len(kept) * CHAINS, len(counts), LANES)


@functools.lru_cache(maxsize=16)
def _weights(model: MovesModel, point: Point) -> list[Floats]:
    return [model.weights_at(point, name) for name in model.counts]


def _weighted(tallies: Words | Floats, weights: Floats) -> Floats:
    """The sum of `tallies[tally, ...]` with these weights, in an order that no library chooses."""
    total = np.zeros(tallies.shape[1:])
    for own, weight in zip(tallies, weights, strict=True):
        total += weight * own
    return total


def _widen_bins(sums: Words, measured: range) -> Words:
    """Merge the time bins of `sums[bin, ...]` to the width that they have after these steps."""
    merged = min(bin_width(measured.stop) // bin_width(measured.start), BINS)
    if merged > 1:
        sums[: BINS // merged] = sums.reshape(-1, merged, *sums.shape[1:]).sum(axis=1)
        sums[BINS // merged :] = 0
    return sums
