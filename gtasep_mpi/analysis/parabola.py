"""The paper's estimate of the triple point, for comparison with a collapse."""

from __future__ import annotations

from functools import partial

import numpy as np

from gtasep_mpi.analysis.fit import (
    Data,
    Fit,
    Floats,
    NotEnoughData,
    Solution,
    data_of,
    fit_with_errors,
    linear_fit,
)
from gtasep_mpi.analysis.slices import cut_axis
from gtasep_mpi.results import Results

_LEAST_BELOW = 4
_LEAST_ABOVE = 3


def parabola_and_line(results: Results) -> Fit:
    """Fit a parabola, then a line, to the current at one L; `critical` is where slopes meet.

    The error is statistical only. The estimate depends on L and on the range of the cut.
    """
    along = cut_axis(results)
    if len(results) < _LEAST_BELOW + _LEAST_ABOVE:
        raise NotEnoughData(f"a parabola and a line need at least 7 values of {along}")
    data = data_of(results, "current", along)

    def misfit(knee: float) -> float:
        return float((data.residuals(_solve(data, knee).curve(data.L, data.x)) ** 2).sum())

    knee = min(data.x[_LEAST_BELOW : len(data.x) - _LEAST_ABOVE + 1], key=misfit)
    model = (
        f"a parabola below {along} = {knee:g} and a line from there; biased by L and by the range"
    )
    if not data.x.min() < _solve(data, knee).values["critical"] < data.x.max():
        raise NotEnoughData(f"the slopes meet outside this range of {along}; narrow it to the knee")
    return fit_with_errors(
        results, "current", along, "parabola and line", model, lambda d: _solve(d, knee)
    )


def _solve(data: Data, knee: float) -> Solution:
    _, linear, quadratic, _, slope = coefficients = linear_fit(_columns(data.x, knee), data)
    values = {"critical": (slope - linear) / (2 * quadratic)}
    return Solution(values, partial(_curve, knee, coefficients), len(coefficients))


def _columns(x: Floats, knee: float) -> Floats:
    below, above = x < knee, x >= knee
    return np.column_stack([below, below * x, below * x * x, above, above * x])


def _curve(knee: float, coefficients: Floats, _: Floats, x: Floats) -> Floats:
    return _columns(x, knee) @ coefficients
