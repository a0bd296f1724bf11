"""What series in L say: the maximal current and decay lengths. Poor fits are refused."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData, data_of
from gtasep_mpi.analysis.fitting.engine import Form, Prior, Solution, Values
from gtasep_mpi.analysis.fitting.fit import PLATEAU, Fit, fit_from_a_window
from gtasep_mpi.analysis.fitting.significance import CLEARLY
from gtasep_mpi.analysis.fitting.systematic import with_systematic_error
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, choose_window
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.extrapolation import decay
from gtasep_mpi.analysis.tasep.limits import accepted, level_fit, long_enough
from gtasep_mpi.analysis.tasep.local_phase import current_falls, maximal_part
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import joined
from gtasep_mpi.statistics.estimate import Estimate, weighted_mean
from gtasep_mpi.wording import plural

_MOST_SERIES = 30  # on a plateau; with more, the priors and not the noise set the error


def shows_a_decay(series: Results) -> bool:
    return bool(np.count_nonzero(series["p_full"][series["p_m"] < 1]) >= LEAST_SIZES)


def decay_of(series: Results) -> Fit:
    """Fit the decay of p_full with L. It is refused unless well inside the dense phase.

    Only there is p_full a pure exponential.
    """
    least = chain_length.size_for_the_exit(series.point(L=series["L"][-1]))
    if (series["L"] >= least).sum() < LEAST_SIZES:
        raise NotEnoughData(
            "the gaps do not close within these chains, so p_full is no exponential"
        )
    fit = accepted(decay(long_enough(series.subset(series["L"] >= least), "p_full")))
    if not level_fit(series.select(L=fit.sizes), "current"):
        raise NotEnoughData("the current still changes with L")
    return fit


def pooled_decay(fits: Sequence[Fit]) -> tuple[Estimate, list[Fit]]:
    """The mean decay length of fits at one beta, and the fits that went into it.

    They are taken from the highest alpha down, for as long as they agree.
    """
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


def plateau_fit(plane: Results, all_series: Sequence[Results]) -> Fit | None:
    """Fit the maximal current to the series that lie well inside its phase, if there are any."""
    falling = list(filter(current_falls, all_series))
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
        fitted = choose_window(Solution(form, data), data, [data.L > 0], least_freedom=0)
        model = (
            f"limit (1 + length / L), with corrections, for {plural(len(inside), 'pair')} of rates "
            "well inside the maximal-current phase"
        )
        return fit_from_a_window(
            fitted, points, ["limit"], kind=PLATEAU, observable="current", along="L", model=model
        )
    return None


def _plateau(v: Values, L: Floats, x: Floats, smallest: float) -> Floats:
    small = smallest / L
    corrected = 1 + small * (v["second"] + v["own"] + small * v["third"])
    current: Floats = v["limit"] * (1 + v["length"] / L * corrected)
    return current
