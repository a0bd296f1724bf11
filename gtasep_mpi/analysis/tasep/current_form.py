"""The current near a transition, as a universal function with corrections.

    current = limit (1 + f(t sqrt(n), held sqrt(n)) / n),    n = (L + shift) / length

f is `excess_current`. t is a smooth rising function of the rate, scaled so that the infinite chain
carries limit (1 - t^2) where t < 0; `held` is the same for the other rate. With held > 0 the
transition is continuous and lies at t = 0, and with held < 0 it is first-order, at t = held.
docs/fits.md derives the form, and gives the reason for each prior.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData
from gtasep_mpi.analysis.fitting.engine import Form, Prior, Solution, Values
from gtasep_mpi.analysis.fitting.significance import CLEARLY, RULED_OUT
from gtasep_mpi.analysis.fitting.windows import WindowFit, beside, choose_window
from gtasep_mpi.analysis.tasep.scaling_functions import excess_current
from gtasep_mpi.model.arrays import Floats

_WINDOWS = (0.6, 0.42, 0.3, 0.2, 0.14, 0.1)  # half widths in t / unit
_ROUGH_WINDOW = 0.3  # of the guess, before t is known
# Where `held` starts: well inside the maximal-current phase, and at its corner. The form has a
# minimum near each, as the function at the triple point is much the same with a third of the size.
_FAR_INSIDE, _AT_THE_CORNER = 0.5, 0.03
# With a larger error `held` says nothing, as is usual far from the triple point.
_TELLS_THE_KIND = 0.1
# Up to this excess length, the parabola is about as wide as that of the ordinary TASEP.
_PLAIN_LENGTH = 2.0
_BENDS = {"bend": Prior(0.3, 0.7), **{f"bend{order}": Prior(0, 0.5) for order in (2, 3, 4)}}
CORRECTIONS = {
    "shift": Prior(0, 1, each_group=True),
    **{f"shift{order}": Prior(0, 2) for order in (1, 2)},
    "drift": Prior(0, 0.1),
    "tilt": Prior(0, 0.7),
}


class KindInDoubt(NotEnoughData):
    """The fit does not bear out the kind of transition that the profile suggested."""


def unit_of(length: Floats | float) -> Floats:
    """The t over which the current's parabola straightens out. It shrinks as clusters grow."""
    unit: Floats = 1 / np.sqrt(np.maximum(length / _PLAIN_LENGTH, 1))
    return unit


