"""The mean and the scatter of replicas that come a block at a time."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.replicas import mean_and_error
from gtasep_mpi.statistics.scales import magnification


class RunningSums:
    def __init__(self, may_be_tiny: bool = False) -> None:
        self.replicas, self._may_be_tiny = 0, may_be_tiny
        self._origin = self._sums = self._squares = self._largest = np.zeros(())
        self._factors: Floats | float = 1.0  # of the counts in `_squares`

    def add(self, counts: Floats) -> None:
        """Add `counts[replica, ...]`. The array is overwritten."""
        if not self.replicas:  # Squares are taken about the first replica, lest they cancel.
            self._origin = counts[0].copy()
        if self._may_be_tiny:
            self._largest = np.fmax(self._largest, np.abs(counts).max(axis=0))
            before, self._factors = self._factors, magnification(self._largest[None])
            self._squares = self._squares * np.minimum(self._factors / before, 1) ** 2
        counts -= self._origin
        self._sums = self._sums + counts.sum(axis=0)
        if self._may_be_tiny:
            counts *= self._factors
        counts *= counts
        self._squares = self._squares + counts.sum(axis=0)
        self.replicas += len(counts)

    def estimates(
        self, trials: int = 1, grains: Floats | float = 1.0, are_copies: bool = False
    ) -> tuple[Floats, Floats]:
        """The means and their standard errors. Replicas that `are_copies` of two count as two."""
        count, factors = self.replicas, self._factors
        variances = np.maximum(self._squares - (self._sums * factors) ** 2 / count, 0) / (count - 1)
        variances *= count - 1 if are_copies else 1
        totals = (self._sums + count * self._origin) * factors
        return mean_and_error(totals, variances, count, trials * factors, grains * factors)
