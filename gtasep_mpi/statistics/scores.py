"""How many errors a measured mean lies from an exact one, and how many are too many."""

from __future__ import annotations

import math

FALSE_ALARM = 0.01  # for all the numbers of a run together
_ROUNDING = 1e-9
# What no replica has seen can be this common at most. Samples in a row are alike, hence the margin.
_SURELY_SEEN_IN = 1000  # samples


def score_of(measured: float, error: float, exact: float, samples: int) -> float:
    """The distance from the exact value in errors. It is NaN if a rare event was never seen.

    A rare event that was seen too seldom has too small an error, as an error grows with the root
    of the count. So the error is raised to that of the expected count.
    """
    if abs(measured - exact) <= _ROUNDING * abs(exact) + 1e-15:
        return 0.0
    if not error > 0:
        is_rare = measured == 0 and min(abs(exact), 1) * samples < _SURELY_SEEN_IN
        return math.nan if is_rare else math.copysign(math.inf, measured - exact)
    # The rare event may also be the failure of a probability near 1.
    for seen, expected in ((measured, exact), (-measured, -exact), (1 - measured, 1 - exact)):
        if 0 <= seen < expected:
            error *= math.sqrt(max(expected / max(seen, error), 1))
    return (measured - exact) / error


def largest_by_chance(numbers: int, replicas: int) -> float:
    """The score that a true run exceeds, in any of so many numbers, with the chance FALSE_ALARM."""
    from scipy.special import stdtrit

    return float(-stdtrit(replicas - 1, FALSE_ALARM / (2 * numbers)))
