"""The density across the first-order line, where a wall between two phases diffuses.

density = middle + jump position(bias) + corrections,    bias = steepness (x - critical) L
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, Mask, NotEnoughData
from gtasep_mpi.analysis.fitting.engine import Form, Prior, Solution, Values
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, WindowFit, choose_window
from gtasep_mpi.analysis.tasep.scaling_functions import wall_position
from gtasep_mpi.model.arrays import Floats

_WINDOWS = (40, 20, 10)  # half widths in the bias; at 10 the wall is within L / 10 of an end
_WIDEST = 0.3  # of the critical value; further out the phases' own densities bend too much
_LEAST_NEAR = 3  # values at a size, to show a step's two sides and its slope
# The jump times sqrt(L). Below this it drowns in the fluctuations, and there is no clear wall.
_LEAST_SHARPNESS = 3.0
_CORRECTIONS = {
    **{name: Prior(0, 0.5) for name in ("slope", "slope2", "tilt", "tilt2")},
    **{name: Prior(0, 1.5) for name in ("bend", "bend2")},
    **{name: Prior(0, 0.3) for name in ("shift", "shift1")},
    **{name: Prior(0, 0.1) for name in ("ends", "ends1", "ends2")},
    **{name: Prior(0, 0.03) for name in ("bump", "bump1", "bump2")},
}


def fit_wall(data: Data, guess: float, exponent: float = 1.0) -> WindowFit:
    """Fit the density across a first-order line near `guess`, if the values resolve its step."""
    _require_resolved(data)
    longest = [line for line in map(data.at_size, data.sizes) if len(line.x) >= _LEAST_NEAR][-1]
    slopes = np.diff(longest.y) / np.diff(longest.x)
    steepest, jump = slopes[np.argmax(np.abs(slopes))], np.ptp(longest.y)
    if not steepest:
        raise NotEnoughData("the density does not change along this cut")
    steepness = 12 * abs(steepest) / jump / longest.L[0]  # `wall_position` starts as bias / 12.
    priors = {
        "critical": Prior(guess, guess),
        "middle": Prior(float(longest.y.min() + jump / 2), 1),
        "jump": Prior(math.copysign(jump, steepest), 1),
        "log_steepness": Prior(math.log(steepness), 2),
    }
    form = Form(partial(density, smallest=data.L.min(), exponent=exponent), priors | _CORRECTIONS)
    near = np.abs(data.x - guess) * data.L * steepness < _WINDOWS[1]
    _require_resolved(data.where(near))
    rough = Solution(form, data.where(near))
    sharp = abs(rough["jump"].value) * np.sqrt(data.L) >= _LEAST_SHARPNESS
    _require_resolved(data.where(near & sharp))
    data = data.where(sharp)
    fit = choose_window(rough, data, [_window(rough, data, reach) for reach in _WINDOWS])
    _require_resolved(fit.data.where(_window(fit.solution, fit.data, _WINDOWS[-1])))
    return fit


def density(v: Values, L: Floats, x: Floats, smallest: float, exponent: float) -> Floats:
    away, small = x / v["critical"] - 1, smallest / L
    bounded = away / np.hypot(1, away)
    # The bias is not quite linear in the rate, and the wall's range is not quite L.
    stretch = v["log_steepness"] + bounded * (v["bend"] + bounded * v["bend2"])
    stretch = stretch + small * (v["shift"] + bounded * v["shift1"])
    bias = (x - v["critical"]) * np.exp(stretch) * smallest / small ** v.get("exponent", exponent)
    wall = wall_position(bias)
    # The densities of the two phases change with the rate.
    smooth = v["middle"] + away * (v["slope"] + away * v["slope2"])
    jump = v["jump"] + away * (v["tilt"] + away * v["tilt2"])
    # The layers at the ends, and the wall's own width, hold some particles more or fewer.
    ends = v["ends"] + wall * v["ends1"] + (away + small * wall) * v["ends2"]
    bump = (v["bump"] + wall * v["bump1"] + small * v["bump2"]) * (1 - 4 * wall * wall)
    values: Floats = smooth + jump * wall + small * (ends + bump)
    return values


def _require_resolved(near: Data) -> None:
    if (np.unique(near.L, return_counts=True)[1] >= _LEAST_NEAR).sum() < LEAST_SIZES:
        raise NotEnoughData("the values are too far apart to resolve the jump of the density")


def _window(fit: Solution, data: Data, reach: float) -> Mask:
    critical, steepness = fit.values["critical"], np.exp(fit.values["log_steepness"])
    away = np.abs(data.x - critical)
    inside: Mask = (away * data.L * steepness < reach) & (away < _WIDEST * critical)
    return inside
