"""What all fits share: resampling, goodness of fit, and the check without the smallest L."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from gtasep_mpi.analysis.slices import constants, label
from gtasep_mpi.errors import InputError
from gtasep_mpi.model import SCALARS
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

Floats = NDArray[np.float64]

RESAMPLES = 300
POOR_FIT = 0.01
_NOTABLE_SHIFT = 3.0


class NotEnoughData(InputError):
    """The sweep has too few sizes or values for this fit."""


class Data(NamedTuple):
    """One observable at some points."""

    L: Floats
    x: Floats  # the parameter that varies along a cut; L where none does
    y: Floats
    error: Floats
    replicas: Floats

    def where(self, keep: NDArray[np.bool_]) -> Data:
        return Data(*(column[keep] for column in self))

    def at_size(self, size: int) -> Data:
        return self.where(np.equal(self.L, size))

    def residuals(self, model: Floats) -> Floats:
        """In standard errors."""
        return (model - self.y) / self.error

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(int(size) for size in np.unique(self.L))


class Solution(NamedTuple):
    values: dict[str, float]
    curve: Callable[[Floats, Floats], Floats]  # of L and x
    parameters: int
    exponent: float = math.nan  # of a collapse, fitted or fixed


Solver = Callable[[Data], Solution]


@dataclass(frozen=True)
class Fit:
    """`fit["limit"]` is an estimate, with `.value` and `.error`."""

    kind: str
    observable: str
    along: str
    at: dict[str, float]
    model: str
    estimates: dict[str, Estimate]
    intervals: dict[str, tuple[float, float]]  # 95%
    chi2: float
    dof: int
    p_value: float
    sizes: tuple[int, ...]
    without_smallest: dict[str, Estimate] | None  # None if too few sizes would remain
    warnings: tuple[str, ...]
    _data: Data = field(repr=False)
    _solution: Solution = field(repr=False)

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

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

    def __str__(self) -> str:
        lines = [
            f"{self.kind}: {self.observable} against {self.along} at {label(self.at)}",
            self.model,
        ]
        for name, estimate in self.estimates.items():
            other = (
                self.without_smallest
                and f"   without L = {self.sizes[0]}: {self.without_smallest[name]}"
            )
            lines.append(f"{name} = {estimate}{other or ''}")
        lines.append(
            f"chi2 = {self.chi2:.1f} for {self.dof} degrees of freedom, p = {self.p_value:.2g}; "
            f"L = {', '.join(map(str, self.sizes))}"
        )
        return "\n  ".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def data_of(results: Results, observable: str, along: str) -> Data:
    if observable not in SCALARS:
        raise InputError(f"unknown observable {observable!r}; use one of {', '.join(SCALARS)}")
    columns = ("L", along, observable, f"{observable}_err", "replicas")
    data = Data(*(results[column].astype(float) for column in columns))
    if unseen := int(np.isnan(data.error).sum()):
        raise NotEnoughData(f"{observable} was never observed at {unseen} of these points")
    return data


def require_sizes(data: Data, least: int, purpose: str) -> None:
    if len(data.sizes) < least:
        raise NotEnoughData(f"{purpose} needs at least {least} sizes; there are {len(data.sizes)}")


def linear_fit(columns: Floats, data: Data) -> Floats:
    """The weighted least-squares coefficients of the columns."""
    weighted = columns / data.error[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    norms[norms == 0] = 1
    coefficients: Floats = np.linalg.lstsq(weighted / norms, data.y / data.error)[0] / norms
    return coefficients


def goodness(data: Data, solution: Solution) -> tuple[float, int, float]:
    """Chi squared, its degrees of freedom and its p value."""
    residuals = np.abs(data.residuals(solution.curve(data.L, data.x)))
    # The errors are themselves estimates, so map each residual from Student's law to a normal.
    tails = np.maximum(special.stdtr(data.replicas - 1, -residuals), 1e-300)
    chi2, dof = float((special.ndtri(tails) ** 2).sum()), len(residuals) - solution.parameters
    return chi2, dof, float(stats.chi2.sf(chi2, dof))


def fit_with_errors(
    results: Results, observable: str, along: str, kind: str, model: str, solver: Solver
) -> Fit:
    data = data_of(results, observable, along)
    solution = solver(data)
    resampled = _resample(results, observable, data)
    estimates, draws = _spread(solver, solution, resampled)
    chi2, dof, p_value = goodness(data, solution)
    warnings = []
    if unconverged := [str(point) for point in results.select(converged=False)]:
        warnings.append(f"{len(unconverged)} points did not converge, such as {unconverged[0]}")
    if not p_value >= POOR_FIT:
        warnings.append("the model does not describe the data, so the errors are too small")
    larger, without_smallest = data.L.min() < data.L, None
    try:
        if larger.any():
            without_smallest, others = _spread(
                solver, solver(data.where(larger)), [d.where(larger) for d in resampled]
            )
            warnings += [
                f"{name} shifts by more than chance without the smallest L; add larger sizes"
                for name, estimate in estimates.items()
                if abs(without_smallest[name].value - estimate.value)
                > _NOTABLE_SHIFT * np.std(others[name] - draws[name])
            ]
    except NotEnoughData:
        warnings.append("too few sizes to check the fit without the smallest")
    # Student's factor, as the errors rest on the replicas of a few points at worst.
    reach = float(stats.t.ppf(0.975, data.replicas.min() - 1))
    intervals = {
        name: (e.value - reach * e.error, e.value + reach * e.error)
        for name, e in estimates.items()
    }
    return Fit(
        kind,
        observable,
        along,
        constants(results),
        model,
        estimates,
        intervals,
        chi2,
        dof,
        p_value,
        data.sizes,
        without_smallest,
        tuple(warnings),
        data,
        solution,
    )


def _resample(results: Results, observable: str, data: Data) -> list[Data]:
    """Bootstrap copies of the data, weights included, drawn from each point's replicas."""
    generator = np.random.default_rng(0)
    means, errors = np.empty((2, RESAMPLES, len(results)))
    for index, point in enumerate(results):
        values = point.replica_values[observable]
        deviations, spread = values - values.mean(), values.std()
        # Scaled to the reported error, which undoes the bootstrap's shrinkage by (n - 1) / n.
        standard = deviations / spread if np.ptp(values) else generator.normal(size=len(values))
        drawn = generator.choice(standard, (RESAMPLES, len(values)))
        means[:, index] = data.y[index] + data.error[index] * drawn.mean(axis=1) * math.sqrt(
            len(values)
        )
        errors[:, index] = data.error[index] * np.maximum(drawn.std(axis=1), 0.2)
    return [data._replace(y=y, error=error) for y, error in zip(means, errors, strict=True)]


def _spread(
    solver: Solver, solution: Solution, resampled: list[Data]
) -> tuple[dict[str, Estimate], dict[str, Floats]]:
    values = solution.values
    solved = [solver(copy).values for copy in resampled]
    draws = {name: np.array([each[name] for each in solved]) for name in values}
    return {
        name: Estimate(float(values[name]), float(draws[name].std(ddof=1))) for name in values
    }, draws
