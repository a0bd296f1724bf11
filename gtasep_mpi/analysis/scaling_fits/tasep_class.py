"""The solved form of the TASEP's current, for a rule that the user says is in that class.

The paper's chain gets its guesses from its clusters. Here they come from the current alone.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData, data_of
from gtasep_mpi.analysis.fitting.fit import TASEP_COLLAPSE, Fit, fit_from
from gtasep_mpi.analysis.fitting.significance import SURE
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, WindowFit
from gtasep_mpi.analysis.scaling_fits.free_collapse import LEAST_VALUES, Lack, NoAnswer
from gtasep_mpi.analysis.scaling_fits.selection import usable_rows
from gtasep_mpi.analysis.slices import is_ring, require_stationary
from gtasep_mpi.analysis.tasep.current_form import CurrentFitter
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

_LOG_LENGTH_WIDTH = 1.0
_LEVEL = 0.35  # The last slope is below this share of the steepest, once the current has levelled.
_WIDEST = 0.15  # error of `critical`, as a share of the range of the values
_NAMES = ("critical", "limit")


def collapse_in_the_class(results: Results, observable: str, along: str) -> Fit:
    require_stationary(results, "the TASEP's form")
    if is_ring(results):
        raise InputError("the TASEP's form is that of an open chain, and these are rings")
    rows, notes = usable_rows(results, observable, "L", along)
    data = data_of(rows, observable, along)
    if len(data.sizes) < LEAST_SIZES:
        raise NoAnswer(
            f"a collapse needs at least {LEAST_SIZES} sizes; there are {len(data.sizes)}"
        )
    line = _fullest_line(data)
    if len(line.x) < LEAST_VALUES:
        raise NoAnswer(f"a collapse needs at least {LEAST_VALUES} values of {along}", Lack.VALUES)
    # The form wants a positive current that rises with a rate, from about where that is 0.
    sign = math.copysign(1, data.y[np.abs(data.y).argmax()])
    direction = math.copysign(1, sign * (line.y[-1] - line.y[0]))
    upright = data._replace(x=direction * data.x, y=sign * data.y)
    guess, reach = _guess(_fullest_line(upright), along, direction)
    origin = guess - reach
    fitted = _fitted(upright._replace(x=upright.x - origin), reach, along, direction * guess)

    def as_given(critical: Estimate, limit: Estimate) -> dict[str, Estimate]:
        return {
            "critical": Estimate(direction * (critical.value + origin), critical.error),
            "limit": Estimate(sign * limit.value, limit.error),
        }

    used = fitted.data._replace(x=direction * (fitted.data.x + origin), y=sign * fitted.data.y)
    larger = fitted.without_smallest
    smaller = as_given(*(larger[name] for name in _NAMES)) if larger else None
    model = (
        f"limit + L^-1 F(({along} - critical) L^0.5), with the F of the TASEP and corrections, on "
        f"your word that the model is in its class; for {along} from {used.x.min():g} to "
        f"{used.x.max():g}"
    )
    estimates = as_given(*(fitted[name] for name in _NAMES))
    fit = fit_from(
        rows,
        used,
        fitted.solution,
        estimates,
        smaller,
        fitted=sign * fitted.solution.fitted,
        kind=TASEP_COLLAPSE,
        observable=observable,
        along=along,
        model=model,
        assumed="the TASEP's exponents and scaling function, with corrections that fall as L grows",
        warnings=notes,
    )
    return replace(fit, _fixed={"exponent": 0.5, "value_exponent": 1.0})


def _fullest_line(data: Data) -> Data:
    """The data of the largest size that spans most of the values, sorted by value."""
    lines = list(map(data.at_size, data.sizes))
    most = max(np.ptp(line.x) for line in lines)
    line = [line for line in lines if np.ptp(line.x) >= 0.8 * most][-1]
    return line.where(np.argsort(line.x))


def _guess(line: Data, along: str, direction: float) -> tuple[float, float]:
    """The critical value, and how far below it the current would vanish.

    Below the transition, the root of the current's deficit is nearly straight.
    """
    deficit, noise = line.y[-1] - line.y, SURE * np.hypot(line.error, line.error[-1])
    beyond, before = Lack.HIGHER_VALUES, Lack.LOWER_VALUES
    if direction < 0:
        beyond, before = before, beyond
    if (is_below := deficit > np.maximum(noise, 0.03 * deficit.max())).sum() < 2:
        cause = f"the current hardly changes; add values of {along} at which it is lower"
        raise NoAnswer(cause, before if is_below.sum() == 0 else Lack.VALUES)
    steepest = (deficit[:-1] / (line.x[-1] - line.x[:-1]))[is_below[:-1]].max()
    if deficit[-2] - noise[-2] > _LEVEL * steepest * (line.x[-1] - line.x[-2]):
        end = direction * line.x[-1]
        raise NoAnswer(f"the current still changes at {along} = {end:g}; add values beyond", beyond)
    x, roots = line.x[is_below][-4:], np.sqrt(deficit[is_below][-4:] / line.y[-1])
    slope, offset = np.polyfit(x, roots, 1)
    if slope >= 0:
        raise NoAnswer(f"the current does not level off along {along}, as the TASEP's does")
    return float(min(-offset / slope, line.x[-1])), float(-1.5 / slope)


def _length(data: Data) -> float:
    """A rough excess length: at maximal current, the current is too high by 1.5 of these over L."""
    top = data.where(data.x == _fullest_line(data).x[-1])
    if len(top.sizes) < 2:
        return 1.0
    slope, limit = np.polyfit(1 / top.L, top.y, 1, w=1 / top.error)
    return float(np.clip(slope / limit / 1.5, 0.2, 50))


def _fitted(data: Data, guess: float, along: str, near: float) -> WindowFit:
    """Fit the TASEP's form of the current.

    `near` is the guess in the user's units, for messages.
    """
    advice = f"add values of {along} near {near:.3g}, and larger sizes"
    try:
        fitted, jumps = CurrentFitter(data, guess, _length(data), None, _LOG_LENGTH_WIDTH).either()
    except NotEnoughData as error:
        raise NoAnswer(f"{error}; {advice}", Lack.VALUES, near) from None
    if jumps or fitted.solution["held"].value < 0:  # The other rate is then below its critical one.
        raise NoAnswer(
            "the current has a kink, as at a first-order line, so the other end may limit it; "
            "raise the rate at that end, or collapse the density"
        )
    fitted = fitted.profiled("critical")
    low, high = fitted.interval("critical")
    if (
        fitted["critical"].error > _WIDEST * np.ptp(data.x)
        or low < data.x.min()
        or high > data.x.max()
    ):
        raise NoAnswer(f"the values do not resolve a transition; {advice}", Lack.VALUES, near)
    return fitted
