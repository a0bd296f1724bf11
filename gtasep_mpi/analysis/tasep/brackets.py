"""Bounds on the rate at which the current stops rising, from no fit at all.

In long chains they rest on the deficit: how far the current, or the density, lies from that at the
top of the cut. In short ones they rest on the clusters and gaps. docs/fits.md lists what each
assumes, and it is used only for the models on which that was checked.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, Mask
from gtasep_mpi.analysis.fitting.significance import SURE
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.cuts import Cut
from gtasep_mpi.analysis.tasep.local_phase import MAXIMAL, phase_of
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results

# The slope of the last step, over the mean slope from 0. Below the first the cut has reached its
# plateau, and above the second it is nowhere near.
_FLAT, _STEEP = 0.1, 0.35
# In excess lengths over L. The deficit at a transition is 1 to 1.5, and that length is rough.
_DEEP = 2.5
# At the transition the deficit falls as 1 / L, and far below it not at all. One that falls more
# slowly than this power, between sizes at least this far apart, has a part that lasts.
_LASTING_POWER, _APART = 0.4, 1.4
# At a transition the density's deficit falls as L^-1/2 or not at all, and above it as 1 / L. One
# that falls faster than this power vanishes.
_VANISHING_POWER = 0.7
_SHALLOW = 0.5  # A deficit under this many excess lengths over L lies inside the maximal phase.
_MERGED = 0.2  # Chains with shared noise can merge, so a difference keeps this share of its noise.


class Bracket(NamedTuple):
    low: float  # 0 if no value is surely below the transition
    high: float  # infinite if no value is surely above it


class Deficit(NamedTuple):
    value: Floats
    noise: Floats  # the most by which chance could have moved it


def bracket(cut: Cut) -> Bracket:
    """Bounds on a cut's transition.

    A smaller size's bound stands only if larger sizes confirm it.
    """
    lines = _lines(cut)
    low, high, judged = 0.0, math.inf, np.zeros(0)
    for line in reversed(lines):
        below, bound = _evidence(cut, line, lines)
        high = min(high, bound) if bound > low else high
        below &= (line.x < high) & ~np.isin(line.x, judged)
        low = float(line.x[below].max(initial=low))
        # A line that stops short of the top has too small a deficit to overrule another.
        judged = np.append(judged, line.x if line.x[-1] == cut.values[-1] else [])
    return Bracket(low, high)


def filling_bracket(points: Results) -> Bracket:
    """Bounds on the alpha from which no gap ever enters a full chain at p_m = 1, at any length."""
    alpha, full = points["alpha"], points["p_full"] == 1
    low = float(alpha[~full].max(initial=0))
    # Where gaps can still enter they may be so rare that a run misses them all.
    stays_full = full & (points["refill"] == 1) & (alpha > low)
    return Bracket(low, float(alpha[stays_full].min(initial=math.inf)))


def still_rises(cut: Cut) -> bool:
    """Whether the last step raises the current about as much as the first ones, at every size."""
    return not any(_ends_flatter_than(_STEEP, line) for line in _lines(cut))


def _lines(cut: Cut) -> list[Data]:
    data = cut.data()
    return [line for line in map(data.at_size, data.sizes) if len(line.x) > 1]


def _evidence(cut: Cut, line: Data, lines: list[Data]) -> tuple[Mask, float]:
    """Which values of one size are surely below the transition, and from where all are above."""
    if line.L[0] >= cut.least_size:
        bound = _upper_bound(line) if cut.has_a_checked_shape else _first_shown_above(cut, line)
        return _below_by_the_current(cut, line, lines), bound
    if cut.has_a_checked_shape:
        below, bound = _by_the_clusters(cut, cut.points.select(L=line.L[0]))
        return below, min(bound, _upper_bound(line))
    return np.zeros(len(line.x), bool), math.inf


def _by_the_clusters(cut: Cut, line: Results) -> tuple[Mask, float]:
    """For a short chain: the values surely below the transition, and the first surely above."""
    limits = chain_length.entrance_limits if cut.along == "alpha" else chain_length.exit_limits
    points = list(line)
    is_free = [chain_length.neither_end_limits(point) for point in reversed(points)]
    free_from_here_on = np.logical_and.accumulate(is_free)[::-1]
    first_free = float(line[cut.along][free_from_here_on].min(initial=math.inf))
    return np.array([limits(point) for point in points]), first_free


def _below_by_the_current(cut: Cut, line: Data, lines: list[Data]) -> Mask:
    deficit, noise = _deficit(line)
    below: Mask = deficit - noise > _DEEP * _deficit_at_the_transition(cut, line)
    below &= cut.known.has_scaling_form
    for shorter in _shorter(cut, line, lines):
        below |= np.isin(line.x, _lasting(shorter, line))
    return below


def _first_shown_above(cut: Cut, line: Data) -> float:
    """The lowest value whose current or density is seen to have the same limit as the top's."""
    shown = [*_with_the_density_of_the_top(cut, line)]
    top = cut.points.subset(cut.points[cut.along] == line.x[-1])
    if cut.known.has_scaling_form and phase_of(top) == MAXIMAL:
        deficit, noise = _deficit(line)
        excess = line.y[-1] * chain_length.excess_length(cut.top) / line.L[0]
        shown += [line.x[-1], *line.x[deficit + noise < _SHALLOW * excess]]
    return float(min(shown, default=math.inf))


