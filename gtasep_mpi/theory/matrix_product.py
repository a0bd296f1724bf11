"""The open chain of any length at p_m = p and p_m = 0.

Solved by Rajewsky, Santen, Schadschneider and Schreckenberg, and by Evans, Rajewsky and Speer.
Everything follows from z_n, the weight of the n-step paths that return to height 0. It overflows
within a few hundred sites, so only its logarithm leaves `_log_paths`.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point


def is_solved(point: Point) -> bool:
    usual = point.alpha if point.p_m else 0.0
    return point.p_m in (0, point.p) and math.isclose(point.refill, usual, rel_tol=1e-14)


def solve_open_chain(point: Point) -> tuple[float, float, Floats]:
    """The exact current, p_full and profile of an open chain at p_m = p or p_m = 0."""
    p, sites, alpha, beta = point.p, point.L, point.alpha, point.beta
    if alpha == 0 or beta == 0:
        return 0.0, float(beta == 0), np.full(sites, float(beta == 0))
    z = _log_paths(p, alpha, beta, sites)
    parallel = point.p_m == 0
    total = np.logaddexp(z[-1], math.log(p) + z[-2]) if parallel else z[-1]
    current = p * math.exp(z[-2] - total)
    arches = np.append(0.0, _log_paths(p, p, p, sites))[: sites - 1]
    bulk = np.append(0.0, np.cumsum(np.exp(arches + z[-2:0:-1] - total)))[::-1]
    from_the_exit = np.exp(z[:-1] + _log_paths(p, 1, beta, sites)[-2::-1] - total - math.log(beta))
    profile = current + (1 - p) * bulk + p * (1 - beta) * from_the_exit
    staying = (1 - beta) if parallel and sites > 1 else 1.0
    log_full = sites * (math.log(p) - math.log(beta)) - total
    full = math.exp(log_full + (sites - 1) * math.log(staying)) if staying else 0.0
    return current, full, profile


@functools.lru_cache(maxsize=16)  # The points of a cut have two of their three in common.
def _log_paths(p: float, alpha: float, beta: float, steps: int) -> Floats:
    """log z_n for n from 0 to `steps`, by applying the tridiagonal transfer matrix."""
    q, unit = 1 - p, min(alpha, beta)  # In this unit no entry overflows, however small a rate is.
    left, right = (p - alpha) * (unit / alpha), (p - beta) * (unit / beta)
    # A path that climbs higher and returns has a relative weight below e^-64.
    heights = 4 * math.isqrt(steps) + 8
    level = np.full(heights, (1 + q) * unit)
    level[0] += left + right
    up = np.full(heights - 1, math.sqrt(q) * unit)
    product = q * unit**2 - left * right
    up[0] = math.sqrt(abs(product))
    down = up.copy()
    down[0] = math.copysign(up[0], product)
    weights = np.zeros(heights)
    weights[0] = 1
    fractions, doublings = np.ones(steps + 1), np.zeros(steps + 1, int)
    for step in range(1, steps + 1):
        after = level * weights
        after[1:] += up * weights[:-1]
        after[:-1] += down * weights[1:]
        fractions[step], doublings[step] = math.frexp(after[0])
        weights = np.ldexp(after, -doublings[step])
    scale = math.log(2) * np.cumsum(doublings) - math.log(unit) * np.arange(steps + 1)
    logarithms: Floats = np.log(fractions) + scale
    return logarithms
