"""The limit of an observable as L grows, with an error that covers powers that are not known."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData, data_of, require_sizes
from gtasep_mpi.analysis.fitting.fit import Fit, with_estimate
from gtasep_mpi.analysis.fitting.significance import ADEQUATE_FIT, CLEARLY
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.slices import first_point, varying
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.extrapolation import constant, extrapolate, shortness
from gtasep_mpi.analysis.tasep.local_phase import maximal_part
from gtasep_mpi.model.catalogue import BUILT_IN
from gtasep_mpi.model.known import known_of
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

# The slowest approach that this class of models is known to have: that of the profile at maximal
# current, and of clusters that merge at p_m = 1.
SLOW_POWER = 0.5
# The occupations of the two end sites are linear in the current, and a ring's are constant.
_ON_AN_OPEN_CHAIN = ("current", "rho_first", "rho_last")
_ON_A_RING = (*_ON_AN_OPEN_CHAIN, "rho_mid", "density")
_USELESS = 0.1  # an error, as a share of the observable's largest value
_NOT_LEVEL = 10.0  # standard errors between the extremes; this only saves a fit's time


def limit_of(series: Results, observable: str, exponent: float | None) -> Fit:
    """Extrapolate an observable in L, with a constant if that fits and else with a power of L."""
    require_sizes(data_of(series, observable, "L"), LEAST_SIZES, "an extrapolation")
    if first_point(series).is_disordered:
        raise NotEnoughData(
            "the longest stretch of defects or slow bonds grows as ln L and sets the infinite "
            "chain's current, so no simulated size shows the limit"
        )
    series = long_enough(series, observable)
    fit = level_fit(series, observable) or _power_fit(series, observable, exponent)
    largest = series.select(L=fit.sizes[-LEAST_SIZES:])
    data = data_of(largest, observable, "L")
    if _approaches_as_one_over_length(largest, observable):
        rival = _through(data, (1.0,))
    else:
        rival = _through(data, (SLOW_POWER, 1.0))
        slower = f"; the error allows for a term in L^-{SLOW_POWER:g}, as the power is not known"
        fit = replace(fit, model=fit.model + slower)
    found = fit["limit"]
    error = max(math.hypot(found.error, rival.value - found.value), rival.error)
    if error > _USELESS * np.abs(data.y).max():
        raise NotEnoughData(
            f"these sizes allow so slow an approach that the limit of {observable} is open; "
            f"add L = {4 * fit.sizes[-1]} and {16 * fit.sizes[-1]}, or longer runs"
        )
    return with_estimate(fit, "limit", Estimate(found.value, error))


def level_fit(series: Results, observable: str) -> Fit | None:
    """Fit a constant in L, perhaps without the smallest size; or return None if that fails.

    Away from transitions the approach is exponential, and only the smallest L may show it.
    """
    for first in range(min(2, len(series) - LEAST_SIZES + 1)):
        data = data_of(larger := series.subset(np.arange(first, len(series))), observable, "L")
        if np.ptp(data.y) < _NOT_LEVEL * data.error.max():
            fit = constant(larger, observable)
            if fit.p_value >= ADEQUATE_FIT:
                return fit
    return None


def long_enough(series: Results, observable: str) -> Results:
    if trouble := shortness(series, observable):
        raise NotEnoughData(trouble)
    return series.subset(series["L"] >= _least_size(series, observable))


def accepted(fit: Fit) -> Fit:
    if fit.is_rejected:
        raise NotEnoughData(
            f"{fit.model} does not describe {fit.observable} (p-value {fit.p_value:.1g}); "
            "add larger sizes"
        )
    return fit


def _power_fit(series: Results, observable: str, exponent: float | None) -> Fit:
    correction = 1.0 if len(series) >= 4 + (exponent is None) else None
    fit = accepted(extrapolate(series, observable, exponent=exponent, correction=correction))
    if correction:
        second = abs(fit["correction"].value) - CLEARLY * fit["correction"].error
        if second / fit.sizes[0] > abs(fit["amplitude"].value) / 2:
            raise NotEnoughData(f"{observable} does not yet follow a power of L; add larger sizes")
    low, high = fit.intervals["limit"]
    if observable in _shares_of(series) and (high < 0 or low > 1):
        raise NotEnoughData(f"the extrapolation gives an impossible {observable}")
    return fit


def _shares_of(series: Results) -> tuple[str, ...]:
    """The scalars whose limit is known to lie between 0 and 1."""
    if known_of(first_point(series)).follows_the_papers_rules:
        return BUILT_IN.fitted
    return ("density", "rho_first", "rho_mid", "rho_last", "p_full")


def _approaches_as_one_over_length(series: Results, observable: str) -> bool:
    """Whether an observable is known to approach its limit as 1 / L or faster.

    That is known of the current, and what is tied to it, in a uniform chain far longer than its
    clusters. It fails in the window of a transition, where the current is neither level nor well
    inside the maximal-current phase.
    """
    point = first_point(series)
    follows = _ON_A_RING if point.is_ring else _ON_AN_OPEN_CHAIN
    if observable not in follows or not known_of(point).has_scaling_form:
        return False
    if varying(series) != ["L"]:  # A parameter that moves with L brings its own powers.
        return False
    if chain_length.AMPLE * _least_size(series, "current") > chain_length.LONG * point.L:
        return False
    return point.is_ring or bool(level_fit(series, "current") or maximal_part(series))


def _through(data: Data, powers: tuple[float, ...]) -> Estimate:
    """The limit of a constant plus these powers of 1 / L, by weighted least squares."""
    terms = (data.L[:, None] / data.L[0]) ** -np.array([0, *powers])
    responses = np.linalg.pinv(terms / data.error[:, None])[0]
    return Estimate(float(responses @ (data.y / data.error)), math.hypot(*responses))


def _least_size(series: Results, observable: str) -> float:
    return chain_length.least_size_of_a_series(series.point(L=series["L"][-1]), observable)
