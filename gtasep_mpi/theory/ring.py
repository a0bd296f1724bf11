"""The ring of any length, solved by Derbyshev, Povolotsky and Priezzhev (arXiv:1410.2874).

A configuration's weight is ((1 - p_m) / (1 - p))^(number of clusters). Given that number, every
way to divide the particles, or the holes, among as many runs is equally likely.
"""

from __future__ import annotations

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point

_LOG_OF_THE_SMALLEST_FLOAT = -745


def solve_ring(point: Point) -> tuple[float, Floats, Floats]:
    """The current, and the mean number of clusters and of gaps of each size."""
    particles, holes = point.particles, point.L - point.particles
    clusters, gaps = np.zeros((2, point.L + 1))
    if not particles or not holes:
        (clusters if particles else gaps)[point.L] = 1
        return 0.0, clusters, gaps
    for runs, chance in _numbers_of_runs(point):
        _add_runs(clusters, particles, runs, chance)
        _add_runs(gaps, holes, runs, chance)
    moving = np.cumsum(point.p_m ** np.arange(point.L))
    current = point.p * float(clusters[1:] @ moving) / point.L
    if point.p == 1:  # The motion can then keep any spacing for ever.
        clusters[:] = gaps[:] = np.nan
    return current, clusters, gaps


def _numbers_of_runs(point: Point) -> list[tuple[int, float]]:
    particles, holes = point.particles, point.L - point.particles
    most = min(particles, holes)
    if point.p_m == 1 or point.p == 1:
        return [(1 if point.p_m == 1 else most, 1.0)]
    k = np.arange(1.0, most)
    ratios = (particles - k) * (holes - k) / (k * (k + 1)) * (1 - point.p_m) / (1 - point.p)
    logarithms = np.append(0.0, np.cumsum(np.log(ratios)))
    chances = np.exp(logarithms - logarithms.max())
    chances /= chances.sum()
    return [(int(index) + 1, chances[index]) for index in np.flatnonzero(chances > 1e-30)]


def _add_runs(histogram: Floats, sites: int, runs: int, chance: float) -> None:
    if runs == 1:
        histogram[sites] += chance
        return
    longest = min(sites - runs + 1, -_LOG_OF_THE_SMALLEST_FLOAT * sites // max(runs - 2, 1))
    size = np.arange(1.0, longest)
    falling = np.cumprod(np.append(1.0, (sites - size - runs + 1) / (sites - size - 1)))
    histogram[1 : longest + 1] += chance * runs * (runs - 1) / (sites - 1) * falling
