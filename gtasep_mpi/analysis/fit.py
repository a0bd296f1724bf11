"""What all fits share: errors, goodness of fit, and the check without the smallest L."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gtasep_mpi.analysis.slices import constants, label, refill_of
from gtasep_mpi.errors import InputError
from gtasep_mpi.model import OBSERVABLES, SCALARS
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.wording import html_table, plural

Floats = NDArray[np.float64]

POOR_FIT = 0.01
_NUDGE = 0.01  # errors
_SYSTEMATIC_SHIFT = 2.0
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
    cut: NDArray[Any]  # which of several cuts that are fitted together, from 0
    stream: NDArray[Any]  # equal for points that share noise
    scatter: Floats  # [point, replica]: deviations of length 1, whose products are correlations

    @property
    def shares_noise(self) -> bool:
        return len(self.scatter.T) > 1

    def noise_in(self, responses: Floats) -> Floats:
        """`responses[..., point]` as answers to independent sources of noise."""
        if not self.shares_noise:
            return responses
        alike = (self.stream == stream for stream in np.unique(self.stream))
        return np.concatenate([responses[..., at] @ self.scatter[at] for at in alike], axis=-1)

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
    curve: Callable[[Floats, Floats], Floats]  # of L and x; no closure, so that it can be pickled
    parameters: int
    exponent: float = math.nan  # of a collapse: the one that its curve has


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
    _refill: str | float = field(repr=False)

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    @property
    def is_rejected(self) -> bool:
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
        names = ("", "estimate", "95% from", "to", "without the smallest L")
        return html_table("; ".join([title, model, *rest[len(rows) :]]), names, rows)

    def __str__(self) -> str:
        lines = [
            f"{self.kind}: {self.observable} against {self.along} at {label(self.at)}",
            self.model,
        ]
        for name, estimate in self.estimates.items():
            other = (
                name in (self.without_smallest or ())
                and self.without_smallest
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
    if observable not in OBSERVABLES:
        raise InputError(f"unknown observable {observable!r}; use one of {', '.join(OBSERVABLES)}")
    L, x, y, error, replicas = (
        results[column].astype(float)
        for column in ("L", along, observable, f"{observable}_err", "replicas")
    )
    if unseen := int(np.isnan(error).sum()):
        raise NotEnoughData(f"{observable} was never observed at {unseen} of these points")
    held = results["beta" if along == "alpha" else "alpha"]
    cut, stream = np.unique(held, return_inverse=True)[1], results["stream"]
    scatter = np.ones((len(L), 1))
    if len(np.unique(stream)) < len(stream) and observable in SCALARS:
        scatter = np.zeros((len(L), int(replicas.max())))
        for row, point in zip(scatter, results, strict=True):
            deviations = point.replica_values[observable] - point.replica_values[observable].mean()
            length = np.linalg.norm(deviations)
            row[: len(deviations)] = deviations / length if length else len(deviations) ** -0.5
    return Data(L, x, y, error, replicas, cut, stream, scatter)


def settled(results: Results, observable: str) -> NDArray[np.bool_]:
    long_enough = results["variance_converged"] if observable == "current_variance" else True
    return np.where(long_enough, results["converged"], False)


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


def chi_squared(data: Data, model: Floats) -> float:
    # The errors are themselves estimates, so map each residual from Student's law to a normal.
    residuals = np.abs(data.residuals(model))
    tails = special.stdtr(data.replicas - 1, -residuals)
    normal = np.where(tails > 1e-300, special.ndtri(np.maximum(tails, 1e-300)), residuals)
    return float((normal**2).sum())


def chance_of(chi2: float, residuals: Floats) -> float:
    """The p value, if each residual answers to independent noises as a row of `residuals` does.

    Chi squared is then a weighted sum of squares, which has about the law of a scaled one.
    """
    covariance = (
        residuals.T @ residuals if len(residuals) > len(residuals.T) else residuals @ residuals.T
    )
    mean, square = np.trace(covariance), (covariance**2).sum()
    return float(special.chdtrc(mean**2 / square, chi2 * mean / square))


def goodness(data: Data, solver: Solver) -> tuple[float, int, float]:
    """Chi squared, its degrees of freedom and its p value."""
    solution = solver(data)
    model = solution.curve(data.L, data.x)
    chi2, dof = chi_squared(data, model), len(data.y) - solution.parameters
    if not data.shares_noise:
        return chi2, dof, float(special.chdtrc(dof, chi2))
    followed = [
        (moved.curve(data.L, data.x) - model) / data.error for moved in _nudged(solver, data)
    ]
    left = np.eye(len(model)) - np.transpose(followed) / _NUDGE
    return chi2, dof, chance_of(chi2, data.noise_in(left))


def spread(responses: Floats, data: Data, parameters: float) -> float:
    """The error of a result that moves by `responses` when each point moves by its own error.

    A point whose error came out small by chance gets too much weight, hence the factor.
    """
    unfixed = 1 - min(parameters / len(data.y), 1)
    return float(
        np.linalg.norm(data.noise_in(responses * np.sqrt(1 + 4 * unfixed / (data.replicas - 5))))
    )


def intervals_of(estimates: dict[str, Estimate], data: Data) -> dict[str, tuple[float, float]]:
    # Student's factor, as the errors rest on the replicas of a few points at worst.
    reach = float(special.stdtrit(data.replicas.min() - 1, 0.975))
    return {
        name: (e.value - reach * e.error, e.value + reach * e.error)
        for name, e in estimates.items()
    }


def fit_with_errors(
    results: Results, observable: str, along: str, kind: str, model: str, solver: Solver
) -> Fit:
    data = data_of(results, observable, along)
    solution = solver(data)
    estimates, responses = _propagate(solver, data)
    chi2, dof, p_value = goodness(data, solver)
    warnings = []
    if unconverged := [str(point) for point in results._subset(~settled(results, observable))]:
        warnings.append(
            f"{plural(len(unconverged), 'point')} did not converge, such as {unconverged[0]}"
        )
    if not p_value >= POOR_FIT:
        warnings.append("the model does not describe the data, so the errors are too small")
    larger, without_smallest = data.L.min() < data.L, None
    try:
        if larger.any():
            without_smallest, others = _propagate(solver, data.where(larger))
            for name, estimate in estimates.items():
                shift = abs(without_smallest[name].value - estimate.value)
                responses[name][larger] -= others[name]
                chance = spread(responses[name], data, solution.parameters)
                if shift > _SYSTEMATIC_SHIFT * chance:
                    estimates[name] = Estimate(estimate.value, math.hypot(estimate.error, shift))
                if shift > _NOTABLE_SHIFT * chance:
                    warnings.append(
                        f"{name} shifts by more than chance without the smallest L; "
                        "add larger sizes"
                    )
    except NotEnoughData:
        warnings.append("too few sizes to check the fit without the smallest")
    return Fit(
        kind,
        observable,
        along,
        constants(results),
        model,
        estimates,
        intervals_of(estimates, data),
        chi2,
        dof,
        p_value,
        data.sizes,
        without_smallest,
        tuple(warnings),
        data,
        solution,
        refill_of(results),
    )


def _nudged(solver: Solver, data: Data) -> list[Solution]:
    return [solver(data._replace(y=data.y + _NUDGE * row)) for row in np.diag(data.error)]


def _propagate(solver: Solver, data: Data) -> tuple[dict[str, Estimate], dict[str, Floats]]:
    """The estimates, and how each answers to an error in each point."""
    solution = solver(data)
    moved = [each.values for each in _nudged(solver, data)]
    responses = {
        name: np.array([(values[name] - value) / _NUDGE for values in moved])
        for name, value in solution.values.items()
    }
    estimates = {
        name: Estimate(float(value), spread(responses[name], data, solution.parameters))
        for name, value in solution.values.items()
    }
    return estimates, responses
