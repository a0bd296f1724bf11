"""`collapse`: the one call for the three forms that a cut through a transition can be given."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real

from gtasep_mpi.analysis.fitting.data import NotEnoughData, data_of
from gtasep_mpi.analysis.fitting.fit import FREE_COLLAPSE, Fit, fit_from
from gtasep_mpi.analysis.scaling_fits.corrections import Corrections
from gtasep_mpi.analysis.scaling_fits.free_collapse import collapsed, is_a_time
from gtasep_mpi.analysis.scaling_fits.free_form import NAMES
from gtasep_mpi.analysis.scaling_fits.onset import onset_in
from gtasep_mpi.analysis.scaling_fits.selection import axis_of, size_of, thinned, usable_rows
from gtasep_mpi.analysis.scaling_fits.tasep_class import collapse_in_the_class
from gtasep_mpi.analysis.slices import RATES, known_of_all, varying
from gtasep_mpi.analysis.tasep.collapse import collapse_of_the_chain
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results

UNIVERSALITIES = ("tasep",)


def collapse(
    results: Results,
    observable: str | None = None,
    *,
    along: str | None = None,
    size: str = "L",
    exponent: float | None = None,
    value_exponent: float | None = None,
    critical: float | None = None,
    limit: float | None = 0.0,
    correction: float | str | None = None,
    universality: str | None = None,
    transition: str | None = None,
) -> Fit:
    """Fit a scaling function to a cut through a transition.

    With an `observable`, the form is limit + n^-value_exponent F((x - critical) n^exponent), with
    corrections to scaling. F is smooth and otherwise free, n is the size, and x is the parameter
    `along`. Without one, it is the solved form of the current of the paper's uniform chain.

    Args:
        results: Points at 3 or more sizes, in which one more parameter varies, with any that are
            tied to it.
        observable: The name of any scalar.
        along: That parameter. By default it is the one that varies. With "t" and `critical=0`, the
            collapse is in t L^exponent, and `exponent` is minus the dynamic exponent z.
        size: "L", or "t" for a run in time.
        exponent, value_exponent, critical, limit: A number holds it fixed, and None fits it.
            `value_exponent=0` is for curves that cross, such as a Binder cumulant's. For the
            paper's chain, `critical` comes from the universal exponent unless you give one, and a
            second fit measures the exponent.
        correction: What you know of the corrections to scaling: the power with which they fall,
            "log" for logarithmic ones, or "none". By default they have an unknown power.
        universality: "tasep" fits the solved form to the current under your own rule, on your word
            that it enters a maximal-current phase as the TASEP does.
        transition: For the paper's chain: "continuous" or "first-order". By default the data
            decide.

    Returns:
        A fit with those of the four names that were fitted. In the solved form of a continuous
        transition, `limit` is the maximal current.

    Raises:
        NotEnoughData: The data show no transition, or do not collapse. It says what to add.

    Example:
        >>> round(analysis.collapse(cut)["limit"].value, 3)
        0.308
    """
    fixed = held_fixed(critical, exponent, value_exponent, limit, size, universality, along)
    allowed = corrections_for(correction, universality)
    # The solved form of the paper's chain can hold only its exponent fixed.
    holds_more = "critical" in fixed or "value_exponent" in fixed
    needs_a_free_function = holds_more or limit != 0 or size != "L" or correction is not None
    if universality and transition:
        raise InputError("universality fixes the whole form; give no transition")
    if universality:
        return collapse_in_the_class(results, observable or "current", axis_of(results, along, "L"))
    is_the_papers_cut = along is None or (
        along in RATES and along in varying(results) and known_of_all(results).has_scaling_form
    )
    if observable is None and is_the_papers_cut and not needs_a_free_function:
        return collapse_of_the_chain(results, transition, exponent)
    if observable is None:
        raise InputError('name the observable to collapse, or give universality="tasep"')
    if transition:
        raise InputError("transition belongs to the form of the paper's chain; name no observable")
    size = size_of(results, size)
    along = axis_of(results, along, size)
    try:
        return _with_a_free_function(results, observable, along, size, fixed, allowed)
    except NotEnoughData as refusal:
        if "critical" not in fixed and (onset := onset_in(results, observable, along, size)):
            raise onset from refusal
        raise


def corrections_for(correction: float | str | None, universality: str | None) -> Corrections:
    if universality and correction is not None:
        raise InputError("universality fixes the whole form; give no correction")
    return Corrections(correction)


def held_fixed(
    critical: float | None,
    exponent: float | None,
    value_exponent: float | None,
    limit: float | None,
    size: str,
    universality: str | None,
    along: str | None,
) -> dict[str, float]:
    """The values that the user holds fixed, by name.

    Raises InputError if they do not go together.
    """
    given = dict(zip(NAMES, (critical, exponent, value_exponent, limit), strict=True))
    fixed = {name: _checked(name, value) for name, value in given.items() if value is not None}
    if "exponent" in fixed and is_a_time(along or "", fixed):
        if fixed["exponent"] >= 0:
            raise InputError(f"exponent = {exponent} is not below 0, as it is in t L^exponent")
    elif fixed.get("exponent", 1) <= 0:
        raise InputError(f"exponent = {exponent} is not above 0, and a transition sharpens")
    if universality not in (None, *UNIVERSALITIES):
        raise InputError(f"universality = {universality!r} is not one of {UNIVERSALITIES[0]}")
    if universality and (fixed not in ({}, {"limit": 0}) or size != "L"):
        raise InputError("universality fixes the whole form; give only the observable and along")
    if limit is None and value_exponent == 0:
        raise InputError("with value_exponent = 0 the limit is a part of F, and cannot be fitted")
    if len(fixed) == len(NAMES):
        raise InputError("everything is held fixed; give None for what is to be fitted")
    return fixed


def _checked(name: str, value: float) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{name} = {value!r} is not a number, or None to fit it")
    return float(value)


def _with_a_free_function(
    results: Results,
    observable: str,
    along: str,
    size: str,
    fixed: dict[str, float],
    allowed: Corrections,
) -> Fit:
    rows, notes = usable_rows(results, observable, size, along)
    found = collapsed(
        data_of(thinned(rows, size), observable, along, size=size), fixed, along, size, allowed
    )
    form, best = found.fit.form, found.fit.best
    shown = {name: f"{fixed[name]:g}" if name in fixed else name for name in NAMES}
    model = f"F(({along} - {shown['critical']}) {size}^{shown['exponent']})"
    if fixed.get("value_exponent") != 0:
        model = f"{size}^-{shown['value_exponent']} {model}".replace("^--", "^")
    if fixed.get("limit") != 0:
        model = f"{shown['limit']} + {model}"
    x = form.data.x
    model += (
        f", with a free F{' and corrections' * (not allowed.are_absent)}, for {len(x)} of "
        f"{len(rows)} rows with {along} from {x.min():g} to {x.max():g}"
    )
    fit = fit_from(
        rows,
        form.data,
        best,
        found.estimates,
        found.without_smallest,
        fitted=found.fit.fitted,
        kind=FREE_COLLAPSE,
        observable=observable,
        along=along,
        model=model,
        size=size,
        assumed=allowed.as_assumed(size),
        warnings=notes,
    )
    return replace(
        fit, _fixed=fixed, _corrections=found.fit.corrections, _scaled=found.fit.as_fitted
    )