def corrected(
    v: Values, L: Floats, t: Floats, length: Floats, unit: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """L, t and the length as the scaling function sees them, with the terms of `CORRECTIONS`."""
    bounded = t / np.hypot(unit, 2 * t)
    shift = v["shift"] + bounded * (v["shift1"] + bounded * v["shift2"])
    sites = L * np.exp(np.arcsinh(4 * length * (1 + length) * shift / L))  # L + shift, but positive
    drift = v["drift"] * length / unit / sites / (1 + t * t * sites / length)
    return sites, t + drift, length * np.exp(v["tilt"] * (1 - unit**2) * bounded)


@dataclass(frozen=True)
class CurrentCurve:
    middle: float  # the size about which a free exponent turns
    exponent: float  # of the transition's width: 1/2 if it is continuous, and 1 if it jumps
    jumps: bool = False
    unit: float = 1.0
    diagonal: bool = False  # whether the other rate moves too

    def __call__(self, v: Values, L: Floats, x: Floats) -> Floats:
        offset = v["held"] * self.jumps
        t = offset + self.distance(v, x)
        sites, t, length = corrected(v, L, t, np.exp(v["log_length"]), self.unit)
        power = v.get("exponent", self.exponent) / (2 if self.jumps else 1)
        root = np.sqrt(self.middle / length) * (sites / self.middle) ** power
        excess = excess_current(t * root, (v["held"] + t * self.diagonal) * root) / root**2
        current: Floats = v["limit"] * (1 + offset**2 + excess)
        return current

    def distance(self, v: Values, x: Floats) -> Floats:
        """The scaling variable t at x, less its value at the transition."""
        straight = np.exp(v["log_steepness"]) * (x - v["critical"]) / self.unit
        # Far below, the current is linear in the rate; above, t may run off to infinity.
        room = 1 - 2 * v["bend"] * straight
        bent = straight / np.sqrt((room + np.hypot(room, 0.2)) / 2)
        s = bent / np.hypot(1, bent)
        t: Floats = bent * np.exp(s * s * (v["bend2"] + s * (v["bend3"] + s * v["bend4"])))
        return t * self.unit


@dataclass(frozen=True)
class CurrentFitter:
    """Fits the current near a transition at about `guess`. `length` is a rough excess length."""

    data: Data
    guess: float
    length: float
    exponent: float | None = None  # in place of the universal one
    log_length_width: float = 0.4  # The clusters give the length to about a third.

    def continuous(self, diagonal: bool = False, symmetric: bool = False) -> WindowFit:
        """Fit a continuous transition, at t = 0 even if the other rate is a little too low."""
        held = Prior(0, 1e-9) if symmetric else Prior(_FAR_INSIDE, 0.7, each_group=True)
        return self._finished_continuous(self._rough_continuous(held, diagonal))

    def first_order(self) -> WindowFit:
        return self._finished_first_order(self._rough_first_order())

    def either(self) -> tuple[WindowFit, bool]:
        """Fit a transition of unknown kind.

        Returns the fit, and whether the transition is first-order. Near the triple point the
        continuous form serves for both kinds.
        """
        smooth = self._rough_continuous(Prior(_FAR_INSIDE, 0.7, each_group=True))
        held = smooth["held"]
        if not self.data.group.any() and held.value < CLEARLY * held.error:
            sharp = self._rough_first_order()
            if held.value < -CLEARLY * held.error or sharp.chi2 + CLEARLY**2 < smooth.chi2:
                fit = self._in_a_window(sharp)
                if fit["held"].value < -CLEARLY * fit["held"].error:
                    return fit, True
        return self._finished_continuous(smooth), False

    def _rough_continuous(self, held: Prior, diagonal: bool = False) -> Solution:
        unit = float(unit_of(self.length))
        curve = CurrentCurve(self._middle, self.exponent or 0.5, False, unit, diagonal)
        has_two_minima = held.each_group and not self.data.group.any()
        starts = (_FAR_INSIDE, _AT_THE_CORNER) if has_two_minima else (held.mean,)
        return self._rough(curve, held, Prior(math.log(self.length), self.log_length_width), starts)

    def _rough_first_order(self) -> Solution:
        curve = CurrentCurve(self._middle, self.exponent or 1.0, jumps=True)
        return self._rough(curve, Prior(-0.4, 0.4), Prior(0.3, 1.5), (-0.4, -0.1))

    def _rough(
        self, curve: CurrentCurve, held: Prior, log_length: Prior, starts: tuple[float, ...]
    ) -> Solution:
        data, guess = self.data, self.guess
        top = data.y[data.L.max() == data.L].max()
        priors = {
            "critical": Prior(guess, guess),
            "limit": Prior(top, top),
            "log_steepness": Prior(math.log(1.5 / guess), 1.5),
            "held": held,
            "log_length": log_length,
        }
        reach = _ROUGH_WINDOW * guess * curve.unit
        near = data.where(beside(data, guess) | (np.abs(data.x - guess) < reach))
        solve = partial(Solution, Form(curve, priors | _BENDS | CORRECTIONS), near)
        return min((solve({"held": np.array([s])}) for s in starts), key=lambda fit: fit.chi2)

    def _finished_first_order(self, rough: Solution) -> WindowFit:
        fit = self._in_a_window(rough)
        held = fit.solution["held"]
        highest = held.value + 2 * held.error * (held.error < _TELLS_THE_KIND)
        if highest > 0:
            raise KindInDoubt("the current does not show a first-order transition")
        return fit

    def _finished_continuous(self, rough: Solution) -> WindowFit:
        fit = self._in_a_window(rough)
        solution, held = fit.solution, fit.solution["held"]
        if held.value < -CLEARLY * held.error and held.error > 1e-6:
            raise KindInDoubt("the current does not show a continuous transition")
        if not solution.form.priors["held"].each_group or self.data.group.any():
            return fit
        is_at_the_corner = held.value < math.sqrt(_FAR_INSIDE * _AT_THE_CORNER)
        start = {"held": np.array([_FAR_INSIDE if is_at_the_corner else _AT_THE_CORNER])}
        rival = Solution(solution.form, fit.data, start | {"critical": solution.values["critical"]})
        return replace(fit, rival=rival) if rival.chi2 < solution.chi2 + RULED_OUT else fit

    def _in_a_window(self, rough: Solution) -> WindowFit:
        curve, data, critical = rough.form.curve, self.data, rough["critical"].value
        assert isinstance(curve, CurrentCurve)
        # Above the transition the data hardly fix how t bends, so there it is taken as straight.
        above = math.exp(rough["log_steepness"].value) * (data.x - critical)
        away = np.where(above > 0, above, -curve.distance(rough.values, data.x)) / curve.unit
        return choose_window(rough, data, [(away < w) | beside(data, critical) for w in _WINDOWS])

    @property
    def _middle(self) -> float:
        return math.exp(np.log(self.data.L).mean())
