"""The current near a transition, as a universal shape with corrections.

    current = limit (1 + f(t sqrt(n), held sqrt(n)) / n),    n = (L + shift) / length

f is `shapes.excess_current`. t is a smooth rising function of the rate, scaled so that the infinite
chain carries limit (1 - t^2) where t < 0; `held` is the same for the other rate. With held > 0 the
transition is continuous and lies at t = 0, and with held < 0 it is first-order, at t = held.
The shift and the bending of t are the corrections.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.analysis.constrained import Constrained, Form, Prior, Values
from gtasep_mpi.analysis.fit import Data, Floats, NotEnoughData
from gtasep_mpi.analysis.shapes import excess_current
from gtasep_mpi.analysis.windows import Chosen, choose_window

# Half widths in t.
_WINDOWS = (0.6, 0.42, 0.3, 0.2, 0.14, 0.1)
_VALUES_BELOW, _VALUES_ABOVE = 2, 2
_CLEARLY = 3.0
_RULED_OUT = 6.0  # in chi squared
_CORRECTIONS = {
    "bend": Prior(0.3, 0.7),
    **{f"bend{order}": Prior(0, 0.5) for order in (2, 3, 4)},
    "shift": Prior(0, 1, each_cut=True),
    **{f"shift{order}": Prior(0, 2) for order in (1, 2)},
    "drift": Prior(0, 0.1),
}


class KindUnclear(NotEnoughData):
    """The cut passes close to the triple point."""


def fit_current(
    data: Data, guess: float, length: float, jumps: bool | None, exponent: float
) -> tuple[Chosen, bool]:
    """The fit near the transition at about `guess`, and whether that is first-order.

    `length` is a rough size of the finite-size effects. `jumps` says the kind, if that is known.
    """
    top = data.y[data.L.max() == data.L].max()
    middle = math.exp(np.log(data.L).mean())
    scales = {
        "critical": Prior(guess, guess),
        "limit": Prior(top, top),
        "log_steepness": Prior(math.log(1.5 / guess), 1.5),
    }
    near = data.where(_nearest(data, guess, np.abs(data.x - guess) < 0.3 * guess))

    def best(jumps: bool, held: Prior, log_length: Prior, starts: tuple[float, ...]) -> Constrained:
        curve = partial(_current, middle=middle, exponent=exponent, jumps=jumps)
        form = Form(curve, scales | {"held": held, "log_length": log_length} | _CORRECTIONS)
        fits = (Constrained(form, near, {"held": np.array([start])}) for start in starts)
        return min(fits, key=lambda fit: fit.chi2)

    known = jumps is not None
    if not jumps:
        starts = (0.5,) if data.cut.any() else (0.5, 0.03)
        rough = best(False, Prior(0.5, 0.7, True), Prior(math.log(length), 0.4), starts)
        held = rough["held"]
    if jumps or (not known and not data.cut.any() and held.value < _CLEARLY * held.error):
        sharp = best(True, Prior(-0.4, 0.4), Prior(0.3, 1.5), (-0.4, -0.1))
        if jumps or held.value < -_CLEARLY * held.error or sharp.chi2 + _CLEARLY**2 < rough.chi2:
            rough, jumps = sharp, True
    chosen = choose_window(rough, data, [partial(_window, reach=reach) for reach in _WINDOWS])
    held = chosen.fit["held"]
    if jumps:
        doubtful = held.value > (0 if known else -2 * held.error)
    else:
        doubtful = held.value < max(-2 * _CLEARLY * held.error, -0.1)
    if doubtful:
        raise KindUnclear("the data do not tell which kind of transition this is")
    if not jumps and not data.cut.any():
        # Near the triple point the shape is much the same, with a third of the amplitude.
        start = {"held": np.array([0.5 if held.value < 0.15 else 0.03])}
        rival = Constrained(
            chosen.fit.form, chosen.fit.data, start | {"critical": chosen.fit.values["critical"]}
        )
        if rival.chi2 < chosen.fit.chi2 + _RULED_OUT:
            chosen = replace(chosen, rival=rival)
    return chosen, bool(jumps)


def _current(
    v: Values, L: Floats, x: Floats, middle: float, exponent: float, jumps: bool
) -> Floats:
    length, offset = np.exp(v["log_length"]), v["held"] * jumps
    t = offset + _distance(v, x)
    bounded = t / np.hypot(1, 2 * t)
    shift = (
        4 * length * (1 + length) * (v["shift"] + bounded * (v["shift1"] + bounded * v["shift2"]))
    )
    sites = L * np.exp(np.arcsinh(shift / L))
    root = np.sqrt(middle / length) * (sites / middle) ** v.get("exponent", exponent)
    drifted = t + v["drift"] * length / sites / (1 + (t * root) ** 2)
    excess = excess_current(drifted * root, v["held"] * root) / root**2
    current: Floats = v["limit"] * (1 + offset**2 + excess)
    return current


def _distance(v: Values, x: Floats) -> Floats:
    """t, less its value at the transition."""
    straight = np.exp(v["log_steepness"]) * (x - v["critical"])
    room = 1 - 2 * v["bend"] * straight
    bent = straight / np.sqrt((room + np.hypot(room, 0.2)) / 2)
    s = bent / np.hypot(1, bent)
    distance: Floats = bent * np.exp(s * s * (v["bend2"] + s * (v["bend3"] + s * v["bend4"])))
    return distance


def _window(fit: Constrained, data: Data, reach: float) -> NDArray[np.bool_]:
    critical = fit["critical"].value
    above = math.exp(fit["log_steepness"].value) * (data.x - critical)
    inside = np.where(above > 0, above, -_distance(fit.values, data.x)) < reach
    return _nearest(data, critical, inside)


def _nearest(data: Data, centre: float, inside: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """These points, and always the nearest values on each side."""
    values = np.unique(data.x)
    at = int(np.searchsorted(values, centre))
    return inside | np.isin(data.x, values[max(at - _VALUES_BELOW, 0) : at + _VALUES_ABOVE])
