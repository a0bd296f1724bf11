"""The counts of all replicas of a point, side by side, and the scalars that they give."""

from __future__ import annotations

from collections.abc import Sequence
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

ROW_OF = {name: row for row, name in enumerate(SCALARS)}  # in the arrays with a row a scalar
_CONTROLLED = [scalar for scalar in SCALARS.values() if scalar.is_controlled]
CONTROLLED_ROWS = [ROW_OF[scalar.name] for scalar in _CONTROLLED]
_RARE_COUNTS = 3


@dataclass(frozen=True)
class Replicas:
    point: Point
    series: NDArray[np.int64]  # [used time bin, one of BINNED, replica]
    squares: Floats
    ends: NDArray[np.int64]  # [used time bin, control, replica]; empty for the plain estimator
    plain_counts: Floats  # [scalar, replica]
    trials: Floats  # [scalar]: what a replica's count is divided by
    steps: int
    samples: int

    @classmethod
    def join(cls, point: Point, blocks: Sequence[BinnedCounts]) -> Replicas:
        series, squares, ends, sites = (
            np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True)
        )
        totals = dict(zip((*BINNED, *SITE_COUNTS), (*series.sum(axis=0), *sites), strict=True))
        if point.particles == point.L:  # A full ring is one cluster, though it has no head.
            totals["heads"] = totals["samples"]
        counts = np.array([totals[scalar.count] for scalar in SCALARS.values()], float)
        counts[counts < 0] = np.nan
        trials = [float(totals[s.trials][0]) * point.L**s.per_site for s in SCALARS.values()]
        used, lengths = series[:, STEPS, 0] > 0, (int(totals[n][0]) for n in ("steps", "samples"))
        ends = ends[used[: len(ends)]]
        return cls(point, series[used], squares, ends, counts, np.array(trials), *lengths)

    def __len__(self) -> int:
        return len(self.squares)

    def in_time(self, scalar: Scalar) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """The estimator's counts and their trials, by time bin and replica, of a binned scalar."""
        counts, trials = (self.series[:, BINNED.index(n)] for n in (scalar.count, scalar.trials))
        if scalar.is_controlled and len(self.ends):
            return self._controlled[:, _CONTROLLED.index(scalar)], trials
        return counts, trials

    @cached_property
    def _controlled(self) -> Floats:
        """[time bin, controlled scalar, replica]"""
        rows = ((BINNED.index(s.count), BINNED.index(s.trials)) for s in _CONTROLLED)
        counts, trials = (self.series[:, list(at)].astype(float) for at in zip(*rows, strict=True))
        controls = zero_mean_counts(self.point, self.series[:, EXITS], self.ends)
        return corrected(counts, trials, controls)

    @cached_property
    def counts(self) -> Floats:
        counts = self.plain_counts.copy()
        if len(self.ends):
            counts[CONTROLLED_ROWS] = self._controlled.sum(axis=0)
        return counts

    @cached_property
    def values(self) -> Floats:
        values: Floats = self.counts / self.trials[:, None]
        return values

    @property
    def started_full(self) -> NDArray[np.bool_]:
        return (np.arange(len(self)) % 2).astype(bool)

    @property
    def walked_down(self) -> NDArray[np.bool_]:
        return (np.arange(len(self)) // LANES % 2).astype(bool)

    def estimates(self, plain: bool = False) -> dict[str, tuple[float, float]]:
        """The mean and standard error of each scalar."""
        means, errors = self._mean_and_error(self.plain_counts)
        if len(self.ends) and not plain:
            # What the controls leave can be a few rare events, which a run may miss altogether.
            least = np.minimum(errors, _RARE_COUNTS / (len(self) * self.trials))
            means, controlled = self._mean_and_error(self.counts)
            errors = np.fmax(controlled, least)
        return {name: (float(means[at]), float(errors[at])) for name, at in ROW_OF.items()}

    def _mean_and_error(self, counts: Floats) -> tuple[Floats, Floats]:
        variances = counts.var(axis=1, ddof=1)
        return mean_and_error(counts.sum(axis=1), variances, len(self), self.trials)


def mean_and_error(
    sums: Floats, variances: Floats, replicas: int, trials: Floats | int
) -> tuple[Floats, Floats]:
    """From the sum and the variance of the replicas' counts.

    No error is below one count, which is all that agreeing replicas can vouch for, and the error
    is NaN where nothing at all was counted.
    """
    errors = np.maximum(np.sqrt(variances * replicas), 1.0)
    return sums / (replicas * trials), np.where(sums > 0, errors, np.nan) / (replicas * trials)
