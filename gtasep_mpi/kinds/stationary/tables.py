"""The rows that describe finished points, as they stand in a result file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kinds.stationary.curves import StationaryCurves
from gtasep_mpi.kinds.stationary.fluctuations import current_variance
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import (
    Table,
    curve_flags,
    point_row,
    stream_of,
)
from gtasep_mpi.statistics.convergence import autocorrelation_time, hysteresis, is_converged
from gtasep_mpi.statistics.doubts import doubt_about
from gtasep_mpi.statistics.kind import CurveSums, KindTables
from gtasep_mpi.statistics.replicas import Replicas, replica_rows, side_by_side

_OF_THE_CURRENT = ("current", "plain_current", "current_variance")


def missed_targets(replicas: Replicas, index: int, effort: Effort) -> list[float]:
    """The ratio of error to target, for each error of one point that is above its target."""
    ratios = []
    for name, target in effort.target_error:
        if math.isnan(error := replicas.estimates[1].item(index, replicas.row_of[name])):
            # Nothing was seen: the rule of three bounds what may have been missed.
            error = 3 / (replicas.count * replicas.trials.item(index, replicas.row_of[name]))
        if error > target:
            ratios.append(error / target)
    return ratios


class StationaryTables(KindTables):
    def rows(
        self,
        points: Sequence[Point],
        efforts: Sequence[Effort],
        warmups: Sequence[int],
        counts: Sequence[Sequence[Counts]],
        procedure: Procedure,
    ) -> tuple[Table, list[Table]]:
        catalogue = procedure.method.catalogue
        rows, values = np.empty(len(points), point_row(catalogue)), dict[int, Table]()
        for places, replicas in side_by_side(points, counts, catalogue.scalars):
            own_efforts = [efforts[at] for at in places]
            cells = _cells(replicas, own_efforts, [warmups[at] for at in places], procedure)
            at = np.array(places)
            for name in catalogue.columns:
                rows[name][at] = cells[name]
            of_replicas = replica_rows(replicas, catalogue)
            if not catalogue.model.count_indices:
                of_replicas["current"] = math.nan
            values.update(zip(places, of_replicas, strict=True))
        return rows, [values[place] for place in range(len(points))]

    def curve_sums(self, point: Point, effort: Effort, method: Method) -> CurveSums:
        return StationaryCurves(point, method)

    def rows_in(self, block: Counts) -> int:
        return 1

    def doubt(
        self,
        point: Point,
        blocks: Sequence[Counts],
        warmup: int,
        laddered: bool,
        catalogue: Catalogue,
    ) -> str:
        ((_, replicas),) = side_by_side([point], [blocks], catalogue.judged)
        return doubt_about(replicas, warmup, laddered, len(catalogue.model.layer_types))


def _cells(
    replicas: Replicas, efforts: Sequence[Effort], warmups: Sequence[int], procedure: Procedure
) -> dict[str, Any]:
    method, tau = procedure.method, autocorrelation_time(replicas)
    model = method.catalogue.model
    variance, variance_error, variance_converged = current_variance(replicas, tau, model)
    parameters = list(map(model.cells_of, replicas.points))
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
    if not model.count_indices:
        estimates |= dict.fromkeys(_OF_THE_CURRENT, (math.nan, math.nan))
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_err"] = estimate
    return cells
