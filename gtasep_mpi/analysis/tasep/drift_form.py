"""The current across a transition along p or p_m.

It is the form of `current_form.py`, but the infinite chain's current is free at each value, so that
only the drift with L places the transition.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.analysis.fitting.engine import Form, Prior, Solution, Values
from gtasep_mpi.analysis.fitting.windows import WindowFit, beside, choose_window
from gtasep_mpi.analysis.tasep.current_form import CORRECTIONS, corrected, unit_of
from gtasep_mpi.analysis.tasep.scaling_functions import excess_current
from gtasep_mpi.model.arrays import Floats

_WINDOWS = (3.0, 2.0, 1.3)  # half widths, in widths of the bracket
_NEAREST_TO_1 = 1e-9
_PRIORS = {
    "limit": Prior(0.5, 1, each_group=True),  # of the infinite chain, at each value
    "log_steepness": Prior(math.log(0.4), 1.5),
    "bend": Prior(0, 0.7),
    "bend2": Prior(0, 0.3),
    "log_length": Prior(0, 0.4),  # about the rough one
    "length_slope": Prior(0, 0.15),
    "log_apart": Prior(0, 0.7),
    **CORRECTIONS,
    "shift": Prior(0, 1),
}


@dataclass(frozen=True)
class DriftCurve:
    along: str
    rises_into_it: bool  # whether the maximal current lies at the higher values
    values: Floats
    lengths: Floats  # rough excess lengths at these values
    apart: Floats  # and how far the faster rate is above the slower, in t

    def stretched(self, x: Floats) -> Floats:
        """ln p or -ln(1 - p_m), in which the triple point moves about linearly."""
        return np.log(np.abs(x)) if self.along == "p" else -np.log(np.maximum(1 - x, _NEAREST_TO_1))

    def __call__(self, v: Values, L: Floats, x: Floats) -> Floats:
        away = self.stretched(x) - self.stretched(v["critical"])
        s = away / np.hypot(1, away / 2)
        t = away * np.exp(v["log_steepness"] + s * (v["bend"] + s * v["bend2"]))
        t = t if self.rises_into_it else -t
        length = np.interp(x, self.values, self.lengths)
        length = length * np.exp(v["log_length"] + s * v["length_slope"])
        sites, t, length = corrected(v, L, t, length, unit_of(length))
        n = sites / length
        u = t * np.sqrt(n)
        apart = np.interp(x, self.values, self.apart) * np.exp(v["log_apart"])
        excess = excess_current(u, u + apart * np.sqrt(n)) + np.minimum(u, 0) ** 2
        current: Floats = v["limit"] * (1 + excess / n)
        return current


def fit_drift(data: Data, curve: DriftCurve, low: float, high: float) -> WindowFit:
    """Fit the drift with L near a transition between `low` and `high`.

    Each value of x is a group.
    """
    middle, (first, last) = (low + high) / 2, curve.stretched(np.array([low, high]))
    form = Form(curve, _PRIORS | {"critical": Prior(middle, 2 * (high - low))})
    away = np.abs(curve.stretched(data.x) - (first + last) / 2) / (last - first)
    windows = [(away < reach) | beside(data, middle) for reach in _WINDOWS]
    start = {"limit": np.bincount(data.group, data.y) / np.bincount(data.group)}
    return choose_window(Solution(form, data.where(windows[-1]), start), data, windows)
