"""Reducing a rank's share of the finished points to the bytes of the result file's datasets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method
from gtasep_mpi.kernel.counts import binned
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Stored
from gtasep_mpi.statistics import tables
from gtasep_mpi.statistics.replicas import Replicas
from gtasep_mpi.storage import records
from gtasep_mpi.storage.layout import datasets, point_bytes
from gtasep_mpi.storage.scan import Source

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
    method: Method


class Chunk(NamedTuple):
    starts: list[int]
    contents: list[bytearray]


def chunks_of(share: Share, source: Source) -> Iterator[Chunk]:
    """A few megabytes at a time, so that memory grows with neither the points nor the replicas."""
    starts, kinds = share.starts, datasets(share.method.correlations)
    pending = {name: bytearray() for name in kinds}
    for name, content in _contents(share, source):
        pending[name] += content
        if sum(map(len, pending.values())) >= _CHUNK_BYTES:
            yield Chunk(starts, list(pending.values()))
            rows = (len(pending[name]) // row.itemsize for name, row in kinds.items())
            starts = [start + count for start, count in zip(starts, rows, strict=True)]
            pending = {name: bytearray() for name in kinds}
    yield Chunk(starts, list(pending.values()))


def _contents(share: Share, source: Source) -> Iterator[tuple[str, bytes]]:
    position = np.array(share.starts)
    for entry in share.entries:
        blocks, sums = [], tables.CurveSums(entry.point)
        for stored in entry.records:
            record = source.record(stored)
            counts = records.decode_block(record).counts
            blocks.append(binned(counts, entry.point))
            sums.add(counts)
            yield "records", record
        replicas = Replicas.join(entry.point, blocks)
        warmup = entry.records[0].goal.warmup
        row = tables.point_row(replicas, entry.effort, warmup, share.laddered, share.method)
        found = (row, tables.replica_rows(replicas), sums.rows())
        yield from point_bytes(position.tolist(), *found).items()
        position += entry.rows
