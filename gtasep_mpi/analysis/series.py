"""What series in L say: limits, the maximal current and decay lengths. Poor fits are refused."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gtasep_mpi.analysis.bends import falls_at_both_ends
from gtasep_mpi.analysis.constrained import Constrained, Form, Prior, Values
from gtasep_mpi.analysis.extrapolation import constant, decay, extrapolate
from gtasep_mpi.analysis.fit import Data, Fit, Floats, NotEnoughData, data_of, require_sizes
from gtasep_mpi.analysis.windows import Chosen, choose_window
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate, weighted_mean

_LEVEL = 0.05
_CLEARLY = 3.0
_MOST_SERIES = 30


def limit_of(series: Results, observable: str, exponent: float | None) -> Fit:
    """A constant if that will do, and otherwise a power of L."""
    require_sizes(data_of(series, observable, "L"), 3, "an extrapolation")
    if level := _level(series, observable):
        return level
    correction = 1.0 if len(series) >= 4 + (exponent is None) else None
    fit = _accepted(extrapolate(series, observable, exponent=exponent, correction=correction))
    if correction:
        second = abs(fit["correction"].value) - _CLEARLY * fit["correction"].error
        if second / fit.sizes[0] > abs(fit["amplitude"].value) / 2:
            raise NotEnoughData(f"{observable} does not yet follow a power of L; add larger sizes")
    low, high = fit.intervals["limit"]
    if high < 0 or low > 1:
        raise NotEnoughData(f"the extrapolation gives an impossible {observable}")
    return fit


def decay_of(series: Results) -> Fit:
    return _accepted(decay(series))


def _accepted(fit: Fit) -> Fit:
    if fit.is_rejected:
        raise NotEnoughData(
            f"{fit.model} does not describe {fit.observable} (p = {fit.p_value:.1g}); "
            "add larger sizes"
        )
    return fit


def _level(series: Results, observable: str) -> Fit | None:
    """Away from transitions the approach is exponential, and only the smallest L may show it."""
    for first in range(min(2, len(series) - 2)):
        data = data_of(larger := series._subset(np.arange(first, len(series))), observable, "L")
        if np.ptp(data.y) < 10 * data.error.max():  # Only to save time.
            fit = constant(larger, observable)
            if fit.p_value >= _LEVEL:
                return fit
    return None


def pooled_decay(fits: Sequence[Fit]) -> tuple[Estimate, list[Fit]]:
    """Of fits at one beta, from the highest alpha down for as long as they agree; and which."""
    used: list[Fit] = []
    streams = np.concatenate([fit._data.stream for fit in fits])
    pooled = partial(weighted_mean, independent=len(np.unique(streams)) == len(streams))
    for fit in sorted(fits, key=lambda fit: -fit.at["alpha"]):
        if used:
            mean, found = pooled([f["decay_length"] for f in used]), fit["decay_length"]
            if abs(found.value - mean.value) > _CLEARLY * math.hypot(found.error, mean.error):
                used = used[:-1] or used  # Its neighbour is off too, if less.
                break
        used.append(fit)
    mean = pooled([fit["decay_length"] for fit in used])
    smaller = pooled([(fit.without_smallest or fit.estimates)["decay_length"] for fit in used])
    excess = (smaller.value - mean.value) ** 2 - max(smaller.error**2 - mean.error**2, 0)
    return Estimate(mean.value, math.sqrt(mean.error**2 + max(excess, 0))), used


def is_relaxed_in_length(series: Results) -> bool:
    """Whether the current has stopped changing with L, as a pure exponential in p_full needs."""
    return _level(series, "current") is not None


def plateau_fit(plane: Results, all_series: Sequence[Results]) -> Chosen | None:
    """The limit of those series that lie well inside the maximal-current phase."""
    long = [series for series in all_series if len(series) >= 3]
    falling = [series for series in long if _falls(data_of(series, "current", "L"))]
    falling.sort(key=lambda series: -min(series["alpha"][0], series["beta"][0]))
    inside = [s for s in falling[:_MOST_SERIES] if falls_at_both_ends(s.point(L=s["L"][-1]))]
    if not inside:
        return None
    points = plane._joined(inside)
    which = np.unique(points["alpha"] + 1j * points["beta"], return_inverse=True)[1]
    data = data_of(points, "current", "L")._replace(cut=which)
    top, smallest = float(data.y.min()), data.L.min()
    priors = {"limit": Prior(top, top), "length": Prior(1, 30), "own": Prior(0, 0.3, True)}

    def curve(v: Values, L: Floats, x: Floats) -> Floats:
        small = smallest / L
        corrected = 1 + small * (v["second"] + v["own"] + small * v["third"])
        current: Floats = v["limit"] * (1 + v["length"] / L * corrected)
        return current

    form = Form(curve, priors | {"second": Prior(0, 0.4), "third": Prior(0, 0.2)})
    with contextlib.suppress(NotEnoughData):
        return choose_window(Constrained(form, data, {}), data, [lambda _, d: d.L > 0], 0)
    return None


def _falls(data: Data) -> bool:
    return bool(data.y[0] - data.y[-1] > _CLEARLY * math.hypot(data.error[0], data.error[-1]))
