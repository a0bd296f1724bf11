"""Results straight from records, for a sweep that has no result file."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gtasep_mpi.plan.planner import Planner, PointPlan
from gtasep_mpi.plan.tasks import Stored
from gtasep_mpi.results import Details, Results
from gtasep_mpi.statistics import tables
from gtasep_mpi.statistics.columns import POINT_ROW, Table
from gtasep_mpi.storage.records import decode_block
from gtasep_mpi.storage.saving import save


def results_from(
    planner: Planner, works: list[PointPlan], read: Callable[[Stored], bytes], complete: bool
) -> Results:
    rows = np.empty(len(works), POINT_ROW)
    values = []
    for number, work in enumerate(works):
        replicas = planner.replicas(work)
        rows[number] = tables.point_row(
            replicas,
            work.effort,
            work.goal.warmup,
            bool(planner.sweep.ladder),
            planner.sweep.method,
        )[0]
        values.append(tables.replica_rows(replicas))

    def curves(number: int) -> Table:
        sums = tables.CurveSums(works[number].point)
        for stored in works[number].records:
            sums.add(decode_block(read(stored)).counts)
        return sums.rows()

    def records(number: int) -> bytes:
        return b"".join(map(read, works[number].records))

    details = Details(values.__getitem__, curves, records, write=save, bonds=planner.sweep.bonds)
    return Results(rows, np.arange(len(rows)), details, planner.sweep.text, complete)
