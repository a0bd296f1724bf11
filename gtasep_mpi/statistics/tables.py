"""The rows that describe finished points, as they stand in a result file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtasep_mpi.config.sweep import Effort, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import (
    Table,
    curve_flags,
    point_row,
    replica_row,
    stream_of,
)
from gtasep_mpi.statistics.convergence import autocorrelation_time, hysteresis, is_converged
from gtasep_mpi.statistics.fluctuations import current_variance
from gtasep_mpi.statistics.in_time import InTime
from gtasep_mpi.statistics.replicas import Replicas, side_by_side


def missed_targets(replicas: Replicas, index: int, effort: Effort) -> list[float]:
    """Of one point: the ratio of error to target, for each error that is too large."""
    ratios = []
    for name, target in effort.target_error:
        if math.isnan(error := replicas.estimates[1].item(index, replicas.row_of[name])):
            # Nothing was seen: the rule of three bounds what may have been missed.
            error = 3 / (replicas.count * replicas.trials.item(index, replicas.row_of[name]))
        if error > target:
            ratios.append(error / target)
    return ratios


def tabulate(
    points: Sequence[Point],
    efforts: Sequence[Effort],
    warmups: Sequence[int],
    counts: Sequence[Sequence[Counts]],
    procedure: Procedure,
) -> tuple[Table, list[Table]]:
    """A row for each point, or for each point and time, and for each the rows of its replicas."""
    catalogue = procedure.method.catalogue
    if catalogue.timing:
        tables = [
            InTime(point, effort, blocks, catalogue).tables(warmup, procedure.method)
            for point, effort, warmup, blocks in zip(points, efforts, warmups, counts, strict=True)
        ]
        return np.concatenate([own for own, _ in tables]), [x for _, own in tables for x in own]
    rows, values = np.empty(len(points), point_row(catalogue)), dict[int, Table]()
    for places, replicas in side_by_side(points, counts, catalogue.scalars):
        own_efforts, own_warmups = [efforts[at] for at in places], [warmups[at] for at in places]
        cells = _cells(replicas, own_efforts, own_warmups, procedure)
        at = np.array(places)
        for name in catalogue.columns:
            rows[name][at] = cells[name]
        values.update(zip(places, replica_rows(replicas, catalogue), strict=True))
    return rows, [values[place] for place in range(len(points))]


def _cells(
    replicas: Replicas, efforts: Sequence[Effort], warmups: Sequence[int], procedure: Procedure
) -> dict[str, Any]:
    method, tau = procedure.method, autocorrelation_time(replicas)
    variance, variance_error, variance_converged = current_variance(replicas, tau)
    parameters = list(map(method.catalogue.model.cells_of, replicas.points))
    cells = {
        **{name: [own[name] for own in parameters] for name in parameters[0]},
        "replicas": replicas.count,
        "warmup": warmups,
        "steps": replicas.steps,
        "samples": replicas.samples,
        "converged": is_converged(replicas, warmups, procedure.laddered),
        "target_met": [not missed_targets(replicas, *one) for one in enumerate(efforts)],
        "variance_converged": variance_converged,
        "tau_density": tau,
        "correlations": method.correlations,
        "curve_flags": curve_flags(method.curves),
        "stream": [
            stream_of(x, method, noise)
            for x, noise in zip(replicas.points, replicas.noises, strict=True)
        ],
    }
    for curve in (curve for curve in method.measured_curves if curve.has_a_length_column):
        cells[curve.length_column] = [curve.length(point.L) for point in replicas.points]
    estimates: dict[str, Any] = {
        "hysteresis": hysteresis(replicas) if procedure.laddered else (math.nan, math.nan),
        "current_variance": (variance, variance_error),
    }
    for name, row in replicas.row_of.items():
        estimates[name] = [array[:, row] for array in replicas.estimates]
        if replicas.scalars[name].is_controlled:
            estimates[f"plain_{name}"] = [array[:, row] for array in replicas.plain_estimates]
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_err"] = estimate
    return cells


def replica_rows(replicas: Replicas, catalogue: Catalogue) -> Table:
    """[point, replica]"""
    return np.ascontiguousarray(replicas.values.swapaxes(1, 2)).view(replica_row(catalogue))[..., 0]
