"""The stationary state of a short open chain, from the weights of all 2^L configurations.

Bit i of a configuration's number is site i + 1. The update is applied a site at a time, so no
matrix is ever built.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numba
import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import follower_rates, head_rates
from gtasep_mpi.waiting import progress_bar

MAX_EXACT_SITES = 22


_TOLERANCE = 1e-11
_MOST_REFINEMENTS = 12


def solve_short_chain(point: Point) -> tuple[float, Floats, Floats]:
    """The exact p_full and profile, and the distributions of clusters, gaps and the largest."""
    weights = stationary_weights(point)
    curves = np.zeros((4, point.L + 1))
    _count(weights, point.L, curves)
    return float(weights[-1]), curves[0, : point.L], curves[1:]


@functools.lru_cache(maxsize=1)  # A user's observables ask again.
def stationary_weights(point: Point) -> Floats:
    with progress_bar(None, "steps of the exact solver") as bar:
        return _solved_weights(point, bar.update)


def _solved_weights(point: Point, on_step: Callable[[], object]) -> Floats:
    """Solve (T - 1) w = 0 with sum(w) = 1, refining until the corrections themselves vanish.

    A small residual would not do: where the chain relaxes slowly it hides a large error.
    """
    size = 1 << point.L
    heads = head_rates(point)
    rates = (heads, follower_rates(point, heads), point.alpha, point.refill, point.beta)
    vacated = np.empty(size)

    def deficit(weights: Floats) -> Floats:
        on_step()
        change = np.zeros(size)
        _add_change(np.ascontiguousarray(weights, float), change, vacated, point.L, *rates)
        result: Floats = weights.sum() / size - change
        return result

    operator = LinearOperator((size, size), deficit, dtype=float)
    weights = np.full(size, 1 / size)
    inner = min(size, 200 if point.L <= 12 else 25)
    for _ in range(_MOST_REFINEMENTS):
        residual = 1 / size - deficit(weights)
        if not residual.any():
            return weights
        correction, failed = gcrotmk(
            operator, residual, rtol=1e-7, atol=0, m=inner, k=15, maxiter=60
        )
        weights += correction
        if not failed and np.abs(correction).sum() < _TOLERANCE:
            weights[weights < 0] = 0
            return weights
    raise GtasepError(
        f"the exact solver cannot reach 1e-10 at {point}: the chain relaxes too slowly"
    )


@numba.njit
def _add_change(
    weights: Floats,
    change: Floats,
    vacated: Floats,
    sites: int,
    heads: Floats,
    followers: Floats,
    alpha: float,
    refill: float,
    beta: float,
) -> None:
    """Add what one step does to the weights; kept apart from them, so that small rates survive.

    `vacated` is the part of each weight in which the site last visited has just lost its particle.
    """
    half = len(weights) // 2
    for state in range(half):
        vacated[state] = leaving = beta * weights[half + state]
        change[half + state] -= leaving
        change[state] += leaving
    for site in range(sites - 2, -1, -1):
        bit, p, p_m = 1 << site, heads[site], followers[site]
        for start in range(0, len(weights), 4 * bit):
            for neither in range(start, start + bit):
                here, ahead = neither + bit, neither + 2 * bit
                hopping = p * (weights[here] + change[here]) + (p_m - p) * vacated[here]
                change[here] -= hopping
                change[ahead] += hopping
                vacated[ahead], vacated[neither] = hopping, 0.0
    for state in range(0, len(weights), 2):
        entering = alpha * (weights[state] + change[state]) + (refill - alpha) * vacated[state]
        change[state] -= entering
        change[state + 1] += entering


@numba.njit
def _count(weights: Floats, sites: int, curves: Floats) -> None:
    """Fill the rows of `curves` with the profile, clusters, gaps and largest cluster."""
    for state, weight in enumerate(weights):
        length = largest = 0
        for site in range(sites):
            occupied = state >> site & 1
            curves[0, site] += weight * occupied
            length += 1
            if site == sites - 1 or (state >> (site + 1) & 1) != occupied:
                curves[1 if occupied else 2, length] += weight
                largest = max(largest, length * occupied)
                length = 0
        curves[3, largest] += weight
