"""Scalars that were added after a file was written, from the counts in its records."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import BinnedCounts
from gtasep_mpi.model.observables import SCALARS
from gtasep_mpi.statistics.columns import Table, point_of
from gtasep_mpi.statistics.replicas import Replicas
from gtasep_mpi.statistics.tables import replica_rows
from gtasep_mpi.storage import records


def fill_in_scalars(rows: Table, stored: Any) -> dict[int, Table]:
    """Fills in those that are NaN, and returns their values in each replica, by row.

    `stored` is the file's dataset of records, which follow the order of the rows.
    """
    missing = [name for name in SCALARS if np.isnan(rows[name]).any()]
    if not (missing and len(stored)):
        return {}
    blocks, values = _binned_counts(stored), {}
    for number, row in enumerate(rows):
        own = [next(blocks) for _ in range(row["replicas"] // LANES)]
        replicas = Replicas.join(point_of(row), own)
        estimates, values[number] = replicas.estimates(), replica_rows(replicas)[missing]
        for name in missing:
            row[name], row[f"{name}_err"] = estimates[name]
    return values


def _binned_counts(stored: Any) -> Iterator[BinnedCounts]:
    start = 0
    while True:
        header = records.whole_header(stored[start : start + records.MOST_HEADER_SIZE].tobytes())
        yield records.decode_binned(stored[start : start + header.binned_end].tobytes(), header)
        start += header.size
