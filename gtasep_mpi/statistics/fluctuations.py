"""How fast the variance of the number of exits grows."""

from __future__ import annotations

import math

from gtasep_mpi.kernel.counts import EXITS, HEADS, PARTICLES, STEPS
from gtasep_mpi.statistics.replicas import Replicas

_LEAST_BINS = 4
_RELAXATION_TIMES = 5
_SHARE_OF_THE_CHAIN = 0.4


def current_variance(replicas: Replicas, tau_density: float) -> tuple[float, float, bool]:
    """The growth a step, its error, and whether the run was long enough for it.

    The variance over two time bins less that over one leaves out the constant that comes from the
    particles within the chain. That holds if a bin is much longer than the chain remembers.
    """
    width = int(replicas.series[0, STEPS, 0])
    exits = replicas.series[replicas.series[:, STEPS, 0] == width, EXITS]
    if len(exits) < _LEAST_BINS or not exits.any():
        return 0.0, math.nan, False
    excess = exits - exits.mean()
    growth = (excess**2).mean(axis=0) + 2 * (excess[1:] * excess[:-1]).mean(axis=0)
    growth /= width * (1 - 3 / exits.size)  # The mean has taken its share.
    value = float(growth.mean())
    error = max(float(growth.std(ddof=1)) / math.sqrt(len(growth)), 1 / (width * exits.size))
    # A ring forgets once the count has spread about as much as the number of particles in a part.
    spread = value * width >= _SHARE_OF_THE_CHAIN * _particle_variance(replicas)
    return value, error, spread and not width < _RELAXATION_TIMES * tau_density


def _particle_variance(replicas: Replicas) -> float:
    """Of a stretch as long as the chain, were the runs of particles and of holes independent."""
    sites = replicas.point.L
    totals = replicas.series.sum(axis=(0, 2)) / (len(replicas) * replicas.samples * sites)
    mixing, clusters = totals[PARTICLES] * (1 - totals[PARTICLES]), max(totals[HEADS], 1 / sites)
    return float(sites * mixing * max(2 * mixing / clusters - 1, 0))
