"""What series in L say: limits, the maximal current and decay lengths. Poor fits are refused."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gtasep_mpi.analysis.finite_size import chain_length
from gtasep_mpi.analysis.finite_size.extrapolation import constant, decay, extrapolate, shortness
from gtasep_mpi.analysis.finite_size.profile_curvature import falls_at_both_ends
from gtasep_mpi.analysis.fitting.data import Floats, NotEnoughData, data_of, require_sizes
from gtasep_mpi.analysis.fitting.engine import Form, Prior, Solution, Values
from gtasep_mpi.analysis.fitting.fit import Fit, with_estimate
from gtasep_mpi.analysis.fitting.significance import ADEQUATE_FIT, CLEARLY
from gtasep_mpi.analysis.fitting.systematic import with_systematic_error
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, WindowFit, choose_window
from gtasep_mpi.analysis.slices import first_point
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import joined
from gtasep_mpi.statistics.estimate import Estimate, weighted_mean

_MOST_SERIES = 30  # on a plateau; with more, the priors and not the noise set the error
_NOT_LEVEL = 10.0  # standard errors between the extremes; this only saves a fit's time


def limit_of(series: Results, observable: str, exponent: float | None) -> Fit:
    """A constant if that will do, and otherwise a power of L."""
    require_sizes(data_of(series, observable, "L"), LEAST_SIZES, "an extrapolation")
    if (point := first_point(series)).is_disordered:
        raise NotEnoughData(
            "the longest stretch of defects grows as ln L and sets the infinite chain's current, "
            "so no simulated size shows the limit"
        )
    series = _long_enough(series, observable)
    fit = _constant_or_power(series, observable, exponent)
    largest, rivals = series.select(L=fit.sizes[-LEAST_SIZES:]), []
    if chain_length.LONG * fit.sizes[0] < chain_length.AMPLE * _least_size(series, observable):
        # Until the chains dwarf their clusters, the power may be half as steep.
        rivals.append(extrapolate(largest, observable, exponent=(exponent or 1) / 2)["limit"])
    if not point.is_uniform:  # A defect that limits the current ends the drift with L abruptly.
        rivals.append(Estimate(largest[observable][-1], 0))
    return with_estimate(fit, "limit", with_systematic_error(fit["limit"], rivals=rivals))


def _constant_or_power(series: Results, observable: str, exponent: float | None) -> Fit:
    if level := _level(series, observable):
        return level
    correction = 1.0 if len(series) >= 4 + (exponent is None) else None
    fit = _accepted(extrapolate(series, observable, exponent=exponent, correction=correction))
    if correction:
        second = abs(fit["correction"].value) - CLEARLY * fit["correction"].error
        if second / fit.sizes[0] > abs(fit["amplitude"].value) / 2:
            raise NotEnoughData(f"{observable} does not yet follow a power of L; add larger sizes")
    low, high = fit.intervals["limit"]
    if high < 0 or low > 1:
        raise NotEnoughData(f"the extrapolation gives an impossible {observable}")
    return fit


def shows_a_decay(series: Results) -> bool:
    return bool(np.count_nonzero(series["p_full"][series["p_m"] < 1]) >= LEAST_SIZES)


def decay_of(series: Results) -> Fit:
    return _accepted(decay(_long_enough(series, "p_full")))


def decay_length_of(series: Results) -> Fit:
    """As `decay_of`, but only where p_full is a pure exponential: well inside the dense phase."""
    least = chain_length.size_for_the_exit(series.point(L=series["L"][-1]))
    if (series["L"] >= least).sum() < LEAST_SIZES:
        raise NotEnoughData("the gaps do not close within these chains")
    fit = decay_of(series.subset(series["L"] >= least))
    if not _level(series.select(L=fit.sizes), "current"):
        raise NotEnoughData("the current still changes with L")
    return fit


def pooled_decay(fits: Sequence[Fit]) -> tuple[Estimate, list[Fit]]:
    """Of fits at one beta, from the highest alpha down for as long as they agree; and which."""
    used: list[Fit] = []
    streams = np.concatenate([fit._data.stream for fit in fits])
    pooled = partial(weighted_mean, independent=len(np.unique(streams)) == len(streams))
    for fit in sorted(fits, key=lambda fit: -fit.at["alpha"]):
        if used:
            mean, found = pooled([f["decay_length"] for f in used]), fit["decay_length"]
            if abs(found.value - mean.value) > CLEARLY * math.hypot(found.error, mean.error):
                used = used[:-1] or used  # Its neighbour is off too, if less.
                break
        used.append(fit)
    mean = pooled([fit["decay_length"] for fit in used])
    smaller = pooled([(fit.without_smallest or fit.estimates)["decay_length"] for fit in used])
    return with_systematic_error(mean, [smaller]), used


def plateau_fit(plane: Results, all_series: Sequence[Results]) -> WindowFit | None:
    """The limit of those series that lie well inside the maximal-current phase."""
    falling = list(filter(_falls, all_series))
    falling.sort(key=lambda series: -min(series["alpha"][0], series["beta"][0]))
    inside = [part for part in map(maximal_part, falling[:_MOST_SERIES]) if part]
    if not inside:
        return None
    points = joined(plane, inside)
    data = data_of(points, "current", "L", points["alpha"] + 1j * points["beta"])
    level, smallest = float(data.y.min()), data.L.min()
    priors = {
        "limit": Prior(level, level),
        "length": Prior(1, smallest),
        # As shares of the first term at the smallest size. Each pair of rates has its own part.
        "second": Prior(0, 0.4),
        "own": Prior(0, 0.3, each_group=True),
        "third": Prior(0, 0.2),
    }
    form = Form(partial(_plateau, smallest=smallest), priors)
    with contextlib.suppress(NotEnoughData):
        return choose_window(Solution(form, data), data, [data.L > 0], least_freedom=0)
    return None


def maximal_part(series: Results) -> Results | None:
    """The sizes that are long and well inside the maximal-current phase, if there are enough."""
    *points, longest = series
    if _falls(series) and falls_at_both_ends(longest):
        least = chain_length.LONG * chain_length.cluster_length(longest)
        for point in points[: len(series) - LEAST_SIZES + 1]:
            if least <= point.L and falls_at_both_ends(point):
                return series.subset(series["L"] >= point.L)
    return None


def _plateau(v: Values, L: Floats, x: Floats, smallest: float) -> Floats:
    small = smallest / L
    corrected = 1 + small * (v["second"] + v["own"] + small * v["third"])
    current: Floats = v["limit"] * (1 + v["length"] / L * corrected)
    return current


def _long_enough(series: Results, observable: str) -> Results:
    if trouble := shortness(series, observable):
        raise NotEnoughData(trouble)
    return series.subset(series["L"] >= _least_size(series, observable))


def _least_size(series: Results, observable: str) -> float:
    return chain_length.least_size_of_a_series(series.point(L=series["L"][-1]), observable)


def _accepted(fit: Fit) -> Fit:
    if fit.is_rejected:
        raise NotEnoughData(
            f"{fit.model} does not describe {fit.observable} (p = {fit.p_value:.1g}); "
            "add larger sizes"
        )
    return fit


def _level(series: Results, observable: str) -> Fit | None:
    """Away from transitions the approach is exponential, and only the smallest L may show it."""
    for first in range(min(2, len(series) - LEAST_SIZES + 1)):
        data = data_of(larger := series.subset(np.arange(first, len(series))), observable, "L")
        if np.ptp(data.y) < _NOT_LEVEL * data.error.max():
            fit = constant(larger, observable)
            if fit.p_value >= ADEQUATE_FIT:
                return fit
    return None


def _falls(series: Results) -> bool:
    if len(series) < LEAST_SIZES:
        return False
    current, error = series["current"], series["current_err"]
    return bool(current[0] - current[-1] > CLEARLY * math.hypot(error[0], error[-1]))
