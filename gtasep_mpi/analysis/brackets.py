"""Bounds on the rate at which the current stops rising, from no fit at all.

They rest on the deficit: how far the current lies below that at the top of the cut.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fit import Data, Floats, data_of
from gtasep_mpi.results import Results

_SURE = 3.5  # standard errors
_FLAT, _STEEP = 0.1, 0.35  # slopes, over the mean one from 0
_LARGER = 1.4
_DEEP = 2.5  # times the deficit at a continuous transition


class Bracket(NamedTuple):
    low: float  # 0 if no value is surely below the transition
    high: float  # infinite if the current still rises at the top


def bracket(cut: Results, along: str) -> Bracket:
    data = data_of(cut, "current", along)
    lines = [line for line in map(data.at_size, data.sizes) if len(line.x) > 1]
    if not lines:
        return Bracket(0.0, math.inf)
    high = min(map(_upper_bound, lines))
    pairs = [(a, b) for a in lines for b in lines if b.L[0] >= _LARGER * a.L[0]]
    length = natural_length(cut, int(np.argmax(data.x)))
    below = [_deep(line, length) for line in lines] + [_lasting(*pair) for pair in pairs]
    return Bracket(max(float(x[x < high].max(initial=0)) for x in below), high)


def natural_length(points: Results, index: int) -> float:
    """A rough size of finite-size effects: on the plateau, the current is 1.5 length / L too high.

    It grows with the clusters and shrinks as the motion gets regular. This rule of thumb is good to
    about a third on the maximal-current plateau, and is only ever used as a scale.
    """
    density = points["density"][index]
    speed = points["current"][index] / max(density, 1e-300)
    return float(0.6 * max(1 - speed, 0.02) ** 0.7 / max(1 - density, 1e-3))


def filling_bracket(points: Results) -> Bracket:
    """At p_m = 1: the alpha from which no gap ever enters a full chain, whatever its length."""
    alpha, full = points["alpha"], points["p_full"] == 1
    low = float(alpha[~full].max(initial=0))
    # Just below that alpha gaps are rare, and a run of this length could miss them all.
    missed = _SURE**2 / (points["samples"] * points["replicas"] * points["beta"])
    high = float((alpha * (1 + missed))[full & (alpha > low)].min(initial=math.inf))
    return Bracket(low, min(high, 1.0) if math.isfinite(high) else high)


def still_rises(cut: Results, along: str) -> bool:
    """Whether the last step raises the current about as much as the first ones, at every size."""
    data = data_of(cut, "current", along)
    lines = [line for line in map(data.at_size, data.sizes) if len(line.x) > 1]
    return not any(_ends_flatter_than(_STEEP, line) for line in lines)


def _ends_flatter_than(share: float, line: Data) -> bool:
    deficit, noise = _deficit(line)
    return bool(deficit[-2] - noise[-2] < share * line.y[-1] * (1 - line.x[-2] / line.x[-1]))


def _deficit(line: Data) -> tuple[Floats, Floats]:
    noise = np.hypot(line.error[-1], line.error)
    if line.shares_noise:  # Chains that have merged say nothing of their difference's noise.
        in_common = (line.stream == line.stream[-1]) * (line.scatter @ line.scatter[-1])
        noise = np.sqrt(
            np.maximum(noise**2 - 2 * in_common * line.error[-1] * line.error, noise**2 / 25)
        )
    return line.y[-1] - line.y, _SURE * noise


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


def _deep(line: Data, length: float) -> Floats:
    deficit, noise = _deficit(line)
    return line.where(deficit - noise > line.y[-1] * _DEEP * length / line.L[0]).x


def _lasting(short: Data, long: Data) -> Floats:
    """At the transition the deficit falls as 1 / L, and below it not at all."""
    shared: Floats = np.intersect1d(short.x, long.x)
    if len(shared) < 2:
        return shared[:0]
    (before, noise), (after, more_noise) = (
        _deficit(line.where(np.isin(line.x, shared))) for line in (short, long)
    )
    share = (short.L[0] / long.L[0]) ** 0.4
    lasts = after - share * before > np.hypot(more_noise, share * noise)
    return np.compress(lasts & (before > noise), shared)
