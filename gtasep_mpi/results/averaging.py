"""Means over the realizations of disorder."""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.observables import SCALARS
from gtasep_mpi.model.parameters import AVERAGED, Point
from gtasep_mpi.results.point_result import PointResult
from gtasep_mpi.statistics.columns import (
    POINT_ROW,
    REPLICA_ROW,
    Table,
    curve_row,
    curves_in,
    point_of,
)
from gtasep_mpi.statistics.replicas import Floats

if TYPE_CHECKING:
    from gtasep_mpi.results.points import Results

FROM_THE_RUNS = "load the runs that they were made from, and average those"


def averaged(results: Results) -> Results:
    if len(np.unique(results["realization"])) < 2:
        return results
    alike: defaultdict[Point, list[PointResult]] = defaultdict(list)
    for run in results:
        point = point_of(run._row)
        alike[point if run.realization == AVERAGED else replace(point, realization=0)].append(run)
    for point in alike:
        if point.realization == AVERAGED and replace(point, realization=0) in alike:
            raise InputError(f"single realizations stand beside a mean at {point}; {FROM_THE_RUNS}")
    groups = [alike[point] for point in sorted(alike)]
    rows = np.array([_mean_row(group) for group in groups], POINT_ROW)

    def replicas(number: int) -> Table:
        if len(group := groups[number]) == 1:
            return group[0].replica_values
        return np.array([tuple(run._row[name] for name in SCALARS) for run in group], REPLICA_ROW)

    def curves(number: int) -> Table:
        tables = [run._details.curves(run._number) for run in groups[number]]
        return _mean(tables, curve_row(curves_in(rows[number])))

    def runs(number: int) -> list[PointResult]:
        first, *others = groups[number]
        return [] if others or not first.runs[1:] else first.runs

    # So that two means with a realization in common are never pooled as independent.
    pooled = {
        number: frozenset(map(_road, group)) if group[1:] else group[0]._pooled
        for number, group in enumerate(groups)
    }
    pooled = {number: streams for number, streams in pooled.items() if streams}
    details = replace(results._details, replicas=replicas, curves=curves, records=None)
    details = replace(details, pooled=pooled, runs=details.runs and runs)
    return replace(results, _rows=rows, _numbers=np.arange(len(rows)), _details=details)


def merged(counts: Sequence[int], values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The mean and its error over all realizations, from `values[mean, quantity]` over some."""
    n = np.array(counts, float)[:, None]
    mean = (n * values).sum(axis=0) / n.sum()
    squares = (n * (n - 1) * np.nan_to_num(errors) ** 2 + n * (values - mean) ** 2).sum(axis=0)
    error = np.sqrt(squares / (n.sum() * (n.sum() - 1)))
    return mean, np.where(np.isnan(errors).all(axis=0), np.nan, error)


def _mean_row(group: list[PointResult]) -> np.void:
    if len(group) == 1:
        return group[0]._row
    rows = np.array([run._row for run in group], POINT_ROW)
    row: np.void = _mean(list(rows[:, None]), POINT_ROW)[0]
    # To drop the realizations that relax slowly would bias the mean, so all must have converged.
    for name in ("converged", "target_met", "variance_converged"):
        row[name] = rows[name].all()
    for name in ("warmup", "steps", "samples", "correlations"):
        row[name] = rows[name].min()
    row["curve_flags"] = np.bitwise_and.reduce(rows["curve_flags"])
    row["realization"], row["replicas"] = AVERAGED, len(rows)
    # Means over the same roads err together, as if they shared their noise.
    row["tau_density"], row["stream"] = rows["tau_density"].max(), _digest(map(_road, group))
    return row


def _mean(tables: list[Table], kind: np.dtype[np.void]) -> Table:
    """Each realization counts alike. Their scatter holds the noise of each run too."""
    names = list(kind.names or ())
    mean = np.zeros(len(tables[0]), kind)
    mean[names] = tables[0][names]
    for name in (name for name in names if f"{name}_err" in names and tables[1:]):
        values, errors = (np.array([t[column] for t in tables]) for column in (name, f"{name}_err"))
        # About the first, so that a ring's density stays what it is.
        mean[name] = values[0] + (values - values[0]).mean(axis=0)
        scatter = values.std(axis=0, ddof=1) / math.sqrt(len(tables))
        of_the_runs = np.sqrt(np.nansum(errors**2, axis=0)) / len(tables)
        mean[f"{name}_err"] = np.where(of_the_runs > 0, np.maximum(scatter, of_the_runs), np.nan)
    return mean


def _road(run: PointResult) -> int:
    return _digest([run.L, run.realization])


def _digest(numbers: Iterable[int]) -> int:
    return int.from_bytes(hashlib.sha256(repr(list(numbers)).encode()).digest()[:6])
