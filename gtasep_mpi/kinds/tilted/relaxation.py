"""Whether populations from opposite starts, and early and late times, agree within chance."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kinds.tilted.compiled import STEPS
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.convergence import contrast, t_limit

_ROUNDING = 1e-9


def has_relaxed(bins: Floats, false_alarm: float) -> NDArray[np.bool_]:
    """For each quantity of `bins[time bin, quantity, replica]`, whether it passes the t tests."""
    middle = (np.flatnonzero(bins[:, STEPS].any(axis=1)).max(initial=0) + 1) // 2
    halves = np.stack([bins[:middle].sum(axis=0), bins[middle:].sum(axis=0)])
    if not halves[:, STEPS].all():
        return np.zeros(bins.shape[1], bool)
    early, late = halves / halves[:, STEPS, None]
    means, drifts, replicas = (early + late) / 2, late - early, bins.shape[2]
    grain = _ROUNDING * np.abs(means).max(axis=1) + np.finfo(float).tiny
    error_of_the_drift = np.maximum(drifts.std(axis=1, ddof=1) / np.sqrt(replicas), grain)
    is_odd = np.arange(replicas) % 2 == 1
    scores = [
        drifts.mean(axis=1) / error_of_the_drift,
        np.divide(*contrast(means, is_odd, grain)),
        np.divide(*contrast(drifts, is_odd, grain)),
    ]
    return np.asarray(np.abs(scores).max(axis=0) <= t_limit(replicas - 2, false_alarm))
