"""Reducing a rank's share of the finished points to the bytes of the result file's datasets."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.plan.tasks import Case
from gtasep_mpi.results.deriving import fill_in_derived
from gtasep_mpi.statistics.columns import Table, curve_length, rows_for_curves
from gtasep_mpi.statistics.kind import KindTables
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


def rows_of(cases: Sequence[Case], procedure: Procedure, source: Source) -> list[tuple[int, ...]]:
    """The rows that each point takes in each dataset. Only its counts tell a distribution's."""
    method, found = procedure.method, list[tuple[int, ...]]()
    for case in cases:
        if method.catalogue.distributions:
            table, _ = tables_of([case], source.counts([case]), Procedure(method))
            curves = sum(rows_for_curves(row, method.measured_curves) for row in table)
        else:
            curves = curve_length(case.point, method)
        rows, size = case.effort.rows, sum(stored.size for stored in case.records)
        found.append((rows, rows, rows * case.effort.replicas, curves, size))
    return found


def tables_of(
    cases: Sequence[Case], counts: Sequence[Sequence[Counts]], procedure: Procedure
) -> tuple[Table, list[Table]]:
    points, efforts, goals, _ = zip(*cases, strict=True)
    warmups, tables = (
        [goal.warmup for goal in goals],
        KindTables.of(procedure.method.catalogue.kind),
    )
    rows, replicas = tables.rows(points, efforts, warmups, counts, procedure)
    # A reader has no code, so the derived scalars of an unfinished sweep are NaN for it.
    functions = [handle.function for handle in procedure.code.derived]
    fill_in_derived(rows, replicas, procedure.method.catalogue, functions)
    return rows, replicas


def chunks_of(share: Share, source: Source) -> Iterator[Chunk]:
    method = share.procedure.method
    kinds = datasets(method.catalogue, method.measured_curves)
    return in_chunks(_contents(share, source), share.starts, kinds)


def in_chunks(
    contents: Iterable[tuple[str, bytes]], starts: list[int], kinds: dict[str, np.dtype[Any]]
) -> Iterator[Chunk]:
    """Gather bytes into chunks of a few megabytes, as small writes are slow."""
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
    tables = KindTables.of(method.catalogue.kind)
    for cases in in_portions(share.cases):
        counts, starts = [], []
        for case in cases:
            blocks, sums = [], tables.curve_sums(case.point, case.effort, method)
            for record in itertools.islice(found, len(case.records)):
                of_scalars, of_curves = records.decode_counts(record)
                sums.add(of_scalars | of_curves)
                blocks.append(of_scalars)
                yield "records", record
            counts.append(blocks)
            for table in sums.tables():
                yield "curves", (curves := table.tobytes())
                starts.append((replicas_start, curves_start, 0, 0, zlib.crc32(curves)))
                replicas_start += case.effort.replicas
                curves_start += len(table)
        rows, replicas = tables_of(cases, counts, share.procedure)
        index = np.array(starts, INDEX_ROW)
        index["points_crc"], index["replicas_crc"] = (
            row_checksums(rows),
            list(map(checksum, replicas)),
        )
        yield "points", rows.tobytes()
        yield "index", index.tobytes()
        yield "replicas", b"".join(table.tobytes() for table in replicas)
