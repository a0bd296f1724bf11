"""Functions of means, with their errors from a jackknife over the replicas."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gtasep_mpi.config.keys import TOP_KEYS
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.names import objection_to_an_observable
from gtasep_mpi.model.parameters import AVERAGED
from gtasep_mpi.results.evidence import counted
from gtasep_mpi.results.point_result import Details, PointResult
from gtasep_mpi.statistics.columns import Table, point_row, replica_row, widened
from gtasep_mpi.user_code.blame import plain_function
from gtasep_mpi.user_code.functions import Handle, arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.of_means import derived_scalar, parameters_in, value_of
from gtasep_mpi.waiting import with_progress


def with_derived(
    rows: Table, points: Sequence[PointResult], details: Details, name: str, function: Function
) -> tuple[Table, Details]:
    """The rows of these points and their details, with one scalar more."""
    catalogue = _with_scalar(details.catalogue, name, function)
    rows, tables = widened(rows, point_row(catalogue)).copy(), {}
    for row, point in zip(rows, with_progress(points, "points"), strict=True):
        table = tables[point._number] = widened(point.replica_values, replica_row(catalogue)).copy()
        row[name], row[f"{name}_err"], table[name] = _jackknife(function, point)
    return rows, replace(details, replicas=tables.__getitem__, catalogue=catalogue)


def fill_in_derived(
    rows: Table, replicas: Sequence[Table], catalogue: Catalogue, functions: Sequence[Function]
) -> None:
    """Work out derived scalars whose columns the rows have. `replicas` has each row's table."""
    details = Details(replicas.__getitem__, replicas.__getitem__, catalogue=catalogue)
    for function in functions:
        name = function.__name__
        for number, row in enumerate(rows):
            found = _jackknife(function, PointResult(row, number, details))
            row[name], row[f"{name}_err"], replicas[number][name] = found


def _with_scalar(catalogue: Catalogue, name: str, function: Function) -> Catalogue:
    # One that was derived before gives way, so that a notebook's cell can be run again.
    kept = (one for one in catalogue.own if one.name != name or one.count)
    catalogue = replace(catalogue, own=tuple(kept))
    if objection := objection_to_an_observable(name, {*TOP_KEYS, *_names_in(catalogue)}):
        raise InputError(f"derive: {name} {objection}")
    if not (callable(function) and inspect.isfunction(plain_function(function))):
        raise InputError(f"derive takes functions, as in {name}=lambda current, density: ...")
    identity = Handle(function).identity
    scalar = derived_scalar(name, function, identity.code, catalogue)
    return catalogue.with_more([scalar], identity.sources)


def _names_in(catalogue: Catalogue) -> Iterator[str]:
    yield from catalogue.columns
    for curve in catalogue.curves.values():
        yield from (curve.name, curve.axis)


def _jackknife(function: Function, point: PointResult) -> tuple[float, float, Floats]:
    """A function of means at one point: its value, its error, and each replica's pseudo-value.

    The pseudo-values scatter as the replicas' own values do for a mean, so that fits see the noise
    that points share. Each pooled run is a sample of its own.
    """
    catalogue = point._details.catalogue
    taken = arguments_of(function).keys() & {*catalogue.scalars, *parameters_in(catalogue)}
    means = {name: getattr(point, name) for name in taken & catalogue.columns.keys()}
    scalars = sorted(taken & catalogue.scalars.keys())
    value = value_of(function, means, point)
    weights, runs = np.nan_to_num(point.replica_weights, nan=1 / point.replicas), _runs_of(point)
    shifts = {name: _shifts(point, name, weights, runs) for name in scalars}
    parts, error = np.zeros(point.replicas), 0.0
    for run in runs:
        count = run.stop - run.start
        without = np.array(
            [
                value_of(function, means | {n: means[n] - shifts[n][left] for n in scalars}, point)
                for left in range(run.start, run.stop)
            ]
        )
        parts[run] = (without.mean() - without) * (count - 1) / count
        error = math.hypot(error, math.hypot(*parts[run]) * math.sqrt(count / (count - 1)))
    # An error of zero says only that the replicas cannot show it.
    return value, error if error > 0 else math.nan, value + parts / weights


def _runs_of(point: PointResult) -> list[slice]:
    """The replicas of each run in a pooled point. The realizations of disorder are one run."""
    counts = [run.replicas for run in counted(point.runs)]
    ends = np.cumsum([0, point.replicas] if point.realization == AVERAGED else [0, *counts])
    return [
        slice(start, stop) for start, stop in zip(ends.tolist(), ends[1:].tolist(), strict=False)
    ]


def _shifts(point: PointResult, name: str, weights: Floats, runs: Sequence[slice]) -> Floats:
    """How far a scalar's mean falls without each replica.

    They are scaled to the error that the scalar has. That changes nothing unless some pooled
    replicas lack the scalar, or its error is at its floor.
    """
    values, shifts, spread = point.replica_values[name], np.zeros(len(weights)), 0.0
    for run in runs:
        own, count = values[run], run.stop - run.start
        if np.nanmax(own, initial=-math.inf) > np.nanmin(own, initial=math.inf):
            shifts[run] = np.nan_to_num(own - np.nanmean(own)) * weights[run] * count / (count - 1)
            spread = math.hypot(spread, math.hypot(*shifts[run]) * math.sqrt((count - 1) / count))
    error = getattr(point, f"{name}_err")
    scaled: Floats = shifts * (error / spread if spread else 0 * error)
    return scaled
