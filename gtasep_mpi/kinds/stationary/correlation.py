"""The connected pair correlation, from counted pairs and the profile."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point


def correlation_of(point: Point, block: Counts) -> Floats:
    """The connected correlation `[replica, distance]`, for the distances that fit in the chain."""
    samples, pairs = int(block["samples"][:, 0].sum()), block["pairs"]
    if point.is_ring:
        square: Floats | float = (point.particles / point.L) ** 2
        if not known_of(point).conserves_particles:
            density = block["particles"].sum(axis=0, keepdims=True) / (samples * point.L)
            square = _products(density, density)[:, None]
        connected: Floats = pairs.T / (samples * point.L) - square
        return connected
    middle = block["profile"][point.L // 4 : point.L - point.L // 4] / samples
    values = np.empty((LANES, min(len(pairs), len(middle))))
    for distance in range(values.shape[1]):
        low, high = middle[: len(middle) - distance], middle[distance:]
        values[:, distance] = (pairs[distance] / samples - _products(low, high)) / len(low)
    return values


def _products(low: Floats, high: Floats) -> Floats:
    """The sum over the sites of the product of two densities, each `[site, replica]`.

    Two densities of one replica are correlated, so only products of different ones are used. Each
    replica gets its own part in their mean, as in a jackknife.
    """
    low_total, high_total = low.sum(axis=1, keepdims=True), high.sum(axis=1, keepdims=True)
    mixed = (low * high_total + low_total * high).sum(axis=0) - 2 * (low * high).sum(axis=0)
    parts: Floats = mixed / (LANES - 1) - (mixed.sum() / 2 - mixed) / ((LANES - 1) * (LANES - 2))
    return parts
