"""The connected pair correlation, from counted pairs and the profile."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import SAMPLES, Counts
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.replicas import Floats


def correlation_of(point: Point, block: Counts) -> Floats:
    """[replica, distance], for the distances that the chain has room for."""
    samples = int(block.series[:, SAMPLES, 0].sum())
    if point.is_ring:
        connected: Floats = block.pairs.T / (samples * point.L) - (point.particles / point.L) ** 2
        return connected
    middle = block.profile[point.L // 4 : point.L - point.L // 4] / samples
    total = middle.sum(axis=1, keepdims=True)
    values = np.empty((LANES, min(len(block.pairs), len(middle))))
    for distance in range(values.shape[1]):
        low, high = np.s_[: len(middle) - distance], np.s_[distance:]
        # Two densities of one replica are correlated, so only products of different ones are used.
        own = (middle[low] * middle[high]).sum(axis=0)
        mixed = (middle[low] * total[high] + total[low] * middle[high]).sum(axis=0) - 2 * own
        # Each replica's own part in their mean, as in a jackknife.
        product = mixed / (LANES - 1) - (mixed.sum() / 2 - mixed) / ((LANES - 1) * (LANES - 2))
        values[:, distance] = (block.pairs[distance] / samples - product) / len(middle[low])
    return values
