"""Results straight from records, for a sweep that has no result file."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.plan.tasks import Case
from gtasep_mpi.results import Details, Results
from gtasep_mpi.statistics.columns import Table, point_row
from gtasep_mpi.statistics.kind import KindTables
from gtasep_mpi.storage.records import counts_in
from gtasep_mpi.storage.saving import save
from gtasep_mpi.storage.shares import tables_of
from gtasep_mpi.storage.source import Source, in_portions


def results_from(sweep: Sweep, cases: Sequence[Case], source: Source, complete: bool) -> Results:
    """The results of these finished points, worked out from their records."""
    catalogue = sweep.method.catalogue
    parts, values = [np.zeros(0, point_row(catalogue))], []
    for some in in_portions(cases):
        found, replicas = tables_of(some, source.counts(some), sweep.procedure)
        parts.append(found)
        values += replicas

    owners = [(place, row) for place, case in enumerate(cases) for row in range(case.effort.rows)]

    @functools.lru_cache(maxsize=1)  # The times of a point are asked for one after another.
    def curves_of(place: int) -> list[Table]:
        point, effort, _, stored = cases[place]
        sums = KindTables.of(catalogue.kind).curve_sums(point, effort, sweep.method)
        for block in source.blocks(stored):
            sums.add(block.counts)
        return sums.tables()

    def curves(number: int) -> Table:
        place, row = owners[number]
        return curves_of(place)[row].copy()

    def records(number: int) -> bytes:
        return b"".join(source.records(cases[owners[number][0]].records))

    details = Details(
        values.__getitem__,
        curves,
        records,
        write=save,
        bonds=sweep.bonds,
        catalogue=catalogue,
        counts_in=counts_in,
    )
    return Results(np.concatenate(parts), np.arange(len(owners)), details, sweep.text, complete)
