"""The density across the first-order line, where a wall between two phases diffuses."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.analysis.constrained import Constrained, Form, Prior, Values
from gtasep_mpi.analysis.fit import Data, Floats, NotEnoughData
from gtasep_mpi.analysis.shapes import wall_position
from gtasep_mpi.analysis.windows import Chosen, choose_window

# Half widths in the wall's bias.
_WINDOWS = (40, 20, 10)
_LEAST_NEAR, _LEAST_SIZES = 3, 3
_LEAST_SHARPNESS = 3.0
_CORRECTIONS = {
    **{name: Prior(0, 0.5) for name in ("slope", "slope2", "tilt", "tilt2")},
    **{name: Prior(0, 1.5) for name in ("bend", "bend2")},
    **{name: Prior(0, 0.3) for name in ("shift", "shift1")},
    **{name: Prior(0, 0.1) for name in ("ends", "ends1", "ends2")},
    **{name: Prior(0, 0.03) for name in ("bump", "bump1", "bump2")},
}


def fit_wall(data: Data, guess: float, exponent: float = 1.0) -> Chosen:
    """The fit across a line at about `guess`, if the values are close enough to resolve it."""
    _require_resolved(data)
    longest = [line for line in map(data.at_size, data.sizes) if len(line.x) >= _LEAST_NEAR][-1]
    slopes = np.diff(longest.y) / np.diff(longest.x)
    steepest, jump = slopes[np.argmax(np.abs(slopes))], np.ptp(longest.y)
    priors = {
        "critical": Prior(guess, guess),
        "middle": Prior(float(longest.y.min() + jump / 2), 1),
        "jump": Prior(math.copysign(jump, steepest), 1),
        "log_steepness": Prior(math.log(12 * abs(steepest) / jump / longest.L[0]), 2),
    }
    curve = partial(_density, smallest=data.L.min(), exponent=exponent)
    form = Form(curve, priors | _CORRECTIONS)
    windows = [partial(_window, reach=reach) for reach in _WINDOWS]
    near = np.abs(data.x - guess) * data.L * math.exp(priors["log_steepness"].mean) < _WINDOWS[1]
    _require_resolved(data.where(near))
    rough = Constrained(form, data.where(near), {})
    # In a short chain a small jump drowns in the fluctuations, and there is no wall to speak of.
    sharp = abs(rough["jump"].value) * np.sqrt(data.L) >= _LEAST_SHARPNESS
    _require_resolved(data.where(near & sharp))
    chosen = choose_window(rough, data.where(sharp), windows)
    _require_resolved(chosen.fit.data.where(windows[-1](chosen.fit, chosen.fit.data)))
    return chosen


def _require_resolved(near: Data) -> None:
    if (np.unique(near.L, return_counts=True)[1] >= _LEAST_NEAR).sum() < _LEAST_SIZES:
        raise NotEnoughData("the values are too far apart to resolve the jump of the density")


def _density(v: Values, L: Floats, x: Floats, smallest: float, exponent: float) -> Floats:
    away, small = x / v["critical"] - 1, smallest / L
    bounded = away / np.hypot(1, away)
    stretch = v["log_steepness"] + bounded * (v["bend"] + bounded * v["bend2"])
    stretch = stretch + small * (v["shift"] + bounded * v["shift1"])
    bias = (x - v["critical"]) * np.exp(stretch) * smallest / small ** v.get("exponent", exponent)
    wall = wall_position(bias)
    jump = v["jump"] + away * (v["tilt"] + away * v["tilt2"])
    ends = v["ends"] + wall * v["ends1"] + (away + small * wall) * v["ends2"]
    bump = (v["bump"] + wall * v["bump1"] + small * v["bump2"]) * (1 - 4 * wall * wall)
    smooth = v["middle"] + away * (v["slope"] + away * v["slope2"])
    density: Floats = smooth + jump * wall + small * (ends + bump)
    return density


def _window(fit: Constrained, data: Data, reach: float) -> NDArray[np.bool_]:
    away = np.abs(data.x - fit["critical"].value)
    inside = away * data.L * math.exp(fit["log_steepness"].value) < reach
    return inside & (away < 0.3 * fit["critical"].value)
