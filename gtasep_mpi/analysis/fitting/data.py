"""The values that a fit is given, with their errors and the noise that they share."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.cluster.hierarchy import DisjointSet

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import (
    catalogue_of,
    is_combined,
    noise_sources,
    require_scalar,
    with_few_samples,
)
from gtasep_mpi.wording import plural

Mask = NDArray[np.bool_]

_LEAST_ERROR = 1e-100  # Fits square it.


class NotEnoughData(InputError):
    """The sweep has too few sizes or values for this fit."""


class Data(NamedTuple):
    """The values of one observable at some points, with their errors and shared noise."""

    L: Floats  # the size, which may also be the time
    x: Floats  # the parameter that varies along a cut; L where none does
    y: Floats
    error: Floats
    replicas: Floats
    group: NDArray[Any]  # from 0; a form can give each group parameters of its own
    stream: NDArray[Any]  # equal for points that share noise
    scatter: Floats  # [point, replica]: deviations of length 1, whose products are correlations
    parameters: dict[str, Floats] | None = None  # of each point, where they come from results

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(int(size) for size in np.unique(self.L))

    @property
    def shares_noise(self) -> bool:
        return len(self.scatter.T) > 1

    def where(self, keep: Mask | NDArray[np.intp]) -> Data:
        *columns, parameters = self
        kept = parameters and {name: values[keep] for name, values in parameters.items()}
        return Data._make([*(np.asarray(column)[keep] for column in columns), kept])

    def at_size(self, size: int) -> Data:
        return self.where(np.equal(self.L, size))

    def residuals(self, model: Floats) -> Floats:
        """The model less the data, in standard errors."""
        return (model - self.y) / self.error

    def noise_in(self, responses: Floats) -> Floats:
        """Turn `responses[..., point]` into responses to independent sources of noise."""
        if not self.shares_noise:
            return responses
        alike = (self.stream == stream for stream in np.unique(self.stream))
        return np.concatenate([responses[..., at] @ self.scatter[at] for at in alike], axis=-1)

    def interval(self, value: float, error: float) -> tuple[float, float]:
        """The 95% interval of an estimate from these data.

        It has Student's factor, since at worst an error rests on the replicas of one point.
        """
        reach = error * float(special.stdtrit(self.replicas.min() - 1, 0.975))
        return value - reach, value + reach


def data_of(
    results: Results,
    observable: str,
    along: str,
    group_by: NDArray[Any] | None = None,
    size: str = "L",
    errors: Floats | None = None,
) -> Data:
    """The data of one observable, for a fit along a parameter.

    Points with equal entries in `group_by` form a group. `errors` replace the measured ones.
    """
    require_scalar(results, observable)
    L, x, y, error, replicas = (
        results[column].astype(float)
        for column in (size, along, observable, f"{observable}_err", "replicas")
    )
    error = error if errors is None else errors
    replicas[replicas == 0] = np.inf  # A table that does not count them is taken at its word.
    if unseen := int(np.isnan(error).sum()):
        raise NotEnoughData(f"{observable} was never observed at {unseen} of these points")
    if len(error) and error.max() and not _LEAST_ERROR <= error.max() <= 1 / _LEAST_ERROR:
        extent = "small" if error.max() < 1 else "large"
        raise NotEnoughData(
            f"{observable} is too {extent} to fit; derive its logarithm, and fit that"
        )
    group = np.unique(0 * L if group_by is None else group_by, return_inverse=True)[1]
    stream, scatter = results["stream"], np.ones((len(L), 1))
    if is_combined(results):
        stream = noise_labels(results)
    if len(np.unique(stream)) < len(stream) and observable in catalogue_of(results).scalars:
        scatter = _scatter(results, observable, stream)
    parameters = {name: results[name] for name in results.parameters}
    return Data(L, x, y, error, replicas, group, stream, scatter, parameters)


def noise_labels(points: Iterable[PointResult]) -> NDArray[Any]:
    """A label for each point, equal for points whose random streams are shared or linked."""
    sources = [[stream for stream, _ in noise_sources(point)] for point in points]
    linked = DisjointSet(stream for own in sources for stream in own)
    for first, *others in sources:
        for stream in others:
            linked.merge(first, stream)
    return np.array([min(linked.subset(own[0])) for own in sources])


def _scatter(results: Results, observable: str, labels: NDArray[Any]) -> Floats:
    """Each replica's deviation from its point's mean, as `[point, replica]`.

    Among the points of one label, each replica of each random stream has a column of its own.
    """
    sources = list(map(noise_sources, results))
    widths: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for label, own in zip(labels.tolist(), sources, strict=True):
        for stream, count in own:
            widths[label][stream] = max(count, widths[label].get(stream, 0))
    starts = {
        stream: start
        for own in widths.values()
        for stream, start in zip(own, itertools.accumulate(own.values(), initial=0), strict=False)
    }
    scatter = np.zeros((len(results), max(sum(own.values()) for own in widths.values())))
    for row, point, own in zip(scatter, results, sources, strict=True):
        values, weights = point.replica_values[observable], np.ones(point.replicas)
        if own[1:]:
            weights = np.nan_to_num(point.replica_weights, nan=1)
        weights *= ~np.isnan(values)  # A pooled run may lack a user's scalar.
        values = np.nan_to_num(values)
        deviations = weights * (values - np.average(values, weights=weights))
        length = np.linalg.norm(deviations)
        columns = np.concatenate([starts[stream] + np.arange(count) for stream, count in own])
        row[columns] = deviations / length if length else len(deviations) ** -0.5
    return scatter


def settled(results: Results, observable: str) -> Mask:
    long_enough = results["variance_converged"] if observable == "current_variance" else True
    return np.where(long_enough, results["converged"], False)


def well_sampled_rows(results: Results, observable: str) -> tuple[Results, list[str]]:
    """The rows whose error can be trusted, with notes on the others."""
    is_seen, is_few = results[f"{observable}_err"] > 0, with_few_samples(results, observable)
    if not (kept := results.subset(is_seen & ~is_few)):
        if is_few.any():
            raise NotEnoughData(f"a handful of samples make up {observable} at all these points")
        raise NotEnoughData(f"{observable} has no value with an error at any of these points")
    notes = []
    if unseen := int((~is_seen & ~is_few).sum()):
        notes.append(f"left out {plural(unseen, 'row')} in which {observable} was not seen")
    return kept, notes + note_on_few_samples(int(is_few.sum()), observable)


def note_on_few_samples(rows: int, observable: str) -> list[str]:
    note = f"left out {plural(rows, 'row')} in which a handful of samples make up {observable}"
    return [note] if rows else []


def require_sizes(data: Data, least: int, purpose: str) -> None:
    if len(data.sizes) < least:
        raise NotEnoughData(f"{purpose} needs at least {least} sizes; there are {len(data.sizes)}")
