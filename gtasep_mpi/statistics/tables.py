"""The rows that describe finished points, as they stand in a result file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtasep_mpi.config.sweep import Effort, Procedure
from gtasep_mpi.kernel.counts import BinnedCounts
from gtasep_mpi.model.observables import SCALARS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import (
    COLUMNS,
    POINT_ROW,
    REPLICA_ROW,
    Table,
    curve_flags,
    parameter_cells,
    stream_of,
)
from gtasep_mpi.statistics.convergence import agrees, autocorrelation_time, hysteresis
from gtasep_mpi.statistics.fluctuations import current_variance
from gtasep_mpi.statistics.replicas import ROW_OF, Replicas, side_by_side


def missed_targets(replicas: Replicas, index: int, effort: Effort) -> list[float]:
    """Of one point: the ratio of error to target, for each error that is too large."""
    ratios = []
    for name, target in effort.target_error:
        if math.isnan(error := replicas.estimates[1].item(index, ROW_OF[name])):
            # Nothing was seen: the rule of three bounds what may have been missed.
            error = 3 / (replicas.count * replicas.trials.item(index, ROW_OF[name]))
        if error > target:
            ratios.append(error / target)
    return ratios


def tabulate(
    points: Sequence[Point],
    efforts: Sequence[Effort],
    warmups: Sequence[int],
    counts: Sequence[BinnedCounts],
    procedure: Procedure,
) -> tuple[Table, list[Table]]:
    """A row for each point, and for each the rows of its replicas."""
    rows, values = np.empty(len(points), POINT_ROW), dict[int, Table]()
    for places, replicas in side_by_side(points, counts):
        own_efforts, own_warmups = [efforts[at] for at in places], [warmups[at] for at in places]
        cells = _cells(replicas, own_efforts, own_warmups, procedure)
        at = np.array(places)
        for name in COLUMNS:
            rows[name][at] = cells[name]
        values.update(zip(places, replica_rows(replicas), strict=True))
    return rows, [values[place] for place in range(len(points))]


def _cells(
    replicas: Replicas, efforts: Sequence[Effort], warmups: Sequence[int], procedure: Procedure
) -> dict[str, Any]:
    method, tau = procedure.method, autocorrelation_time(replicas)
    variance, variance_error, variance_converged = current_variance(replicas, tau)
    parameters = list(map(parameter_cells, replicas.points))
    cells = {
        **{name: [own[name] for own in parameters] for name in parameters[0]},
        "replicas": replicas.count,
        "warmup": warmups,
        "steps": replicas.steps,
        "samples": replicas.samples,
        "converged": agrees(replicas, warmups, procedure.laddered),
        "target_met": [not missed_targets(replicas, *one) for one in enumerate(efforts)],
        "variance_converged": variance_converged,
        "tau_density": tau,
        "correlations": method.correlations,
        "curve_flags": curve_flags(method.curves),
        "stream": [stream_of(point, method) for point in replicas.points],
    }
    estimates: dict[str, Any] = {
        "hysteresis": hysteresis(replicas) if procedure.laddered else (math.nan, math.nan),
        "current_variance": (variance, variance_error),
    }
    for name, row in ROW_OF.items():
        estimates[name] = [array[:, row] for array in replicas.estimates]
        if SCALARS[name].is_controlled:
            estimates[f"plain_{name}"] = [array[:, row] for array in replicas.plain_estimates]
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_err"] = estimate
    return cells


def replica_rows(replicas: Replicas) -> Table:
    """[point, replica]"""
    return np.ascontiguousarray(replicas.values.swapaxes(1, 2)).view(REPLICA_ROW)[..., 0]
