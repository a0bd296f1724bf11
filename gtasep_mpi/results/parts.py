"""What the other layers need of results, beyond what users are given."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results.evidence import counted
from gtasep_mpi.results.few_samples import columns_with_few_samples, may_have_few_samples
from gtasep_mpi.results.point_result import PointResult, not_measured
from gtasep_mpi.results.points import Results
from gtasep_mpi.statistics.columns import Table, has_curve


def model_point(point: PointResult) -> Point:
    return point._point


def count_of_points(results: Results) -> int:
    return results._count_of_points


def catalogue_of(results: Results) -> Catalogue:
    return results._details.catalogue


def with_catalogue(point: PointResult, catalogue: Catalogue) -> PointResult:
    return point._with(catalogue)


def row_of(point: PointResult) -> np.void:
    return point._row


def averaged_if_disordered(results: Results) -> Results:
    return results.averaged() if results._can_be_averaged else results


def with_few_samples(results: Results, observable: str) -> NDArray[np.bool_]:
    """A mask of the rows in which a handful of samples make up this scalar."""
    if not catalogue_of(results).kind.has_replicas:
        return np.zeros(len(results), bool)
    mask: NDArray[np.bool_] = may_have_few_samples(results._rows, catalogue_of(results))
    mask[mask] = [observable in columns_with_few_samples(row) for row in results.subset(mask)]
    return mask


def joined(whole: Results, parts: Iterable[Results]) -> Results:
    """These subsets of the whole as one."""
    return whole.subset(np.isin(whole._numbers, np.concatenate([p._numbers for p in parts])))


def measured_scalars(results: Results) -> list[str]:
    """The scalars that have a value in some row, without one that is a parameter here."""
    parameters = results.parameters
    scalars = (name for name in catalogue_of(results).fitted if name not in parameters)
    return [name for name in scalars if np.isfinite(results[name]).any()]


def measured_curves(results: Results) -> list[str]:
    """The names of the curves that every one of these points has."""
    curves = catalogue_of(results).curves
    return [name for name, curve in curves.items() if has_curve(results, curve).all()]


def holds_curve(point: PointResult, name: str) -> bool:
    return bool(has_curve(point._row, point._details.catalogue.curves[name]))


def require_curve(results: Results, name: str) -> None:
    if name not in (curves := catalogue_of(results).curves):
        raise InputError(f"unknown curve {name!r}; use one of {', '.join(curves)}")
    lacking = results.subset(~has_curve(results, curves[name]))
    if len(lacking) and len(lacking) == len(results):
        raise InputError(not_measured(curves[name]))
    if len(lacking):
        some = "; ".join(map(str, itertools.islice(lacking, 3)))
        raise InputError(
            f"{name} was not measured at {len(lacking)} of these {len(results)} points, such as "
            f"{some}; leave those out"
        )


def tables_of(point: PointResult) -> tuple[np.void, Table, Table]:
    """A point's row, its replicas and its curves, as a result file holds them."""
    return point._row, point.replica_values, point._details.curves(point._number)


def records_of(point: PointResult) -> bytes:
    """The records from which a point's chains continue; nothing for a pooled point."""
    return point._details.records(point._number) if point._details.records else b""


def given_bonds(results: Results) -> bytes:
    return results._details.bonds


def with_runs(results: Results, runs: Callable[[int], list[PointResult]]) -> Results:
    return replace(results, _details=replace(results._details, runs=runs))


def is_combined(results: Results) -> bool:
    """Whether a point can have several runs."""
    return results._details.runs is not None


def noise_sources(point: PointResult) -> list[tuple[int, int]]:
    """The stream and the number of replicas of each run, in the order of `replica_values`."""
    return [(run.stream, run.replicas) for run in counted(point.runs)]


def pooled_streams(point: PointResult) -> frozenset[int]:
    """The streams of the runs that were pooled into a point; none for a single run."""
    return point._pooled


def require_scalar(results: Results, name: str) -> None:
    if name not in (known := catalogue_of(results).fitted):
        raise InputError(f"unknown observable {name!r}; use one of {', '.join(known)}")
