"""One point of the phase diagram, as the chain grows."""

from __future__ import annotations

import math
from dataclasses import astuple, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from gtasep_mpi.analysis.fit import (
    Data,
    Fit,
    Floats,
    NotEnoughData,
    Solution,
    data_of,
    fit_with_errors,
    intervals_of,
    linear_fit,
    require_sizes,
)
from gtasep_mpi.analysis.slices import require_only
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

_EXPONENTS = np.linspace(0.1, 4, 40)
_SIGNIFICANCE = 5.0
_LARGEST_RELATIVE_ERROR = 0.2


def extrapolate(
    results: Results,
    observable: str = "current",
    *,
    exponent: float | None = 1.0,
    correction: float | None = None,
) -> Fit:
    """Fit limit + amplitude L^-exponent, to points that differ in L alone.

    `exponent=None` fits the exponent too. `correction=c` adds a term in L^-(exponent + c).
    """
    require_only(results, "L")
    if any(power is not None and not power > 0 for power in (exponent, correction)):
        raise InputError("the exponent and the correction must be above zero")
    offsets = np.array([0.0] if correction is None else [0.0, correction])
    parameters = 1 + len(offsets) + (exponent is None)

    def columns(sizes: Floats, power: float) -> Floats:
        return np.column_stack([np.ones(len(sizes)), sizes[:, None] ** -(power + offsets)])

    def solver(data: Data) -> Solution:
        require_sizes(data, parameters, "this extrapolation")

        def misfit(power: float) -> float:
            basis = columns(data.L, power)
            return float((data.residuals(basis @ linear_fit(basis, data)) ** 2).sum())

        power = exponent
        if power is None:
            near = min(_EXPONENTS, key=misfit)
            bounds = (near - 0.09, near + 0.1)
            power = float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9}).x)
            if not _EXPONENTS[0] < power < _EXPONENTS[-1]:
                raise NotEnoughData(f"no exponent from 0.1 to 4 describes how {observable} changes")
        coefficients = linear_fit(columns(data.L, power), data)
        values = dict(zip(("limit", "amplitude", "correction"), coefficients, strict=False))
        values |= {"exponent": power} if exponent is None else {}
        return Solution(values, partial(_powers, [0, *(power + offsets)], coefficients), parameters)

    data = data_of(results, observable, "L")
    # One size more than parameters, or nothing could show that the model is wrong.
    require_sizes(data, parameters + 1, "this extrapolation")
    if exponent is None and np.ptp(data.y) < _SIGNIFICANCE * np.sqrt(2) * data.error.max():
        raise NotEnoughData(f"{observable} does not change enough with L to fit an exponent")
    power = "exponent" if exponent is None else f"{exponent:g}"
    model = f"limit + amplitude L^-{power}" + (
        f" + correction L^-({power} + {correction:g})" if correction else ""
    )
    return fit_with_errors(results, observable, "L", "extrapolation", model, solver)


def constant(results: Results, observable: str) -> Fit:
    """An extrapolation for an observable that does not depend on L."""

    def solver(data: Data) -> Solution:
        require_sizes(data, 2, "a constant")
        (limit,) = linear_fit(np.ones((len(data.L), 1)), data)
        return Solution({"limit": limit}, partial(_powers, [0], [limit]), 1)

    model = f"limit, as {observable} does not depend on L within its errors"
    fit = fit_with_errors(results, observable, "L", "extrapolation", model, solver)
    # A term in 1 / L that the errors could hide would move the limit by this much.
    sloped = extrapolate(results, observable)
    hidden = sloped["limit"].value - fit["limit"].value
    estimates = {
        "limit": Estimate(fit["limit"].value, math.hypot(fit["limit"].error, hidden)),
        "amplitude": Estimate(0.0, math.hypot(*astuple(sloped["amplitude"]))),
    }
    intervals = intervals_of(estimates, fit._data)
    return replace(fit, estimates=estimates, intervals=intervals)


def decay(results: Results) -> Fit:
    """Fit p_full = amplitude exp(-L / decay_length), to points that differ in L alone.

    From the first size at which p_full is known to worse than 20%, sizes are left out.
    """
    require_only(results, "L")
    clear = np.logical_and.accumulate(
        results["p_full_err"] <= _LARGEST_RELATIVE_ERROR * results["p_full"]
    )
    if clear.sum() < 3:
        raise NotEnoughData(
            "a decay length needs at least 3 sizes with p_full known to 20%; there "
            f"are {clear.sum()}"
        )
    results = results._subset(clear)
    data = data_of(results, "p_full", "L")
    if data.y[0] - data.y[-1] < _SIGNIFICANCE * np.hypot(data.error[0], data.error[-1]):
        raise NotEnoughData("p_full does not decay over these sizes")
    return fit_with_errors(
        results, "p_full", "L", "decay", "amplitude exp(-L / decay_length)", _solve_decay
    )


def _solve_decay(data: Data) -> Solution:
    require_sizes(data, 2, "a decay length")
    basis = np.column_stack([np.ones(len(data.L)), data.L])
    model = np.maximum(data.y, data.error)
    # Gauss-Newton on the values: a fit to logarithms would be biased by the noisy ones.
    for _ in range(5):
        linearized = data._replace(y=np.log(model) + data.y / model - 1, error=data.error / model)
        offset, slope = linear_fit(basis, linearized)
        model = np.exp(offset + slope * data.L)
    if not slope < 0:
        raise NotEnoughData("p_full does not decay over these sizes")
    values = {"decay_length": -1 / slope, "amplitude": np.exp(offset)}
    return Solution(values, partial(_exponential, offset, slope), 2)


def _powers(powers: ArrayLike, coefficients: ArrayLike, sizes: Floats, _: Floats) -> Floats:
    values: Floats = sizes[:, None] ** np.negative(powers) @ np.asarray(coefficients)
    return values


def _exponential(offset: float, slope: float, sizes: Floats, _: Floats) -> Floats:
    return np.exp(offset + slope * sizes)
