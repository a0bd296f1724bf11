"""The counts of all replicas of a point, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import EXITS, PARTICLES, SAMPLES, STEPS, Summary
from gtasep_mpi.model import SCALARS, Point
from gtasep_mpi.statistics.controls import corrected, zero_mean_counts

Floats = NDArray[np.float64]

# The first scalars have time bins: the quantity that is counted, and its trials.
TIMED = ((EXITS, STEPS), (PARTICLES, SAMPLES))
_RARE_COUNTS = 3


@dataclass(frozen=True)
class Replicas:
    point: Point
    series: NDArray[np.int64]  # [used time bin, quantity, replica]
    squares: Floats
    plain_counts: NDArray[np.int64]  # [scalar, replica], in the order of SCALARS
    trials: Floats  # [scalar]: what a replica's count is divided by
    steps: int
    samples: int
    ends: NDArray[np.int64]  # [used time bin, control, replica]; empty for the plain estimator

    @classmethod
    def join(cls, point: Point, summaries: Sequence[Summary]) -> Replicas:
        series, squares, marks, ends = (
            np.concatenate(part, axis=-1) for part in zip(*summaries, strict=True)
        )
        totals, used = series.sum(axis=0), series[:, STEPS, 0] > 0
        steps, samples = int(totals[STEPS, 0]), int(totals[SAMPLES, 0])
        counts = np.vstack([totals[EXITS], totals[PARTICLES], marks])
        trials = np.array([steps, samples * point.L, *[samples] * len(marks)], float)
        return cls(
            point, series[used], squares, counts, trials, steps, samples, ends[used[: len(ends)]]
        )

    @cached_property
    def timed(self) -> NDArray[Any]:
        """The estimator's `counts[time bin, current or density, replica]`."""
        counts, trials = (self.series[:, list(rows)] for rows in zip(*TIMED, strict=True))
        if not len(self.ends):
            return counts
        controls = zero_mean_counts(self.point, self.series[:, EXITS], self.ends)
        return corrected(counts.astype(float), trials.astype(float), controls)

    @cached_property
    def counts(self) -> NDArray[Any]:
        return np.vstack([self.timed.sum(axis=0), self.plain_counts[len(TIMED) :]])

    def __len__(self) -> int:
        return len(self.squares)

    @property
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
        return {name: (float(means[at]), float(errors[at])) for at, name in enumerate(SCALARS)}

    def _mean_and_error(self, counts: NDArray[Any]) -> tuple[Floats, Floats]:
        sums = counts.sum(axis=1, dtype=float)
        return mean_and_error(sums, counts.var(axis=1, ddof=1), len(self), self.trials)


def mean_and_error(
    sums: Floats, variances: Floats, replicas: int, trials: Floats | int
) -> tuple[Floats, Floats]:
    """From the sum and the variance of the replicas' counts.

    No error is below one count, which is all that agreeing replicas can vouch for, and the error
    is NaN where nothing at all was counted.
    """
    errors = np.maximum(np.sqrt(variances * replicas), 1.0)
    return sums / (replicas * trials), np.where(sums > 0, errors, np.nan) / (replicas * trials)
