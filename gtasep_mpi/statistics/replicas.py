"""The counts of all replicas of a point, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import EXITS, PARTICLES, SAMPLES, STEPS, Summary
from gtasep_mpi.model import SCALARS, Point

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Replicas:
    point: Point
    series: NDArray[np.int64]  # [used time bin, quantity, replica]
    squares: Floats
    counts: NDArray[np.int64]  # [scalar, replica], in the order of SCALARS
    trials: Floats  # [scalar]: what a replica's count is divided by
    steps: int
    samples: int

    @classmethod
    def join(cls, point: Point, summaries: Sequence[Summary]) -> Replicas:
        series, squares, marks = (
            np.concatenate(part, axis=-1) for part in zip(*summaries, strict=True)
        )
        totals = series.sum(axis=0)
        steps, samples = int(totals[STEPS, 0]), int(totals[SAMPLES, 0])
        counts = np.vstack([totals[EXITS], totals[PARTICLES], marks])
        trials = np.array([steps, samples * point.L, *[samples] * len(marks)], float)
        return cls(point, series[series[:, STEPS, 0] > 0], squares, counts, trials, steps, samples)

    def __len__(self) -> int:
        return len(self.squares)

    @property
    def values(self) -> Floats:
        return self.counts / self.trials[:, None]

    @property
    def started_full(self) -> NDArray[np.bool_]:
        return (np.arange(len(self)) % 2).astype(bool)

    @property
    def walked_down(self) -> NDArray[np.bool_]:
        return (np.arange(len(self)) // LANES % 2).astype(bool)

    def estimates(self) -> dict[str, tuple[float, float]]:
        """The mean and standard error of each scalar."""
        sums = self.counts.sum(axis=1, dtype=float)
        means, errors = mean_and_error(
            sums, self.counts.var(axis=1, ddof=1), len(self), self.trials
        )
        return {name: (float(means[at]), float(errors[at])) for at, name in enumerate(SCALARS)}


def mean_and_error(
    sums: Floats, variances: Floats, replicas: int, trials: Floats | int
) -> tuple[Floats, Floats]:
    """From the sum and the variance of the replicas' counts.

    No error is below one count, which is all that agreeing replicas can vouch for, and the error
    is NaN where nothing at all was counted.
    """
    errors = np.maximum(np.sqrt(variances * replicas), 1.0)
    return sums / (replicas * trials), np.where(sums > 0, errors, np.nan) / (replicas * trials)
