"""Reducing a rank's share of the finished points to the bytes of the result file's datasets."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Method, Procedure
from gtasep_mpi.kernel.counts import Counts, is_for_a_curve
from gtasep_mpi.plan.tasks import Case
from gtasep_mpi.statistics.columns import Table
from gtasep_mpi.statistics.curves import CurveSums, curve_length
from gtasep_mpi.statistics.tables import tabulate
from gtasep_mpi.storage import records
from gtasep_mpi.storage.layout import INDEX_ROW, checksum, datasets, row_checksums
from gtasep_mpi.storage.source import Source, in_portions

_CHUNK_BYTES = 4 << 20


class Share(NamedTuple):
    """Consecutive finished points, and the row of each dataset at which they start."""

    cases: list[Case]
    starts: list[int]
    procedure: Procedure


class Chunk(NamedTuple):
    starts: list[int]
    contents: list[bytearray]


def rows_of(case: Case, method: Method) -> tuple[int, ...]:
    """How many it takes in each dataset."""
    size = sum(stored.size for stored in case.records)
    return (1, 1, case.effort.replicas, curve_length(case.point, method), size)


def tables_of(
    cases: Sequence[Case], counts: Sequence[Sequence[Counts]], procedure: Procedure
) -> tuple[Table, list[Table]]:
    points, efforts, goals, _ = zip(*cases, strict=True)
    return tabulate(points, efforts, [goal.warmup for goal in goals], counts, procedure)


def chunks_of(share: Share, source: Source) -> Iterator[Chunk]:
    method = share.procedure.method
    kinds = datasets(method.catalogue, method.measured_curves)
    return in_chunks(_contents(share, source), share.starts, kinds)


def in_chunks(
    contents: Iterable[tuple[str, bytes]], starts: list[int], kinds: dict[str, np.dtype[Any]]
) -> Iterator[Chunk]:
    """A few megabytes at a time: small writes are slow, and large ones take memory."""
    pending = {name: bytearray() for name in kinds}
    size = 0
    for name, content in contents:
        pending[name] += content
        if (size := size + len(content)) >= _CHUNK_BYTES:
            yield Chunk(starts, list(pending.values()))
            rows = (len(pending[name]) // row.itemsize for name, row in kinds.items())
            starts = [start + count for start, count in zip(starts, rows, strict=True)]
            pending, size = {name: bytearray() for name in kinds}, 0
    yield Chunk(starts, list(pending.values()))


def _contents(share: Share, source: Source) -> Iterator[tuple[str, bytes]]:
    method, replicas_start, curves_start = share.procedure.method, *share.starts[2:4]
    found = source.records([stored for case in share.cases for stored in case.records])
    for cases in in_portions(share.cases):
        counts, index = [], np.zeros(len(cases), INDEX_ROW)
        for number, case in enumerate(cases):
            blocks, sums = [], CurveSums(case.point, method)
            for record in itertools.islice(found, len(case.records)):
                own = records.decode_block(record).counts
                sums.add(own)
                blocks.append({name: own[name] for name in own if not is_for_a_curve(name)})
                yield "records", record
            counts.append(blocks)
            yield "curves", (curves := sums.rows().tobytes())
            index[number] = replicas_start, curves_start, 0, 0, zlib.crc32(curves)
            replicas_start += case.effort.replicas
            curves_start += curve_length(case.point, method)
        rows, replicas = tables_of(cases, counts, share.procedure)
        index["points_crc"], index["replicas_crc"] = (
            row_checksums(rows),
            list(map(checksum, replicas)),
        )
        yield "points", rows.tobytes()
        yield "index", index.tobytes()
        yield "replicas", b"".join(table.tobytes() for table in replicas)
