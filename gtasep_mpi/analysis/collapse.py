"""A transition's fit in the form that users hold."""

from __future__ import annotations

from functools import partial

import numpy as np

from gtasep_mpi.analysis.fit import Fit, NotEnoughData, Solution, intervals_of
from gtasep_mpi.analysis.slices import constants, cut_axis, refill_of
from gtasep_mpi.analysis.transitions import (
    CONTINUOUS,
    FIRST_ORDER,
    LEAST_VALUES,
    Transition,
    transition_of,
    usable,
)
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.wording import plural


def collapse(
    results: Results, *, transition: str | None = None, exponent: float | None = None
) -> Fit:
    """Collapse a cut: points that differ in L and in one of alpha and beta.

    `transition` is "continuous" or "first-order"; by default the data decide. At a continuous one,
    `critical` is the rate's critical value and `limit` the maximal current. The window of the
    transition narrows as L^-exponent. `critical` comes from the universal exponent, or from the one
    given; if none is given, a second fit measures it.
    """
    along = cut_axis(results, "L")
    if transition not in (None, CONTINUOUS, FIRST_ORDER):
        raise InputError(f"transition = {transition!r} is not one of {CONTINUOUS}, {FIRST_ORDER}")
    if exponent is not None and not 0.1 < exponent < 2.5:
        raise InputError(f"exponent = {exponent} is not between 0.1 and 2.5")
    points = usable(results)
    if len(np.unique(points[along])) < LEAST_VALUES:
        raise NotEnoughData(f"a collapse needs at least {LEAST_VALUES} converged values of {along}")
    left_out = len(results) - int(results["converged"].sum())
    return fit_of(transition_of(points, along, transition, exponent), exponent, left_out)


def fit_of(found: Transition, exponent: float | None = None, left_out: int = 0) -> Fit:
    if found.chosen is None:
        raise NotEnoughData(found.trouble + (f"; {found.advice}" if found.advice else ""))
    fit, smaller = found.chosen.fit, found.chosen.without_smallest
    names = ["critical", "limit"] if found.kind == CONTINUOUS else ["critical"]
    estimates = {name: found.chosen[name] for name in names}
    if exponent is None:
        estimates = {"critical": estimates["critical"], "exponent": found.exponent} | estimates
    held = exponent or found.universal_exponent

    curve = partial(fit.form.curve, {name: values[-1] for name, values in fit.values.items()})
    shape = f"F(({found.along} - critical) L^{held:g})"
    if found.observable == "current":
        shape = f"limit + L^-{2 * held:g} {shape}"
    window = f"{found.along} from {fit.data.x.min():g} to {fit.data.x.max():g}"
    model = f"{shape}, with the universal F and corrections, for {window}"
    return Fit(
        f"{found.kind} collapse",
        found.observable,
        found.along,
        constants(found.points),
        model,
        estimates,
        intervals_of(estimates, fit.data),
        fit.chi2,
        round(fit.dof),
        fit.p_value,
        fit.data.sizes,
        {name: smaller[name] for name in names} if smaller else None,
        (f"left out {plural(left_out, 'unconverged point')}",) if left_out else (),
        fit.data,
        Solution({}, curve, round(fit.parameters), held),
        refill_of(found.points),
    )
