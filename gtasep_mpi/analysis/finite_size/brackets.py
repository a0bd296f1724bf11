"""Bounds on the rate at which the current stops rising, from no fit at all.

In long chains they rest on the deficit: how far the current lies below that at the top of the cut.
In short ones they rest on the clusters and gaps.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.finite_size import chain_length
from gtasep_mpi.analysis.finite_size.cuts import Cut
from gtasep_mpi.analysis.fitting.data import Data, Floats, Mask
from gtasep_mpi.analysis.fitting.significance import SURE
from gtasep_mpi.results import Results

# The slope of the last step, over the mean slope from 0. Below the first the cut has reached its
# plateau, and above the second it is nowhere near.
_FLAT, _STEEP = 0.1, 0.35
# In excess lengths over L. The deficit at a transition is 1 to 1.5, and that length is rough.
_DEEP = 2.5
# At the transition the deficit falls as 1 / L, and far below it not at all. One that falls more
# slowly than this power, between sizes at least this far apart, has a part that lasts.
_LASTING_POWER, _APART = 0.4, 1.4
_MERGED = 0.2  # Chains with shared noise can merge, so a difference keeps this share of its noise.


class Bracket(NamedTuple):
    low: float  # 0 if no value is surely below the transition
    high: float  # infinite if no value is surely above it


def bracket(cut: Cut) -> Bracket:
    """Larger sizes have the last word: a smaller one's bound falls unless they confirm it."""
    lines = _lines(cut)
    low, high, judged = 0.0, math.inf, np.zeros(0)
    for line in reversed(lines):
        points = cut.points.select(L=line.L[0])
        if line.L[0] >= cut.least_size:
            below, bound = _below_by_the_current(cut, line, lines), _upper_bound(line)
        else:
            below, bound = _by_the_clusters(cut, points)
            bound = min(bound, _upper_bound(line))
        high = min(high, bound) if bound > low else high
        below &= (line.x < high) & ~np.isin(line.x, judged)
        low = float(line.x[below].max(initial=low))
        # A line that stops short of the top has too small a deficit to overrule another.
        judged = np.append(judged, line.x if line.x[-1] == cut.values[-1] else [])
    return Bracket(low, high)


def filling_bracket(points: Results) -> Bracket:
    """At p_m = 1: the alpha from which no gap ever enters a full chain, whatever its length."""
    alpha, full = points["alpha"], points["p_full"] == 1
    low = float(alpha[~full].max(initial=0))
    # Just below that alpha gaps are rare, and a run of this length could miss them all.
    missed = SURE**2 / (points["samples"] * points["replicas"] * points["beta"])
    high = float((alpha * (1 + missed))[full & (alpha > low)].min(initial=math.inf))
    return Bracket(low, min(high, 1.0) if math.isfinite(high) else high)


def still_rises(cut: Cut) -> bool:
    """Whether the last step raises the current about as much as the first ones, at every size."""
    return not any(_ends_flatter_than(_STEEP, line) for line in _lines(cut))


def _lines(cut: Cut) -> list[Data]:
    data = cut.data()
    return [line for line in map(data.at_size, data.sizes) if len(line.x) > 1]


def _by_the_clusters(cut: Cut, line: Results) -> tuple[Mask, float]:
    """Which values of a short chain are surely below the transition, and the first surely above."""
    limits = chain_length.entrance_limits if cut.along == "alpha" else chain_length.exit_limits
    points = list(line)
    is_free = [chain_length.neither_end_limits(point) for point in reversed(points)]
    free_from_here_on = np.logical_and.accumulate(is_free)[::-1]
    first_free = float(line[cut.along][free_from_here_on].min(initial=math.inf))
    return np.array([limits(point) for point in points]), first_free


def _below_by_the_current(cut: Cut, line: Data, lines: list[Data]) -> Mask:
    size = line.L[0]
    deficit, noise = _deficit(line)
    corrections = 1 + chain_length.cluster_length(cut.top) / size
    at_the_transition = line.y[-1] * chain_length.excess_length(cut.top) / size * corrections
    below: Mask = deficit - noise > _DEEP * at_the_transition
    for shorter in lines:
        if cut.least_size <= shorter.L[0] <= size / _APART:
            below |= np.isin(line.x, _lasting(shorter, line))
    return below


def _ends_flatter_than(share: float, line: Data) -> bool:
    deficit, noise = _deficit(line)
    return bool(deficit[-2] - noise[-2] < share * line.y[-1] * (1 - line.x[-2] / line.x[-1]))


def _deficit(line: Data) -> tuple[Floats, Floats]:
    """And the most by which noise could have moved it."""
    noise = np.hypot(line.error[-1], line.error)
    if line.shares_noise:
        in_common = (line.stream == line.stream[-1]) * (line.scatter @ line.scatter[-1])
        variance = noise**2 - 2 * in_common * line.error[-1] * line.error
        noise = np.sqrt(np.maximum(variance, (_MERGED * noise) ** 2))
    return line.y[-1] - line.y, SURE * noise


def _upper_bound(line: Data) -> float:
    """The root of the deficit is nearly straight; a line through two values is followed twice as
    far as to its zero, since stationary injection makes the root convex."""
    deficit, noise = _deficit(line)
    x = np.append(0, line.x)
    least = np.sqrt(np.append(line.y[-1], np.maximum(deficit - noise, 0)))
    most = np.sqrt(np.append(line.y[-1], np.maximum(deficit, 0) + noise))
    first, second = np.nonzero(np.triu(least[:-1, None] > most[:-1], 1))
    zeros = x[second] + 2 * (x[second] - x[first]) * most[second] / (least[first] - most[second])
    zero = float(zeros.min(initial=math.inf))
    # Short of a plateau the deficit is too small, and any line would point at the top itself.
    level = _ends_flatter_than(_FLAT, line)
    if level and zero < (x[-2] + x[-1]) / 2:
        return zero
    return 1.0 if level and x[-1] == 1 else math.inf


def _lasting(short: Data, long: Data) -> Floats:
    shared: Floats = np.intersect1d(short.x, long.x)
    if len(shared) < 2:
        return shared[:0]
    (before, noise), (after, more_noise) = (
        _deficit(line.where(np.isin(line.x, shared))) for line in (short, long)
    )
    share = (short.L[0] / long.L[0]) ** _LASTING_POWER
    lasts = after - share * before > np.hypot(more_noise, share * noise)
    return np.compress(lasts & (before > noise), shared)
