"""Scalars that were added after a file was written, from the counts in its records."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.observables import SCALARS
from gtasep_mpi.statistics.columns import Table, point_of
from gtasep_mpi.statistics.replicas import ROW_OF, replica_rows, side_by_side
from gtasep_mpi.storage import records

_POINTS_AT_ONCE, _BYTES_AT_ONCE = 128, 1 << 17


def fill_in_scalars(rows: Table, stored: Any, catalogue: Catalogue) -> dict[int, Table]:
    """Fill in the built-in scalars that are NaN, and return their replicas' values by row.

    `stored` is the file's dataset of records, which follow the order of the rows.
    """
    missing = [name for name in SCALARS if np.isnan(rows[name]).any()]
    # Other kinds of run came after every such scalar, and a NaN of theirs means something else.
    if not (missing and len(stored) and catalogue.kind.has_stationary_means):
        return {}
    blocks, values = _binned_counts(stored), {}
    for start in range(0, len(rows), _POINTS_AT_ONCE):
        some = rows[start : start + _POINTS_AT_ONCE]
        counts = [list(itertools.islice(blocks, n // LANES)) for n in some["replicas"]]
        for places, replicas in side_by_side([point_of(row, catalogue) for row in some], counts):
            for name in missing:
                means, errors = (array[:, ROW_OF[name]] for array in replicas.estimates)
                some[name][places], some[f"{name}_err"][places] = means, errors
            found = replica_rows(replicas, BUILT_IN)[missing]
            values.update({start + at: own for at, own in zip(places, found, strict=True)})
    return values


def _binned_counts(stored: Any) -> Iterator[Counts]:
    held, first, start = b"", 0, 0

    def read(size: int) -> bytes:
        nonlocal held, first
        if min(start + size, len(stored)) > first + len(held):
            held, first = stored[start : start + max(size, _BYTES_AT_ONCE)].tobytes(), start
        return held[start - first : start - first + size]

    while True:
        header = records.whole_header(read(records.MOST_HEADER_SIZE))
        yield records.decode_scalars(read(header.binned_end), header)
        start += header.size
