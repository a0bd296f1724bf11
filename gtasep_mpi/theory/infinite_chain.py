"""The infinite chain and the infinite ring.

The ring is solved, and so is the open chain at p_m = 0, p and 1. At other p_m its forms are
CONJECTURES: inferred from exact short chains and checked numerically, not proved. They rest on the
ring, whose cluster sizes are geometric with ratio z.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from gtasep_mpi.model.checks import checked_probability
from gtasep_mpi.model.parameters import PAPER, STATIONARY, Point, checked_point


@dataclass(frozen=True)
class Prediction:
    """The infinite open chain, from `predict`.

    Attributes:
        phase: "LD", "HD", "MC" or "coexistence". At p_m = 1 the first three are "MP", "MP+CF"
            and "CF".
        current: The current.
        bulk_density: The density far from the ends. On the coexistence line, the mean of the
            two phases.
        sigma_c: The triple point under the paper's refill rule, and NaN under others.
        decay_length: The length over which p_full decays with L in the HD phase. It is infinite
            where p_full stays above 0, and NaN elsewhere.
        p_full: The probability that every site is occupied.
        conjectured: Whether these forms are unproven at this p_m.
        alpha_c: The critical alpha, which is sigma_c under the paper's rule.
        beta_c: The critical beta, likewise.
    """

    phase: str
    current: float
    bulk_density: float
    sigma_c: float
    decay_length: float
    p_full: float
    conjectured: bool
    alpha_c: float
    beta_c: float

    def __setstate__(self, state: dict[str, object]) -> None:
        # Version 0.1 pickled neither, and had only the paper's rule.
        vars(self).update(dict.fromkeys(("alpha_c", "beta_c"), state["sigma_c"]) | state)


def is_conjectured(p: float, p_m: float) -> bool:
    return p_m not in (0, p, 1)


def predict(
    *, p: float, p_m: float, alpha: float, beta: float, refill: str | float = "paper"
) -> Prediction:
    """Give the closed forms of the infinite open chain.

    Unless p_m is 0, p or 1, they are conjectures that have been checked numerically.

    Args:
        p, p_m, alpha, beta, refill: As in a config.

    Returns:
        The prediction. With a fixed `refill`, or the stationary one at p = 1 or p_m = 1, no
        form is known: the phase is then "unknown" and the numbers are NaN.

    Example:
        >>> theory.predict(p=0.6, p_m=0.99, alpha=0.6, beta=0.25).phase
        'HD'
    """
    point = checked_point(p, p_m, 1, alpha, beta, refill)
    p, p_m, alpha, beta = point.p, point.p_m, point.alpha, point.beta
    if point.refill_rule == PAPER or (point.refill_rule == STATIONARY and p_m in (0, p)):
        return _irreversible(p, alpha, beta) if p_m == 1 else _reversible(p, p_m, alpha, beta)
    if point.refill_rule == STATIONARY and max(p, p_m) < 1:
        return _from_a_reservoir(point)
    nan = math.nan
    return Prediction("unknown", nan, nan, nan, nan, nan, True, nan, nan)


def _reversible(p: float, p_m: float, alpha: float, beta: float) -> Prediction:
    sigma_c = triple_point(p=p, p_m=p_m)
    slower = min(alpha, beta, sigma_c)
    z = (p - slower) / (p - slower * p_m)
    dense = _density(z, p, p_m)
    current = slower * dense  # j(z), without the cancellation in 1 - z
    decay_length = math.nan
    if slower == sigma_c:
        phase, density = "MC", dense
    elif beta < alpha:
        phase, density, decay_length = "HD", dense, -1 / math.log(z) if z < 1 else math.inf
    elif alpha < beta:
        phase, density = "LD", _dilute_density(current, p, p_m)
    else:
        phase = "coexistence"
        density = (dense + _dilute_density(current, p, p_m)) / 2 if slower else math.nan
    full, guessed = float(beta == 0 < alpha), is_conjectured(p, p_m)
    return Prediction(
        phase, current, density, sigma_c, decay_length, full, guessed, sigma_c, sigma_c
    )


def _from_a_reservoir(point: Point) -> Prediction:
    """The prediction for a chain that a stationary reservoir feeds.

    Each end would keep up a state of the ring, and the one with the smaller current wins.
    """
    p, p_m = point.p, point.p_m
    peak = _z_of_largest_current(p, p_m)
    alpha_c = p * (1 - p_m) * peak / (1 - p - (p_m - p) * peak)
    by_exit = replace(_reversible(p, p_m, 1, point.beta), sigma_c=math.nan, alpha_c=alpha_c)
    z = point.refill / p_m
    if point.alpha >= alpha_c or (current := _current(z, p, p_m)) > by_exit.current:
        return by_exit
    phase, density = "LD", _density(z, p, p_m)
    if current == by_exit.current:
        phase, density = (
            "coexistence",
            (density + by_exit.bulk_density) / 2 if current else math.nan,
        )
    return replace(
        by_exit,
        phase=phase,
        current=current,
        bulk_density=density,
        decay_length=math.nan,
        p_full=0.0,
    )


def triple_point(*, p: float, p_m: float) -> float:
    """Give the point at which the three phases meet.

    It is a conjecture unless p_m is 0, p or 1.

    Args:
        p, p_m: As in a config.

    Returns:
        sigma_c, which is both the critical alpha and the critical beta.

    Example:
        >>> round(theory.triple_point(p=0.6, p_m=0.9), 6)
        0.409323
    """
    point = checked_point(p, p_m)
    p, p_m = point.p, point.p_m
    if p_m == 1:
        return p
    z = _z_of_largest_current(p, p_m)
    return p * (1 - z) / (1 - z * p_m)


def ring_current(*, p: float, p_m: float, density: float) -> float:
    """Give the current of the infinite ring.

    Args:
        p, p_m, density: As in a config.

    Returns:
        The particles that cross a bond in a step.

    Example:
        >>> round(theory.ring_current(p=0.75, p_m=0, density=0.5), 6)
        0.25
    """
    point = checked_point(p, p_m)
    p, p_m = point.p, point.p_m
    density = checked_probability("density", density)
    if density == 1:
        return 0.0
    if p_m == 1 or density <= _density(0, p, p_m):
        return p * density  # One rigid cluster, or at p = 1 particles that never meet.
    return _current(_root(lambda z: _density(z, p, p_m) - density, 0, 1), p, p_m)


def _irreversible(p: float, alpha: float, beta: float) -> Prediction:
    if alpha >= p:
        return Prediction("CF", beta, 1.0, p, math.inf, 1.0, False, p, p)
    if alpha < beta:
        return Prediction("MP", alpha, alpha / p, p, math.nan, 0.0, False, p, p)
    if beta < alpha:
        return Prediction(
            "MP+CF", beta, 1.0, p, math.inf, p * (alpha - beta) / (alpha * (p - beta)), False, p, p
        )
    density = (1 + alpha / p) / 2 if alpha else math.nan
    return Prediction("coexistence", alpha, density, p, math.nan, 0.0, False, p, p)


def _density(z: float, p: float, p_m: float) -> float:
    if p == 1:
        return 1 / (2 - z)
    # rho(z) with nu = (p_m - p) / (1 - p) multiplied out.
    return (1 - p_m) * z / (1 - p_m + (p_m - p) * (1 - z) ** 2)


def _current(z: float, p: float, p_m: float) -> float:
    return _density(z, p, p_m) * p * (1 - z) / (1 - p_m * z)


@functools.lru_cache(maxsize=4096)
def _z_of_largest_current(p: float, p_m: float) -> float:
    def log_slope(z: float) -> float:
        of_density = 1 / (2 - z)
        if p < 1:
            of_density = 1 / z + 2 * (p_m - p) * (1 - z) / (1 - p_m + (p_m - p) * (1 - z) ** 2)
        return of_density - 1 / (1 - z) + p_m / (1 - p_m * z)

    return _root(log_slope, 1e-300, 1 - 1e-16) if log_slope(1e-300) > 0 else 0.0


def _dilute_density(current: float, p: float, p_m: float) -> float:
    """The lower of the two densities at which the ring carries this current."""
    if current <= _current(0, p, p_m):
        return current / p
    peak = _z_of_largest_current(p, p_m)
    if current >= _current(peak, p, p_m):
        return _density(peak, p, p_m)
    return _density(_root(lambda z: _current(z, p, p_m) - current, 0, peak), p, p_m)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=1e-16, maxiter=500))
