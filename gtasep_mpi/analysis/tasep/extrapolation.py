"""Extrapolating one point of the phase diagram to the infinite chain."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.data import (
    Data,
    NotEnoughData,
    data_of,
    note_on_few_samples,
    require_sizes,
)
from gtasep_mpi.analysis.fitting.engine import Form, Solution, Values, free
from gtasep_mpi.analysis.fitting.fit import (
    Fit,
    beside_the_closed_form,
    fit_from_a_window,
    warnings_about,
    with_estimate,
)
from gtasep_mpi.analysis.fitting.rare_events import first_errors, rows_to_fit, with_expected_errors
from gtasep_mpi.analysis.fitting.systematic import with_systematic_error
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, window_fit
from gtasep_mpi.analysis.slices import require_only, require_stationary
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of
from gtasep_mpi.statistics.estimate import Estimate

_EXPONENTS = np.linspace(0.1, 4, 14)  # from the best of which a free exponent starts
_CHANGES = 5.0  # standard errors; a smaller change leaves an exponent or a decay length adrift
_LARGEST_RELATIVE_ERROR = 0.2  # Beyond it p_full rests on a few counts, whose error is unreliable.


def extrapolate(
    results: Results,
    observable: str = "current",
    *,
    exponent: float | None = 1.0,
    correction: float | None = None,
) -> Fit:
    """Fit limit + amplitude L^-exponent.

    Args:
        results: Points that differ in L alone, at one size more than the fit has parameters.
        observable: The name of a scalar.
        exponent: The power of 1 / L, or None to fit it.
        correction: If given, a term in L^-(exponent + correction) is added.

    Returns:
        A fit with `limit` and `amplitude`.

    Example:
        >>> round(analysis.extrapolate(series, correction=1)["limit"].value, 3)
        0.308
    """
    if catalogue_of(results).kind.has_replicas:  # Of a table from elsewhere, only its user knows.
        require_stationary(results, "a limit in L")
    require_only(results, "L", *moving_with(results, "L"))
    if any(power is not None and not 0 < power < math.inf for power in (exponent, correction)):
        raise InputError("the exponent and the correction must be above zero")
    data_of(results, observable, "L")  # It refuses what was never observed.
    results, events, notes = rows_to_fit(results, observable)
    data = data_of(results, observable, "L", errors=first_errors(results, observable, events))
    parameters = 2 + (correction is not None) + (exponent is None)
    # One size more than parameters, or nothing could show that the model is wrong.
    require_sizes(data, parameters + 1, "this extrapolation")
    if exponent:
        solution = _power_law(data, exponent, correction)
    else:
        solution = _with_a_free_exponent(data, observable, correction)
    if events:
        solution, used = with_expected_errors(solution, events)
        results, notes = results.subset(used), note_on_few_samples(int((~used).sum()), observable)
    power = "exponent" if exponent is None else f"{exponent:g}"
    second = f" + correction L^-({power} + {correction:g})" if correction else ""
    fit = _series_fit(solution, results, observable, f"limit + amplitude L^-{power}{second}")
    return replace(fit, warnings=(*notes, *fit.warnings))


def constant(results: Results, observable: str) -> Fit:
    """An extrapolation for an observable that does not depend on L."""
    sloped, data = extrapolate(results, observable), data_of(results, observable, "L")
    solution = Solution(Form(_powers, {"limit": free(data.y[-1], 1)}), data)
    model = f"limit, as {observable} does not depend on L within its errors"
    fit = _series_fit(solution, results, observable, model)
    # A term in 1 / L could hide in the errors.
    limit = with_systematic_error(fit["limit"], rivals=[sloped["limit"]])
    hidden = Estimate(0.0, math.hypot(sloped["amplitude"].value, sloped["amplitude"].error))
    return with_estimate(with_estimate(fit, "limit", limit), "amplitude", hidden)


def decay(results: Results) -> Fit:
    """Fit p_full = amplitude exp(-L / decay_length).

    Args:
        results: Points that differ in L alone. From the first size at which p_full is known to
            worse than 20%, sizes are left out. Three must remain.

    Returns:
        A fit with `decay_length` and `amplitude`.

    Example:
        >>> jam = gtasep_mpi.simulate(p=0.6, p_m=0.99, L=[100, 200, 400], alpha=0.9, beta=0.25)
        >>> round(analysis.decay(jam)["decay_length"].value, -1)
        140.0
    """
    require_stationary(results, "a decay length")
    require_only(results, "L", *moving_with(results, "L"))
    clear = np.logical_and.accumulate(
        results["p_full_err"] <= _LARGEST_RELATIVE_ERROR * results["p_full"]
    )
    if clear.sum() < LEAST_SIZES:
        raise NotEnoughData(
            f"a decay length needs at least {LEAST_SIZES} sizes with p_full known to 20%; there "
            f"are {clear.sum()}"
        )
    results = results.subset(clear)
    data = data_of(results, "p_full", "L")
    if data.y[0] - data.y[-1] < _CHANGES * np.hypot(data.error[0], data.error[-1]):
        raise NotEnoughData("p_full does not decay over these sizes")
    length = (data.L[-1] - data.L[0]) / math.log(data.y[0] / data.y[-1])
    amplitude = data.y[0] * math.exp(data.L[0] / length)
    # A fit to the values, as one to their logarithms would be biased by the noisy ones.
    priors = {"decay_length": free(length, length), "amplitude": free(amplitude, amplitude)}
    solution = Solution(Form(_exponential, priors), data)
    return _series_fit(solution, results, "p_full", "amplitude exp(-L / decay_length)", "decay")


def shortness(series: Results, observable: str) -> str:
    """Why the three largest sizes cannot show the limit, or an empty string if they can."""
    first, _, third = list(series)[-LEAST_SIZES:]
    least = chain_length.least_size_of_a_series(third, observable)
    if least <= first.L:
        return ""
    ample = least * chain_length.AMPLE / chain_length.LONG
    return chain_length.too_short(chain_length.size_needed(third, ample))


def _series_fit(
    solution: Solution, series: Results, observable: str, model: str, kind: str = "extrapolation"
) -> Fit:
    fitted, names = window_fit(solution), list(solution.form.priors)
    warnings = [*warnings_about(fitted, series, observable, names), shortness(series, observable)]
    fit = fit_from_a_window(
        fitted,
        series,
        names,
        kind=kind,
        observable=observable,
        along="L",
        model=model,
        warnings=filter(None, warnings),
    )
    return beside_the_closed_form(fit, series)


def _power_law(data: Data, exponent: float, correction: float | None) -> Solution:
    scale, smallest = np.abs(data.y).max() + data.error.max(), data.L.min()
    priors = {"limit": free(data.y[-1], scale), "amplitude": free(0, scale * smallest**exponent)}
    if correction:
        priors["correction"] = free(0, scale * smallest ** (exponent + correction))
    return Solution(Form(partial(_powers, exponent=exponent, gap=correction or 0), priors), data)


def _with_a_free_exponent(data: Data, observable: str, correction: float | None) -> Solution:
    if np.ptp(data.y) < _CHANGES * np.sqrt(2) * data.error.max():
        raise NotEnoughData(f"{observable} does not change enough with L to fit an exponent")
    fixed = {power: _power_law(data, power, correction) for power in _EXPONENTS}
    start = min(fixed, key=lambda p: (data.residuals(fixed[p].curve(data.L, data.x)) ** 2).sum())
    form = fixed[start].form
    freed = replace(form, priors=form.priors | {"exponent": free(start, 1)})
    solution = Solution(freed, data, fixed[start].values)
    if not _EXPONENTS[0] < solution["exponent"].value < _EXPONENTS[-1]:
        raise NotEnoughData(f"no exponent from 0.1 to 4 describes how {observable} changes")
    return solution


def _powers(v: Values, L: Floats, x: Floats, exponent: float = 1.0, gap: float = 0.0) -> Floats:
    amplitude = v.get("amplitude", 0.0) + v.get("correction", 0.0) * L**-gap
    values: Floats = v["limit"] + amplitude * L ** -v.get("exponent", exponent)
    return values


def _exponential(v: Values, L: Floats, x: Floats) -> Floats:
    values: Floats = v["amplitude"] * np.exp(-L / v["decay_length"])
    return values
