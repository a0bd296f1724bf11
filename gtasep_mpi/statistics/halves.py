"""Counts in the early and the late half of the measured time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.replicas import Replicas, Whole, grain_of


class Halves(NamedTuple):
    """Sums over the early and the late half of the time, each as [point, count, replica]."""

    early: Whole
    late: Whole
    early_trials: Whole  # [point, count, 1]
    late_trials: Whole

    @classmethod
    def of(cls, replicas: Replicas, trials_of: Mapping[str, str]) -> Halves:
        """Sum these counts, and the trials that `trials_of` names for them, over each half."""
        counts, trials = replicas.stacked(list(trials_of)), replicas.stacked([*trials_of.values()])
        middle = [counts.shape[1] // 2]
        halves = (*np.split(counts, middle, axis=1), *np.split(trials[..., :1], middle, axis=1))
        return cls(*(half.sum(axis=1) for half in halves))

    @property
    def means(self) -> Floats:
        return (self.early + self.late) / (self.early_trials + self.late_trials)

    @property
    def means_of_each(self) -> tuple[Floats, Floats]:
        early = self.early / np.maximum(self.early_trials, 1)
        return early, self.late / np.maximum(self.late_trials, 1)

    @property
    def drifts(self) -> Floats:
        """The late mean less the early one. It is 0 where a half has no sample."""
        early, late = self.means_of_each
        drifts: Floats = (late - early) * (np.minimum(self.early_trials, self.late_trials) > 0)
        return drifts

    @property
    def grain(self) -> Floats:
        """The drift that a single event would make, as [point, count]."""
        fewer = np.maximum(np.minimum(self.early_trials, self.late_trials)[..., 0], 1)
        return grain_of(self.early + self.late) / fewer

    @property
    def grain_of_the_means(self) -> Floats:
        return grain_of(self.early + self.late) / (self.early_trials + self.late_trials)[..., 0]