def _with_the_density_of_the_top(cut: Cut, line: Data) -> Iterator[float]:
    if cut.is_diagonal:  # There the two phases can average to the density of the third.
        return
    data = cut.data("density")
    long, rising = data.at_size(int(line.L[0])), 1 if cut.along == "alpha" else -1
    for short in _shorter(cut, line, list(map(data.at_size, data.sizes))):
        shared, (before, noise), (after, more_noise) = _deficits(short, long)
        share = (short.L[0] / long.L[0]) ** _VANISHING_POWER
        room = share * rising * before - np.abs(after)
        yield from shared[room > np.hypot(more_noise, share * noise)]


def _shorter(cut: Cut, line: Data, lines: list[Data]) -> Iterator[Data]:
    """The long chains with which this line can be compared."""
    for other in lines:
        is_apart = cut.least_size <= other.L[0] <= line.L[0] / _APART
        if is_apart and len(np.intersect1d(other.x, line.x)) > 1:
            yield other


def _deficit_at_the_transition(cut: Cut, line: Data) -> float:
    size = line.L[0]
    corrections = 1 + chain_length.cluster_length(cut.top) / size
    return float(line.y[-1] * chain_length.excess_length(cut.top) / size * corrections)


def _ends_flatter_than(share: float, line: Data) -> bool:
    deficit, noise = _deficit(line)
    return bool(deficit[-2] - noise[-2] < share * line.y[-1] * (1 - line.x[-2] / line.x[-1]))


def _deficit(line: Data) -> Deficit:
    noise = np.hypot(line.error[-1], line.error)
    if line.shares_noise:
        in_common = (line.stream == line.stream[-1]) * (line.scatter @ line.scatter[-1])
        variance = noise**2 - 2 * in_common * line.error[-1] * line.error
        noise = np.sqrt(np.maximum(variance, (_MERGED * noise) ** 2))
    return Deficit(line.y[-1] - line.y, SURE * noise)


def _upper_bound(line: Data) -> float:
    """A value above the transition, from the current's deficit at one size.

    The root of the deficit is nearly straight, so a line through two values points at the
    transition. It is followed twice as far, to allow for any bend.
    """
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
    shared, (before, noise), (after, more_noise) = _deficits(short, long)
    share = (short.L[0] / long.L[0]) ** _LASTING_POWER
    lasts = after - share * before > np.hypot(more_noise, share * noise)
    return np.compress(lasts & (before > noise), shared)


def _deficits(short: Data, long: Data) -> tuple[Floats, Deficit, Deficit]:
    """The values that both sizes have, and the deficit at each size from the highest of those."""
    shared: Floats = np.intersect1d(short.x, long.x)
    before, after = (_deficit(line.where(np.isin(line.x, shared))) for line in (short, long))
    return shared, before, after
