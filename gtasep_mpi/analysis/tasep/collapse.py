"""Turning the fit of a transition into a `Fit` for the user."""

from __future__ import annotations

from dataclasses import replace

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.fit import (
    Fit,
    beside_the_closed_form,
    fit_from_a_window,
    with_estimate,
)
from gtasep_mpi.analysis.slices import cut_axis, require_a_scaling_form
from gtasep_mpi.analysis.tasep.cuts import LEAST_VALUES, Cut, usable
from gtasep_mpi.analysis.tasep.rate_cuts import transition_of
from gtasep_mpi.analysis.tasep.transitions import CONTINUOUS, FIRST_ORDER, Transition
from gtasep_mpi.analysis.ties import tied_to
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.wording import plural


def collapse_of_the_chain(results: Results, transition: str | None, exponent: float | None) -> Fit:
    require_a_scaling_form(
        results, "a collapse", '; name an observable, or give universality="tasep"'
    )
    tied = ("beta",) if "beta" in tied_to(results, "alpha") else ()
    cut = Cut(usable(results), cut_axis(results, "L", *tied), tied)
    if transition not in (None, CONTINUOUS, FIRST_ORDER):
        raise InputError(f"transition = {transition!r} is not one of {CONTINUOUS}, {FIRST_ORDER}")
    if exponent is not None and not 0.1 < exponent < 2.5:
        raise InputError(f"exponent = {exponent} is not between 0.1 and 2.5")
    if len(cut.values) < LEAST_VALUES:
        raise NotEnoughData(
            f"a collapse needs at least {LEAST_VALUES} converged values of {cut.along}"
        )
    fit = collapse_of(transition_of(cut, transition, exponent), exponent)
    if left_out := int((~results["converged"]).sum()):
        return replace(fit, warnings=(f"left out {plural(left_out, 'unconverged point')}",))
    return fit


def collapse_of(found: Transition, exponent: float | None = None) -> Fit:
    if found.fit is None:
        raise NotEnoughData(f"{found.trouble}; {found.advice}")
    along, x, power = found.cut.along, found.fit.data.x, exponent or found.universal_exponent
    shape = f"F(({along} - critical) L^{power:g})"
    if found.observable == "current":
        shape = f"limit + L^-{power * (2 if found.kind == CONTINUOUS else 1):g} {shape}"
    # It has no warnings, as the window was chosen by the fit's quality and any shift is in the
    # errors already.
    fit = fit_from_a_window(
        found.fit,
        found.cut.points,
        ["critical", "limit"] if found.kind == CONTINUOUS else ["critical"],
        kind=f"{found.kind} collapse",
        observable=found.observable,
        along=along,
        model=f"{shape}, with the universal F and corrections, "
        f"for {along} from {x.min():g} to {x.max():g}",
        assumed="the TASEP's scaling function, with corrections that fall as L grows",
    )
    fit = replace(beside_the_closed_form(fit, found.cut.points), _exponent=power)
    return fit if exponent else with_estimate(fit, "exponent", found.exponent)
