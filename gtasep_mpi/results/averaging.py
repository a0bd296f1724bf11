"""Means over the realizations of disorder."""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import AVERAGED, Point
from gtasep_mpi.results.aligning import curves_on_the_axes_of, span_all
from gtasep_mpi.results.common_errors import restore_common_errors
from gtasep_mpi.results.point_result import Details, PointResult
from gtasep_mpi.statistics.columns import (
    Table,
    curve_row,
    curves_in,
    point_row,
    replica_row,
    rows_for_curves,
)
from gtasep_mpi.statistics.scales import in_quadrature, magnification

FROM_THE_RUNS = "load the runs that they were made from, and average those"


def averaged(points: Sequence[PointResult], details: Details) -> tuple[Table, Details]:
    """The rows of the means over each point's realizations, and how to fetch their other parts."""
    catalogue = details.catalogue
    alike: defaultdict[tuple[Point, tuple[int, ...]], list[PointResult]] = defaultdict(list)
    for run in points:
        point = run._point if run.realization == AVERAGED else run._point.without_its_realization
        alike[point, run._on_the_axes].append(run)
    for point, time in alike:
        if point.realization == AVERAGED and (point.without_its_realization, time) in alike:
            raise InputError(f"single realizations stand beside a mean at {point}; {FROM_THE_RUNS}")
    groups = [alike[point] for point in sorted(alike)]
    rows = np.array([_mean_row(group, catalogue) for group in groups], point_row(catalogue))

    def replicas(number: int) -> Table:
        if len(group := groups[number]) == 1:
            return group[0].replica_values
        means = [tuple(run._row[name] for name in catalogue.scalars) for run in group]
        return np.array(means, replica_row(catalogue))

    def curves(number: int) -> Table:
        measured = curves_in(rows[number], catalogue)
        kind, length = curve_row(measured), rows_for_curves(rows[number], measured)
        tables = [curves_on_the_axes_of(rows[number], run, kind, length) for run in groups[number]]
        return _mean(tables, kind)

    def runs(number: int) -> list[PointResult]:
        first, *others = groups[number]
        return [] if others or not first.runs[1:] else first.runs

    # So that two means with a realization in common are never pooled as independent.
    pooled = {
        number: frozenset(map(_road, group)) if group[1:] else group[0]._pooled
        for number, group in enumerate(groups)
    }
    pooled = {number: streams for number, streams in pooled.items() if streams}
    means = replace(details, replicas=replicas, curves=curves, records=None)
    return rows, replace(means, pooled=pooled, runs=details.runs and runs)


def has_realizations(points: Iterable[PointResult]) -> bool:
    """Whether two of these rows differ only in their realization of disorder."""
    places = [(run._point.without_its_realization, run._on_the_axes) for run in points]
    return len(set(places)) < len(places)


def merged(counts: Sequence[int], values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The mean and its error over all realizations, from `values[mean, quantity]` over some."""
    n = np.array(counts, float)[:, None]
    mean = (n * values).sum(axis=0) / n.sum()
    within, between = np.nan_to_num(errors), values - mean
    factor = magnification(np.vstack([within, between]))
    squares = (n * (n - 1) * (factor * within) ** 2 + n * (factor * between) ** 2).sum(axis=0)
    error = np.sqrt(squares / (n.sum() * (n.sum() - 1))) / factor
    return mean, np.where(np.isnan(errors).all(axis=0), np.nan, error)


def _mean_row(group: list[PointResult], catalogue: Catalogue) -> np.void:
    if len(group) == 1:
        return group[0]._row
    rows = np.array([run._row for run in group], point_row(catalogue))
    row: np.void = _mean(list(rows[:, None]), rows.dtype)[0]
    restore_common_errors(row, rows, np.ones(len(rows)), catalogue)
    # To drop the realizations that relax slowly would bias the mean, so all must have converged.
    for name in ("converged", "target_met", "variance_converged"):
        row[name] = rows[name].all()
    for name in ("warmup", "steps", "samples", *catalogue.lengths_of_curves):
        row[name] = rows[name].min()
    row["curve_flags"] = np.bitwise_and.reduce(rows["curve_flags"])
    for name in catalogue.kind.summed_columns:
        row[name] = rows[name].sum()
    span_all(row, group, catalogue)
    row["realization"], row["replicas"] = AVERAGED, len(rows)
    if catalogue.drawn and row["bonds_seed"] >= 0:  # A mean has the bonds of no one draw.
        row["bonds_seed"] = row["bonds_digest"] = 0
    # Means over the same roads err together, as if they shared their noise.
    row["tau_density"], row["stream"] = rows["tau_density"].max(), _digest(map(_road, group))
    return row


def _mean(tables: list[Table], kind: np.dtype[np.void]) -> Table:
    """The mean of the realizations' tables, with errors from their scatter.

    Each counts alike, and the scatter holds the noise of each run too.
    """
    names = list(kind.names or ())
    mean = np.zeros(len(tables[0]), kind)
    mean[names] = tables[0][names]
    for name in (name for name in names if f"{name}_err" in names and tables[1:]):
        values, errors = (np.array([t[column] for t in tables]) for column in (name, f"{name}_err"))
        # About the first, so that a ring's density stays what it is.
        mean[name] = values[0] + (values - values[0]).mean(axis=0)
        factor = magnification(values)
        scatter = (factor * values).std(axis=0, ddof=1) / math.sqrt(len(tables)) / factor
        of_the_runs = in_quadrature(errors) / len(tables)
        mean[f"{name}_err"] = np.where(of_the_runs > 0, np.maximum(scatter, of_the_runs), np.nan)
    return mean


def _road(run: PointResult) -> int:
    """A number that is equal for the runs whose bonds come from the same random numbers."""
    return _digest([run.L, run.realization, *([run.bonds_seed] if run._point.is_drawn else [])])


def _digest(numbers: Iterable[int]) -> int:
    return int.from_bytes(hashlib.sha256(repr(list(numbers)).encode()).digest()[:6])
