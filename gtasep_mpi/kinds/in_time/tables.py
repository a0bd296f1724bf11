"""The results of a run in time: a row for each point and time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import AT_TIMES, Counts
from gtasep_mpi.kinds.in_time.curves import CurvesInTime
from gtasep_mpi.kinds.in_time.point import PointInTime, stationary_counts
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import Table
from gtasep_mpi.statistics.doubts import TOO_FEW_SAMPLES, doubt_about
from gtasep_mpi.statistics.kind import CurveSums, KindTables

_OUT_OF_PHASE = (
    "the means differ between the times, so the trajectories do not start from a stationary state. "
    "If the chain is periodic, choose a last time that has no factor in common with its period"
)


class TablesInTime(KindTables):
    def rows(
        self,
        points: Sequence[Point],
        efforts: Sequence[Effort],
        warmups: Sequence[int],
        counts: Sequence[Sequence[Counts]],
        procedure: Procedure,
    ) -> tuple[Table, list[Table]]:
        method, rows, replicas = procedure.method, [], []
        for point, effort, warmup, blocks in zip(points, efforts, warmups, counts, strict=True):
            in_time = PointInTime(point, effort, blocks, method.catalogue)
            own_rows, own_replicas = in_time.tables(warmup, method)
            rows.append(own_rows)
            replicas += own_replicas
        return np.concatenate(rows), replicas

    def curve_sums(self, point: Point, effort: Effort, method: Method) -> CurveSums:
        return CurvesInTime(point, effort, method)

    def rows_in(self, block: Counts) -> int:
        return len(block[AT_TIMES + "samples"])

    def doubt(
        self,
        point: Point,
        blocks: Sequence[Counts],
        warmup: int,
        laddered: bool,
        catalogue: Catalogue,
    ) -> str:
        replicas = stationary_counts(point, blocks, catalogue)
        doubt = doubt_about(replicas, warmup, laddered, len(catalogue.model.layer_types))
        if doubt == TOO_FEW_SAMPLES:
            return "each replica has too few trajectories to tell; raise trajectories"
        return doubt or _OUT_OF_PHASE
