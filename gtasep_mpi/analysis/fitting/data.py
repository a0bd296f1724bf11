"""The values that a fit is given, with their errors and the noise that they share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.observables import OBSERVABLES, SCALARS
from gtasep_mpi.results import Results

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class NotEnoughData(InputError):
    """The sweep has too few sizes or values for this fit."""


class Data(NamedTuple):
    """One observable at some points."""

    L: Floats
    x: Floats  # the parameter that varies along a cut; L where none does
    y: Floats
    error: Floats
    replicas: Floats
    group: NDArray[Any]  # from 0; a form can give each group parameters of its own
    stream: NDArray[Any]  # equal for points that share noise
    scatter: Floats  # [point, replica]: deviations of length 1, whose products are correlations

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(int(size) for size in np.unique(self.L))

    @property
    def shares_noise(self) -> bool:
        return len(self.scatter.T) > 1

    def where(self, keep: Mask) -> Data:
        return Data(*(column[keep] for column in self))

    def at_size(self, size: int) -> Data:
        return self.where(np.equal(self.L, size))

    def residuals(self, model: Floats) -> Floats:
        """In standard errors."""
        return (model - self.y) / self.error

    def noise_in(self, responses: Floats) -> Floats:
        """`responses[..., point]` as answers to independent sources of noise."""
        if not self.shares_noise:
            return responses
        alike = (self.stream == stream for stream in np.unique(self.stream))
        return np.concatenate([responses[..., at] @ self.scatter[at] for at in alike], axis=-1)

    def interval(self, value: float, error: float) -> tuple[float, float]:
        """95%, with Student's factor, as an error rests on one point's replicas at worst."""
        reach = error * float(special.stdtrit(self.replicas.min() - 1, 0.975))
        return value - reach, value + reach


def data_of(
    results: Results, observable: str, along: str, group_by: NDArray[Any] | None = None
) -> Data:
    """Points with equal entries in `group_by` form a group."""
    if observable not in OBSERVABLES:
        raise InputError(f"unknown observable {observable!r}; use one of {', '.join(OBSERVABLES)}")
    L, x, y, error, replicas = (
        results[column].astype(float)
        for column in ("L", along, observable, f"{observable}_err", "replicas")
    )
    if unseen := int(np.isnan(error).sum()):
        raise NotEnoughData(f"{observable} was never observed at {unseen} of these points")
    group = np.unique(0 * L if group_by is None else group_by, return_inverse=True)[1]
    stream, scatter = results["stream"], np.ones((len(L), 1))
    if len(np.unique(stream)) < len(stream) and observable in SCALARS:
        scatter = np.zeros((len(L), int(replicas.max())))
        for row, point in zip(scatter, results, strict=True):
            deviations = point.replica_values[observable] - point.replica_values[observable].mean()
            length = np.linalg.norm(deviations)
            row[: len(deviations)] = deviations / length if length else len(deviations) ** -0.5
    return Data(L, x, y, error, replicas, group, stream, scatter)


def settled(results: Results, observable: str) -> Mask:
    long_enough = results["variance_converged"] if observable == "current_variance" else True
    return np.where(long_enough, results["converged"], False)


def require_sizes(data: Data, least: int, purpose: str) -> None:
    if len(data.sizes) < least:
        raise NotEnoughData(f"{purpose} needs at least {least} sizes; there are {len(data.sizes)}")
