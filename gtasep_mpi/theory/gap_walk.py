"""The random walk of a single gap in a full chain, after Bunzarova, Pesheva and Brankov."""

from __future__ import annotations

from dataclasses import dataclass

from gtasep_mpi.errors import InputError
from gtasep_mpi.model import checked_point


@dataclass(frozen=True)
class GapStep:
    """The probabilities that a gap of one site grows, closes or keeps its width in a step."""

    grow: float
    shrink: float
    stay: float


def gap_appearance(*, p: float, p_m: float, L: int, alpha: float, beta: float, site: int) -> float:
    """The probability that one step opens a gap at this site of a full chain."""
    point = checked_point(p, p_m, L, alpha, beta)
    require_site(site, 1, L)
    return (1 - (point.refill if site == 1 else p_m)) * p_m ** (L - site) * beta


def gap_step(*, p: float, p_m: float, L: int, beta: float, site: int) -> GapStep:
    """For a gap at a site from 2 to L - 1. At site L it has no right edge to move."""
    checked_point(p, p_m, L, 0, beta)
    require_site(site, 2, L - 1)
    return _step(p, beta * p_m ** (L - site - 1))


def mean_gap_step(*, p: float, p_m: float, L: int, beta: float) -> GapStep:
    """The paper's average over where a gap appears.

    Like the paper it extends the form of `gap_step` to site L, so it suits p_m near 1.
    """
    checked_point(p, p_m, L, 0, beta)
    if p_m == 0:
        raise InputError("the averaged gap step needs p_m above 0")
    return _step(p, beta * p / gap_growth_threshold(p=p, p_m=p_m, L=L))


def gap_growth_threshold(*, p: float, p_m: float, L: int) -> float:
    """The beta above which a new gap, on average, grows in its first step."""
    checked_point(p, p_m, L)
    return p * p_m * (1 + p_m) / (1 + p_m ** (L - 1))


def require_site(site: int, first: int, last: int) -> None:
    if site not in range(first, last + 1):
        raise InputError(f"site = {site} must lie from {first} to {last}")


def _step(left_edge: float, right_edge: float) -> GapStep:
    grow, shrink = right_edge * (1 - left_edge), left_edge * (1 - right_edge)
    return GapStep(grow, shrink, 1 - grow - shrink)
