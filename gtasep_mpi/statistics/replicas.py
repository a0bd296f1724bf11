"""The counts of many points in whole arrays, and the scalars that they give.

The first axis of every array is the point and the last the replica. A point's numbers do not depend
on which others are beside it, down to the last bit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import BINNED, EXITS, SITE_COUNTS, STEPS, BinnedCounts
from gtasep_mpi.model.observables import SCALARS, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.controls import corrected, zero_mean_counts

Floats = NDArray[np.float64]
Whole = NDArray[np.int64]

ROW_OF = {name: row for row, name in enumerate(SCALARS)}  # in the arrays with a row a scalar
_CONTROLLED = [scalar for scalar in SCALARS.values() if scalar.is_controlled]
CONTROLLED_ROWS = [ROW_OF[scalar.name] for scalar in _CONTROLLED]
_RARE_COUNTS = 3
_MOST_BLOCKS = 128  # at once; the regression on more would leave the processor's cache


def side_by_side(
    points: Sequence[Point], counts: Sequence[BinnedCounts]
) -> Iterator[tuple[list[int], Replicas]]:
    """Points with as many replicas and time bins as each other, and their places in the input.

    A point's `counts` have a first axis more, for its blocks.
    """
    alike: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for place, own in enumerate(counts):
        bins = int(np.count_nonzero(own.series[0, :, STEPS, 0]))
        alike[len(own.series), bins, own.parts.size].append(place)
    for (blocks, bins, _), places in alike.items():
        for start in range(0, len(places), most := max(1, _MOST_BLOCKS // blocks)):
            some = places[start : start + most]
            arrays = zip(*(counts[place] for place in some), strict=True)
            joined = BinnedCounts(*map(_joined, arrays))
            yield some, Replicas.of([points[place] for place in some], joined, bins)


def _joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """From [point][block, ..., replica in the block] to [point, ..., replica]."""
    blocks, *shape, _ = arrays[0].shape
    stacked = np.ascontiguousarray(np.moveaxis(np.array(arrays), 1, -2))
    return stacked.reshape(len(arrays), *shape, blocks * LANES)


@dataclass(frozen=True)
class Replicas:
    points: Sequence[Point]
    series: Whole  # [point, used time bin, one of BINNED, replica]
    squares: Floats
    ends: Whole  # [point, used time bin, control, replica]; empty for the plain estimator
    parts: Whole  # [point, used time bin, part of the chain, replica]; empty if not counted
    plain_counts: Floats  # [point, scalar, replica]
    trials: Floats  # [point, scalar]: what a replica's count is divided by
    sites: Whole
    steps: Whole
    samples: Whole

    @classmethod
    def of(cls, points: Sequence[Point], joined: BinnedCounts, bins: int) -> Replicas:
        series, squares, ends, at_sites, parts = joined
        sums = (*series.sum(axis=1).swapaxes(0, 1), *at_sites.swapaxes(0, 1))
        totals = dict(zip((*BINNED, *SITE_COUNTS), sums, strict=True))
        sites, particles = np.array([(point.L, point.particles) for point in points]).T
        # A full ring is one cluster, though it has no head.
        totals["heads"] = np.where(
            (particles == sites)[:, None], totals["samples"], totals["heads"]
        )
        counts = np.stack([totals[scalar.count] for scalar in SCALARS.values()], 1, dtype=float)
        counts[counts < 0] = np.nan
        trials = [
            totals[s.trials][:, 0] * sites.astype(float) ** s.per_site for s in SCALARS.values()
        ]
        lengths = (sites, totals["steps"][:, 0], totals["samples"][:, 0])
        used = (series[:, :bins], squares, ends[:, :bins], parts[:, :bins])
        return cls(points, *used, counts, np.stack(trials, axis=1), *lengths)

    @property
    def count(self) -> int:
        """Of each point's replicas."""
        return int(self.squares.shape[1])

    @property
    def is_controlled(self) -> bool:
        return self.ends.size > 0

    def in_time(self, scalar: Scalar) -> tuple[NDArray[Any], Whole]:
        """The estimator's counts and their trials, by time bin, of a binned scalar."""
        counts, trials = (self.series[:, :, BINNED.index(n)] for n in (scalar.count, scalar.trials))
        if scalar.is_controlled and self.is_controlled:
            return self._controlled[:, :, _CONTROLLED.index(scalar)], trials
        return counts, trials

    @cached_property
    def _controlled(self) -> Floats:
        """[point, time bin, controlled scalar, replica]"""
        rows = ((BINNED.index(s.count), BINNED.index(s.trials)) for s in _CONTROLLED)
        counts, trials = (self.series.take(at, 2).astype(float) for at in zip(*rows, strict=True))
        controls = zero_mean_counts(self.points, self.series[:, :, EXITS], self.ends)
        return corrected(counts, trials, controls)

    @cached_property
    def counts(self) -> Floats:
        counts = self.plain_counts.copy()
        if self.is_controlled:
            counts[:, CONTROLLED_ROWS] = self._controlled.sum(axis=1)
        return counts

    @cached_property
    def values(self) -> Floats:
        values: Floats = self.counts / self.trials[..., None]
        return values

    @property
    def started_full(self) -> NDArray[np.bool_]:
        return (np.arange(self.count) % 2).astype(bool)

    @property
    def walked_down(self) -> NDArray[np.bool_]:
        return (np.arange(self.count) // LANES % 2).astype(bool)

    @cached_property
    def plain_estimates(self) -> tuple[Floats, Floats]:
        """The mean and the standard error, each by point and scalar."""
        return self._mean_and_error(self.plain_counts)

    @cached_property
    def estimates(self) -> tuple[Floats, Floats]:
        """The same with the control variates, if there are any."""
        if not self.is_controlled:
            return self.plain_estimates
        # What the controls leave can be a few rare events, which a run may miss altogether.
        least = np.minimum(self.plain_estimates[1], _RARE_COUNTS / (self.count * self.trials))
        means, errors = self._mean_and_error(self.counts)
        return means, np.fmax(errors, least)

    def _mean_and_error(self, counts: Floats) -> tuple[Floats, Floats]:
        variances = counts.var(axis=-1, ddof=1)
        return mean_and_error(counts.sum(axis=-1), variances, self.count, self.trials)


def mean_and_error(
    sums: Floats, variances: Floats, replicas: int, trials: Floats | int
) -> tuple[Floats, Floats]:
    """From the sum and the variance of the replicas' counts.

    No error is below one count, which is all that agreeing replicas can vouch for, and the error
    is NaN where nothing at all was counted.
    """
    errors = np.maximum(np.sqrt(variances * replicas), 1.0)
    return sums / (replicas * trials), np.where(sums > 0, errors, np.nan) / (replicas * trials)
