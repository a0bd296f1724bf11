"""The random walk of a single gap in a full chain, after Bunzarova, Pesheva and Brankov."""

from __future__ import annotations

from dataclasses import dataclass

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.model.parameters import checked_point


@dataclass(frozen=True)
class GapStep:
    """The probabilities that a gap of one site grows, closes or keeps its width in a step."""

    grow: float
    shrink: float
    stay: float


def gap_appearance(*, p: float, p_m: float, L: int, alpha: float, beta: float, site: int) -> float:
    """The probability that one step opens a gap at this site of a full chain."""
    point = checked_point(p, p_m, L, alpha, beta)
    site = checked_site(site, 1, point.L)
    following = point.refill if site == 1 else point.p_m
    return (1 - following) * point.p_m ** (point.L - site) * point.beta


def gap_step(*, p: float, p_m: float, L: int, beta: float, site: int) -> GapStep:
    """For a gap at a site from 2 to L - 1. At site L it has no right edge to move."""
    x = checked_point(p, p_m, L, 0, beta)
    return _step(x.p, x.beta * x.p_m ** (x.L - checked_site(site, 2, x.L - 1) - 1))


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


def checked_site(site: float, first: int, last: int) -> int:
    if not first <= (whole := checked_count("site", site, 0)) <= last:
        raise InputError(f"site = {site} must lie from {first} to {last}")
    return whole


def _step(left_edge: float, right_edge: float) -> GapStep:
    grow, shrink = right_edge * (1 - left_edge), left_edge * (1 - right_edge)
    return GapStep(grow, shrink, 1 - grow - shrink)
