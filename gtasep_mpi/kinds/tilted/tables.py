"""The results of a tilted run: a row for each point, and no curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kinds.tilted.point import TiltedPoint
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import (
    Table,
    curve_row,
    point_row,
    replica_row,
    stream_of,
    widened,
)
from gtasep_mpi.statistics.kind import CurveSums, KindTables


class TiltedTables(KindTables):
    def rows(
        self,
        points: Sequence[Point],
        efforts: Sequence[Effort],
        warmups: Sequence[int],
        counts: Sequence[Sequence[Counts]],
        procedure: Procedure,
    ) -> tuple[Table, list[Table]]:
        method, catalogue = procedure.method, procedure.method.catalogue
        rows, tables = widened(np.zeros(len(points), []), point_row(catalogue)), []
        for row, point, effort, warmup, blocks in zip(
            rows, points, efforts, warmups, counts, strict=True
        ):
            measured = TiltedPoint(point, blocks, catalogue)
            cells: dict[str, Any] = catalogue.model.cells_of(point) | {
                "replicas": effort.replicas,
                "warmup": warmup,
                "steps": measured.steps,
                "samples": measured.steps,
                "converged": not measured.doubt(),
                "target_met": measured.missed_targets(effort) <= 1,
                "bias_share": max(one.bias_share for one in measured.scalars.values()),
                "curve_flags": 0,
                "stream": stream_of(point, method),
            }
            replicas = np.full(effort.replicas, math.nan, replica_row(catalogue))
            for name, one in measured.scalars.items():
                cells[name], cells[f"{name}_err"] = one.value, one.error
                replicas[name] = one.of_replicas
            for name, value in cells.items():
                row[name] = value
            tables.append(replicas)
        return rows, tables

    def curve_sums(self, point: Point, effort: Effort, method: Method) -> CurveSums:
        return _NoCurves()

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
        return TiltedPoint(point, blocks, catalogue).doubt()


class _NoCurves:
    def add(self, block: Counts) -> None:
        pass

    def tables(self) -> list[Table]:
        return [np.zeros(0, curve_row([]))]
