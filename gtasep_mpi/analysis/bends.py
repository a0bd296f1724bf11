"""What a profile says of the phase.

At maximal current it falls near both ends, over a fixed share of the chain, by about
1 / sqrt(L). Near an end that limits the current it does not fall at all.
"""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.results import PointResult
from gtasep_mpi.statistics.estimate import Estimate

_SIXTEENTHS = {"alpha": (1, 4), "beta": (12, 15)}


def fall(point: PointResult, end: str) -> Estimate:
    """Near the end with this rate, in units of that of uncorrelated sites at maximal current."""
    sites = np.multiply(_SIXTEENTHS[end], point.L) // 16
    unit = 1.4 * math.sqrt(max(point.density * (1 - point.density), 1e-6) / point.L)
    higher, lower = point.profile[sites] / unit
    return Estimate(
        higher - lower, math.hypot(*np.nan_to_num(point.profile_err[sites], nan=1e-6)) / unit
    )


def falls_at_both_ends(point: PointResult) -> bool:
    """Alike, as only well inside the maximal-current phase."""
    less, more = sorted((fall(point, end) for end in _SIXTEENTHS), key=lambda found: found.value)
    return less.value > max(0.45 * more.value, 2 * less.error, 0.4)
