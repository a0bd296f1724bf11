"""Data collapse along a cut through a transition, with the critical point and the exponent fitted.

With d = (x - critical) / width and t = (L / L0)^-exponent, the scaling form with its corrections is

    y = limit + t^k F0(d / t) + t^(k + 1) F1(d / t) + ...

where k = 2 for the current at a continuous transition, and k = 0 (with no limit) for the density at
a first-order one. With r = hypot(d, t) and u = d / r, term n is r^(k + n) times a function on
-1 < u < 1, which a short polynomial describes however far the tails reach. No shape is assumed.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import least_squares

from gtasep_mpi.analysis.fit import (
    Data,
    Fit,
    Floats,
    NotEnoughData,
    Solution,
    data_of,
    fit_with_errors,
    goodness,
    linear_fit,
    require_sizes,
)
from gtasep_mpi.analysis.slices import cut_axis
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results

LEAST_SIZES = 3
LEAST_VALUES = 7

_KINDS = {"continuous": ("current", 2), "first-order": ("density", 0)}
# The degrees of F0, F1, ..., from plain to rich.
_DEGREES = ((5, 2), (6, 4), (7, 5, 2), (8, 6, 4), (9, 7, 5, 2), (11, 9, 7, 4))
_ADEQUATE = 0.05
_EXPONENT_BOUNDS = (0.1, 2.5)
_POINTS_A_PARAMETER = 1.5


class _Form(NamedTuple):
    power: int
    degrees: tuple[int, ...]
    middle_size: float
    width: float  # of the transition at the middle size; it only scales the basis
    critical: float
    exponent: float

    def columns(self, sizes: Floats, x: Floats) -> Floats:
        distance = (x - self.critical) / self.width
        radius = np.hypot(distance, (sizes / self.middle_size) ** -self.exponent)
        shapes = chebvander(distance / radius, self.degrees[0])
        terms = [
            radius[:, None] ** (self.power + order) * shapes[:, : degree + 1]
            for order, degree in enumerate(self.degrees)
        ]
        return np.column_stack([np.ones((len(x), int(self.power > 0))), *terms])

    def residuals(self, data: Data) -> Floats:
        basis = self.columns(data.L, data.x)
        return data.residuals(basis @ linear_fit(basis, data))

    @property
    def coefficients(self) -> int:
        return sum(self.degrees) + len(self.degrees) + (self.power > 0)


def collapse(
    results: Results, *, transition: str | None = None, exponent: float | None = None
) -> Fit:
    """Collapse a cut: points that differ in L and in one of alpha and beta.

    `transition` is "continuous" or "first-order"; by default the data decide. At a continuous one,
    `critical` is the triple point sigma_c and `limit` the maximal current. The window of the
    transition narrows as L^-exponent; give `exponent` to hold it fixed.
    """
    along = cut_axis(results, "L")
    if transition not in (None, *_KINDS):
        raise InputError(f"transition = {transition!r} is not one of {', '.join(_KINDS)}")
    if exponent is not None and not _EXPONENT_BOUNDS[0] < exponent < _EXPONENT_BOUNDS[1]:
        raise InputError(f"exponent = {exponent} is not between 0.1 and 2.5")
    # Where alpha or beta is 0 the chain stands still, and there is nothing to weigh.
    results = results._subset(results[along] > 0)
    density = data_of(results, "density", along)
    require_sizes(density, LEAST_SIZES, "a collapse")
    if min(np.unique(density.L, return_counts=True)[1]) < LEAST_VALUES:
        raise NotEnoughData(
            f"a collapse needs at least {LEAST_VALUES} values of {along} at each size"
        )
    transition = transition or _kind_of(density)
    observable, power = _KINDS[transition]
    data = data_of(results, observable, along)
    form = _choose_form(data, _first_guess(data, power, exponent), exponent is None)
    _require_resolved(data, form, along)
    scaled = f"({along} - critical) L^{'exponent' if exponent is None else exponent}"
    model = (
        f"limit + L^(-2 {'exponent' if exponent is None else f'x {exponent}'}) F({scaled})"
        if power
        else f"F({scaled})"
    )
    model += f", with corrections; polynomials of degrees {form.degrees}"
    return fit_with_errors(
        results,
        observable,
        along,
        f"{transition} collapse",
        model,
        lambda d: _solve(d, form, exponent is None),
    )


def _kind_of(density: Data) -> str:
    """At a first-order transition, and only there, the density steepens without bound."""
    smallest, *_, largest = (density.at_size(size) for size in density.sizes)
    slopes = [np.abs(np.diff(cut.y) / np.diff(cut.x)).max() for cut in (smallest, largest)]
    if slopes[1] > slopes[0] * np.sqrt(largest.L[0] / smallest.L[0]):
        return "first-order"
    return "continuous"


def _first_guess(data: Data, power: int, exponent: float | None) -> _Form:
    middle, span = float(np.exp(np.log(data.L).mean())), float(np.ptp(data.x))
    candidates = [
        _Form(power, _DEGREES[0], middle, span * width, critical, trial)
        for critical, width, trial in itertools.product(
            np.quantile(data.x, np.linspace(0.05, 0.95, 25)),
            (0.01, 0.03, 0.1, 0.3),
            [exponent] if exponent else (0.4, 0.7, 1.1),
        )
    ]
    best = min(candidates, key=lambda form: float((form.residuals(data) ** 2).sum()))

    def with_width(values: Floats) -> _Form:
        return best._replace(
            critical=values[0], width=span * np.exp(values[1]), exponent=exponent or values[2]
        )

    start = [best.critical, np.log(best.width / span), best.exponent]
    bounds = np.transpose([(data.x.min(), data.x.max()), (-7, 0), _EXPONENT_BOUNDS])
    found = least_squares(
        lambda v: with_width(v).residuals(data), start, bounds=bounds, x_scale=[best.width, 1, 1]
    )
    return with_width(found.x)


def _choose_form(data: Data, form: _Form, free_exponent: bool) -> _Form:
    """The form after the first that fits, since what a fit can just hide still biases it."""
    allowed = [
        degrees
        for degrees in _DEGREES
        if len(degrees) < len(data.sizes)
        and (form._replace(degrees=degrees).coefficients + 2) * _POINTS_A_PARAMETER <= len(data.y)
    ]
    adequate = False
    for degrees in allowed:
        form = _refit(data, form._replace(degrees=degrees), free_exponent)
        if adequate:
            break
        adequate = goodness(data, _solve(data, form, free_exponent))[2] > _ADEQUATE
    return form


def _refit(data: Data, form: _Form, free_exponent: bool) -> _Form:
    def moved(values: Floats) -> _Form:
        exponent = (
            np.clip(form.exponent + values[1], *_EXPONENT_BOUNDS)
            if free_exponent
            else form.exponent
        )
        return form._replace(critical=form.critical + values[0] * form.width, exponent=exponent)

    start = np.zeros(1 + free_exponent)
    return moved(least_squares(lambda v: moved(v).residuals(data), start, method="lm", ftol=1e-5).x)


def _solve(data: Data, start: _Form, free_exponent: bool) -> Solution:
    parameters = start.coefficients + 1 + free_exponent
    require_sizes(data, max(LEAST_SIZES, len(start.degrees)), "a collapse")
    if len(data.y) <= parameters:
        raise NotEnoughData(f"this collapse needs more than {parameters} points")
    form = _refit(data, start, free_exponent)
    coefficients = linear_fit(form.columns(data.L, data.x), data)
    values = {"critical": form.critical}
    values |= {"exponent": form.exponent} if free_exponent else {}
    values |= {"limit": coefficients[0]} if form.power else {}

    def curve(sizes: Floats, x: Floats) -> Floats:
        return form.columns(sizes, x) @ coefficients

    return Solution(values, curve, parameters, form.exponent)


def _require_resolved(data: Data, form: _Form, along: str) -> None:
    cuts = [data.at_size(size) for size in data.sizes]
    x = cuts[-1].x
    inside = min((x < form.critical).sum(), (x > form.critical).sum()) >= 2
    if not inside or (form.power and not _reaches_a_plateau(data, form, cuts[0], cuts[-1])):
        raise NotEnoughData(f"no transition lies well inside this range of {along}")
    windows = form.width * (np.array(data.sizes) / form.middle_size) ** -form.exponent
    near = [np.abs(cut.x - form.critical) < 3 * w for cut, w in zip(cuts, windows, strict=True)]
    if sum(points.sum() >= 3 for points in near) < LEAST_SIZES:
        raise NotEnoughData(
            f"the values of {along} are too far apart to resolve a transition; "
            f"add some near {form.critical:.3g}"
        )


def _reaches_a_plateau(data: Data, form: _Form, shortest: Data, longest: Data) -> bool:
    """Whether the current starts well below its limit, and ends above it in a short chain."""
    limit = linear_fit(form.columns(data.L, data.x), data)[0]
    excess = shortest.y[-1] - max(limit, longest.y[-1])
    return bool(excess > 3 * shortest.error[-1] and limit - longest.y[0] > excess)
