"""`Fit`, which every fitting function returns, and the functions that build one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, settled
from gtasep_mpi.analysis.fitting.significance import CLEARLY, POOR_FIT
from gtasep_mpi.analysis.fitting.systematic import chance
from gtasep_mpi.analysis.fitting.windows import WindowFit
from gtasep_mpi.analysis.slices import Refill, at_values, averaging_in, constants, refill_of
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.wording import html_table, plural

FREE_COLLAPSE, TASEP_COLLAPSE = "collapse", "collapse in the TASEP's class"
POWER_LAW, OWN_FORM = "power law", "fit"
PLATEAU, PEAK, DRIFT = "maximal current", "peak", "drift with L"


@dataclass(frozen=True)
class Tabulated:
    """A fitted curve as numbers, which can be pickled where a user's function cannot."""

    x: Floats
    y: Floats

    def __call__(self, sizes: Floats, x: Floats) -> Floats:
        order = np.argsort(self.x)
        return np.asarray(np.interp(x, self.x[order], self.y[order]))


class Scaled(NamedTuple):
    """The variables of a collapse at each row: (y - limit) * factor is drawn against `places`."""

    places: Floats
    limit: float
    factor: Floats
    # A free form has the rest: F and the errors in these variables, and the values of its names.
    curve: Floats | None = None
    errors: Floats | None = None
    setting: Mapping[str, float] | None = None
    is_of_logarithms: bool = False  # whether the residuals are those of ln |y - limit|


class FittedRows(NamedTuple):
    """What a fit says of each of its rows, and of all of them, for its figures."""

    values: Floats  # of the fitted form
    terms: Floats  # of chi2, which may also have a part from the priors
    offered: int  # the number of rows from which the fitted ones were chosen
    averaging: str  # says so if the rows are means over disorder


class Goodness(Protocol):
    @property
    def chi2(self) -> float: ...
    @property
    def terms(self) -> Floats: ...
    @property
    def dof(self) -> float: ...
    @property
    def p_value(self) -> float: ...


@dataclass(frozen=True)
class Fit:
    """One fit. `fit["limit"]` is an estimate, with a `value` and an `error`.

    Attributes:
        kind: Which fit it is.
        observable: What was fitted.
        along: The parameter that varies.
        at: The parameters that do not.
        model: The fitted form, as text.
        estimates: The fitted parameters by name.
        intervals: The 95% interval of each.
        chi2: The sum of the squared residuals, in standard errors.
        dof: The degrees of freedom.
        p_value: The chance of so high a `chi2` if the form is right.
        sizes: The values of the size that were used.
        without_smallest: The estimates without the smallest size; None if too few would
            remain.
        warnings: Reasons to distrust the fit.
        size: The name of the size: "L", or "t".
        assumed: What the errors rest on, beside the data.
    """

    kind: str
    observable: str
    along: str
    at: dict[str, float]
    model: str
    estimates: dict[str, Estimate]
    intervals: dict[str, tuple[float, float]]
    chi2: float
    dof: int
    p_value: float
    sizes: tuple[int, ...]
    without_smallest: dict[str, Estimate] | None
    warnings: tuple[str, ...]
    _data: Data = field(repr=False)
    _curve: Callable[[Floats, Floats], Floats] = field(repr=False)  # of L and x
    _refill: Refill = field(repr=False)
    _exponent: float = field(repr=False, default=math.nan)  # with which a collapse is drawn
    size: str = "L"
    # For the fits of any observable: the names that were held, and what corrections add to each y.
    _fixed: dict[str, float] | None = field(repr=False, default=None)
    _corrections: Floats | None = field(repr=False, default=None)
    assumed: str = ""  # A fit that an older version pickled does not say.
    _scaled: Scaled | None = field(repr=False, default=None)
    _fitted: FittedRows | None = field(repr=False, default=None)

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    @property
    def is_rejected(self) -> bool:
        """Whether the form fails to describe the data."""
        return not self.p_value >= POOR_FIT

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""

        def plain(estimates: dict[str, Estimate]) -> dict[str, Any]:
            return {
                name: {"value": _finite(estimate.value), "error": _finite(estimate.error)}
                for name, estimate in estimates.items()
            }

        described = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return described | {
            "estimates": plain(self.estimates),
            "intervals": {name: [*map(_finite, ends)] for name, ends in self.intervals.items()},
            "without_smallest": plain(self.without_smallest) if self.without_smallest else None,
        }

    def _repr_html_(self) -> str:
        rows = [
            (name, found, *self.intervals[name], (self.without_smallest or {}).get(name, ""))
            for name, found in self.estimates.items()
        ]
        title, model, *rest = str(self).split("\n  ")
        names = ("", "estimate", "95% from", "to", f"without the smallest {self.size}")
        return html_table("; ".join([title, model, *rest[len(rows) :]]), names, rows)

    def __str__(self) -> str:
        return self._text()

    def _text(self, critical: str = "critical", p_value: str = "p") -> str:
        """The fit in words, with these names for its critical value and for its p-value."""
        lines = [
            f"{self.kind}: {self.observable} against {self.along}{at_values(self.at)}",
            self.model,
        ]
        for name, estimate in self.estimates.items():
            other = (
                name in (self.without_smallest or ())
                and self.without_smallest
                and f"   without {self.size} = {self.sizes[0]}: {self.without_smallest[name]}"
            )
            lines.append(f"{critical if name == 'critical' else name} = {estimate}{other or ''}")
        lines.append(
            f"chi2 = {self.chi2:.1f} for {self.dof} degrees of freedom, "
            f"{p_value} = {self.p_value:.2g}; {self.size} = {', '.join(map(str, self.sizes))}"
        )
        if self._fitted and self._fitted.averaging:
            lines.append(f"it is of {self._fitted.averaging}")
        if self.assumed:
            lines.append(f"it assumes {self.assumed}")
        return "\n  ".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def fit_from(
    points: Results,
    data: Data,
    goodness: Goodness,
    estimates: dict[str, Estimate],
    without_smallest: dict[str, Estimate] | None,
    *,
    fitted: Floats,
    kind: str,
    observable: str,
    along: str,
    model: str,
    size: str = "L",
    assumed: str = "that this form holds at these sizes",
    warnings: Iterable[str] = (),
) -> Fit:
    """Build a `Fit` from its estimates, of which the main one comes first.

    `fitted` has the value of the form at each row of the data.
    """
    if not catalogue_of(points).kind.has_replicas:
        assumed += ", and that the table's rows are independent"
    return Fit(
        kind=kind,
        observable=observable,
        along=along,
        at=constants(points),
        model=model,
        estimates=estimates,
        intervals={name: data.interval(x.value, x.error) for name, x in estimates.items()},
        chi2=goodness.chi2,
        dof=round(goodness.dof),
        p_value=goodness.p_value,
        sizes=data.sizes,
        without_smallest=without_smallest,
        warnings=tuple(warnings),
        size=size,
        assumed=assumed,
        _data=data,
        _curve=Tabulated(data.x, data.y),
        _refill=None,
        _fitted=FittedRows(fitted, goodness.terms, len(points), averaging_in(points)),
    )


