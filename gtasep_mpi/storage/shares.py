"""Reducing a rank's share of the finished points to the bytes of the result file's datasets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.model import Point
from gtasep_mpi.plan.units import Stored
from gtasep_mpi.statistics import tables
from gtasep_mpi.statistics.replicas import Replicas
from gtasep_mpi.storage import journal, records
from gtasep_mpi.storage.result_file import INDEX_ROW, checksum

# Every list in this module that has an item a dataset follows this order.
DATASETS: dict[str, np.dtype[Any]] = {
    "points": tables.POINT_ROW,
    "index": INDEX_ROW,
    "replicas": tables.REPLICA_ROW,
    "curves": tables.CURVE_ROW,
    "records": np.dtype(np.uint8),
}
_CHUNK_BYTES = 4 << 20


class Entry(NamedTuple):
    point: Point
    effort: Effort
    records: list[Stored]

    @property
    def rows(self) -> tuple[int, ...]:
        size = sum(stored.size for stored in self.records)
        return (1, 1, self.effort.replicas, self.point.L + 1, size)


class Share(NamedTuple):
    """Consecutive points, and the row of each dataset at which they start."""

    entries: list[Entry]
    starts: list[int]
    laddered: bool


class Chunk(NamedTuple):
    starts: list[int]
    contents: list[bytes]


def chunks_of(share: Share) -> Iterator[Chunk]:
    """A few megabytes at a time, so that memory does not grow with the sweep."""
    starts, position = share.starts, np.array(share.starts)
    pending: list[tuple[bytes, ...]] = []
    size = 0
    for entry in share.entries:
        pending.append(_encode(entry, share.laddered, *position[2:4]))
        position += entry.rows
        size += sum(map(len, pending[-1]))
        if size >= _CHUNK_BYTES or entry is share.entries[-1]:
            yield Chunk(starts, [b"".join(parts) for parts in zip(*pending, strict=True)])
            starts, pending, size = position.tolist(), [], 0


def _encode(
    entry: Entry, laddered: bool, replicas_start: int, curves_start: int
) -> tuple[bytes, ...]:
    raw = [journal.read_record(stored) for stored in entry.records]
    replicas = Replicas.join(entry.point, [records.decode_summary(record) for record in raw])
    row = tables.point_row(replicas, entry.effort, entry.records[0].goal.warmup, laddered)
    values = tables.replica_rows(replicas)
    curves = tables.curve_rows(
        entry.point.L, (records.decode_block(record).counts for record in raw)
    )
    sums = (checksum(row), checksum(values), checksum(curves))
    index = np.array([(replicas_start, curves_start, *sums)], INDEX_ROW)
    return (row.tobytes(), index.tobytes(), values.tobytes(), curves.tobytes(), b"".join(raw))
