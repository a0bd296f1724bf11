"""The phase of one point of a uniform chain, from how its current drifts with L.

At maximal current the current is 1.5 excess lengths over L too high, at the edge of that phase 0.5,
and where an end limits it, not at all.
"""

from __future__ import annotations

import math

from gtasep_mpi.analysis.fitting.significance import CLEARLY, by_student
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.profile_curvature import falls_at_both_ends
from gtasep_mpi.model.known import known_of
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import model_point

MAXIMAL, LIMITED = "maximal", "limited"

# Drifts, in excess lengths over L. That length is good to a third and the chains are finite, so the
# edge's 0.5 can look like anything between these two.
_MAXIMAL_DRIFT, _LIMITED_DRIFT = 0.9, 0.25
# At the triple point the drift is 0, and only coexistence turns it negative. Rates closer than
# this, in the scaling function's units, may be that near to it.
_NEAR_THE_DIAGONAL = 2.0


def phase_of(series: Results) -> str | None:
    """The phase of points that differ in L alone, or None if it is not sure."""
    *others, longest = series
    if longest.p_m == 1:  # There is no maximal-current phase, but for the full chain's.
        return LIMITED if longest.refill < 1 else None
    if not chain_length.is_long(longest):
        return LIMITED if chain_length.exit_limits(longest) else None
    length, clusters = chain_length.excess_length(longest), chain_length.cluster_length(longest)
    for shorter in reversed([point for point in others if chain_length.is_long(point)]):
        unit = longest.current * length * (1 / shorter.L - 1 / longest.L)
        drift = (shorter.current - longest.current) / unit
        clearly = by_student(CLEARLY, shorter.replicas + longest.replicas - 2)
        noise = clearly * math.hypot(shorter.current_err, longest.current_err) / unit
        if drift - noise > _MAXIMAL_DRIFT * (1 + clusters / shorter.L):
            return MAXIMAL
        is_far = rates_apart(longest) * math.sqrt(shorter.L / length) > _NEAR_THE_DIAGONAL
        # Only with the paper's entrance does the triple point lie at equal rates.
        is_far &= known_of(model_point(longest)).has_the_papers_entrance
        if drift + noise < (_LIMITED_DRIFT if is_far else -_LIMITED_DRIFT):
            return LIMITED
    return MAXIMAL if maximal_part(series) else None


def maximal_part(series: Results) -> Results | None:
    """The sizes that are long and well inside the maximal-current phase, if there are enough."""
    *points, longest = series
    if current_falls(series) and falls_at_both_ends(longest):
        least = chain_length.LONG * chain_length.cluster_length(longest)
        for point in points[: len(series) - LEAST_SIZES + 1]:
            if least <= point.L and falls_at_both_ends(point):
                return series.subset(series["L"] >= point.L)
    return None


def current_falls(series: Results) -> bool:
    if len(series) < LEAST_SIZES:
        return False
    current, error = series["current"], series["current_err"]
    return bool(current[0] - current[-1] > CLEARLY * math.hypot(error[0], error[-1]))


def rates_apart(point: PointResult) -> float:
    """Roughly, the difference of the two rates in the t of `current_form.py`."""
    return 1.5 * abs(point.alpha - point.beta) / min(point.alpha, point.beta)