def fit_from_a_window(
    fitted: WindowFit, points: Results, names: Sequence[str], **described: Any
) -> Fit:
    """Build a `Fit` that shows these parameters of a least-squares solution, and has its curve.

    The keywords are those of `fit_from`.
    """
    smaller = fitted.without_smallest
    estimates = {name: fitted[name] for name in names}
    without_smallest = {name: smaller[name] for name in names} if smaller else None
    best = fitted.solution
    fit = fit_from(
        points, best.data, best, estimates, without_smallest, fitted=best.fitted, **described
    )
    return replace(fit, _curve=best.curve)


def beside_the_closed_form(fit: Fit, points: Results) -> Fit:
    """The fit, marked to be shown beside the closed form of these points if they have one."""
    return replace(fit, _refill=refill_of(points))


def with_estimate(fit: Fit, name: str, estimate: Estimate) -> Fit:
    """A copy of the fit with this estimate, which replaces its namesake or follows the main one."""
    main = next(iter(fit.estimates))
    estimates = {main: fit[main], name: estimate} | fit.estimates | {name: estimate}
    intervals = {n: fit._data.interval(e.value, e.error) for n, e in estimates.items()}
    return replace(fit, estimates=estimates, intervals=intervals)


def warnings_about(
    fitted: WindowFit, points: Results, observable: str, names: Sequence[str]
) -> Iterator[str]:
    if unconverged := [str(point) for point in points.subset(~settled(points, observable))]:
        yield f"{plural(len(unconverged), 'point')} did not converge, such as {unconverged[0]}"
    if not fitted.solution.p_value >= POOR_FIT:
        yield "the model does not describe the data, so the errors are too small"
    if fitted.without_smallest:
        for name in names:
            found, other = fitted.solution[name], fitted.without_smallest[name]
            if abs(other.value - found.value) > max(CLEARLY * chance(found, other), found.error):
                yield f"{name} shifts by more than chance without the smallest L; add larger sizes"
    elif len(fitted.data.sizes) > 1:
        yield "too few sizes to check the fit without the smallest"
