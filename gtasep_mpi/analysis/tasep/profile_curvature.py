"""What a profile says of the phase.

At maximal current it falls near both ends, over a fixed share of the chain, by about
1 / sqrt(L). Near an end that limits the current it does not fall at all.
"""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.analysis.tasep.chain_length import cluster_count
from gtasep_mpi.results import PointResult
from gtasep_mpi.results.parts import holds_curve
from gtasep_mpi.statistics.estimate import Estimate

# Between which sixteenths of the chain a fall is taken: near the end, but clear of its first sites.
_SIXTEENTHS = {"alpha": (1, 4), "beta": (12, 15)}
LEAST_SITES = 48  # In a shorter chain, the first sixteenth is the end's own layer.
_FULL_FALL = 1.4  # times sqrt(compressibility / L), at maximal current
# About a third of the full fall. An end that has it is not the one that limits the current.
FALLS = 0.35
_ALIKE = 0.45  # the smaller fall over the larger; it is 1 deep in the phase and 0 at its edge
NEEDS_THE_PROFILE = "the phases are told apart by their profiles; run with `profile` in `curves`"


def fall(point: PointResult, end: str) -> Estimate:
    """The profile's fall near the end with this rate, in units of that at maximal current."""
    sites = np.multiply(_SIXTEENTHS[end], point.L) // 16
    unit = _FULL_FALL * math.sqrt(_compressibility(point) / point.L)
    higher, lower = point.profile[sites] / unit
    return Estimate(
        higher - lower, math.hypot(*np.nan_to_num(point.profile_err[sites], nan=1e-6)) / unit
    )


def falls_at_both_ends(point: PointResult) -> bool:
    """Whether the profile falls alike at both ends, as only well inside the maximal phase."""
    if point.L < LEAST_SITES or not holds_curve(point, "profile"):
        return False
    less, more = sorted((fall(point, end) for end in _SIXTEENTHS), key=lambda found: found.value)
    return less.value > max(_ALIKE * more.value, 2 * less.error, FALLS)


def _compressibility(point: PointResult) -> float:
    """The variance of the number of particles in a long stretch, divided by its length.

    Particles that keep their distance, as near p = 1, lower it far below that of uncorrelated
    sites. Long clusters raise it, but a chain of a few of them does not show the whole fall.
    """
    uncorrelated = point.density * (1 - point.density)
    heads = max(cluster_count(point), 1) / point.L
    return max(uncorrelated * min(2 * uncorrelated / heads - 1, 1), 1e-6)
