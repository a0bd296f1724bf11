"""The paper's estimate of the triple point, for comparison with a collapse."""

from __future__ import annotations

from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData, data_of
from gtasep_mpi.analysis.fitting.engine import Form, Solution, Values, free
from gtasep_mpi.analysis.fitting.fit import (
    Fit,
    beside_the_closed_form,
    fit_from_a_window,
    warnings_about,
)
from gtasep_mpi.analysis.fitting.windows import WindowFit
from gtasep_mpi.analysis.slices import cut_axis, require_the_papers_rules
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results

# One value more than each curve has parameters.
_LEAST_BELOW = 4
_LEAST_ABOVE = 3


def parabola_and_line(results: Results) -> Fit:
    """Estimate a transition as the model's paper does: a parabola that joins a line.

    The estimate is biased by L and by the range of the cut, and its error is statistical only.

    Args:
        results: A cut of 7 or more values at one L.

    Returns:
        A fit of the current, whose `critical` is where the two slopes meet.

    Example:
        >>> round(analysis.parabola_and_line(cut.select(L=400))["critical"].value, 1)
        0.5
    """
    require_the_papers_rules(results, "this estimate of a transition")
    along = cut_axis(results)
    if len(results) < _LEAST_BELOW + _LEAST_ABOVE:
        raise NotEnoughData(f"a parabola and a line need at least 7 values of {along}")
    data = data_of(results, "current", along)
    lines = dict.fromkeys(("below", "above", "slope", "curvature"), free(0, 1))
    knees = data.x[_LEAST_BELOW : len(data.x) - _LEAST_ABOVE + 1]
    fits = {
        k: Solution(Form(partial(_linear, knee=k), lines | {"kink": free(0, 1)}), data)
        for k in knees
    }
    knee = min(knees, key=lambda k: (data.residuals(fits[k].curve(data.L, data.x)) ** 2).sum())
    found = {name: float(value[0]) for name, value in fits[knee].values.items()}
    critical = -found["kink"] / (2 * found["curvature"])
    if not data.x.min() < critical < data.x.max():
        raise NotEnoughData(f"the slopes meet outside this range of {along}; narrow it to the knee")
    # The same curve with `critical` as a parameter, for its error.
    form = Form(partial(_joined, knee=knee), lines | {"critical": free(critical, 1)})
    fitted = WindowFit(Solution(form, data, fits[knee].values))
    fit = fit_from_a_window(
        fitted,
        results,
        ["critical"],
        kind="parabola and line",
        observable="current",
        along=along,
        model=f"a parabola below {along} = {knee:g} and a line from there; "
        "biased by L and by the range",
        warnings=warnings_about(fitted, results, "current", ["critical"]),
    )
    return beside_the_closed_form(fit, results)


def _linear(v: Values, L: Floats, x: Floats, knee: float) -> Floats:
    parabola = v["below"] + x * (v["kink"] + x * v["curvature"])
    current: Floats = v["slope"] * x + np.where(x < knee, parabola, v["above"])
    return current


def _joined(v: Values, L: Floats, x: Floats, knee: float) -> Floats:
    return _linear({**v, "kink": -2 * v["curvature"] * v["critical"]}, L, x, knee)
