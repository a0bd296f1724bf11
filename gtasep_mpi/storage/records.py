"""The state of one block as checksummed bytes: a header, a summary and a body."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import (
    BINS,
    END_COUNTS,
    QUANTITIES,
    Counts,
    Summary,
    no_counts,
    summarize,
)
from gtasep_mpi.model import KEY_SIZE, Point
from gtasep_mpi.plan.tasks import Goal

MAGIC = b"gTASEP\x00\x01"
_FIELDS = struct.Struct(f"<8s{KEY_SIZE}sIiqq?qQQI")
_CHECKSUM = struct.Struct("<I")
_ARRAY = struct.Struct("<BQ")
HEADER_SIZE = _FIELDS.size + _CHECKSUM.size


class Header(NamedTuple):
    point: Point
    number: int
    goal: Goal
    clock: int
    summary_size: int
    body_size: int
    checksum: int  # of the summary and the body

    @property
    def summary_end(self) -> int:
        return HEADER_SIZE + self.summary_size

    @property
    def size(self) -> int:
        return self.summary_end + self.body_size


def encode(block: Block, number: int, goal: Goal) -> bytes:
    series, squares, marks, controls = summarize(block.counts, block.point)
    # The arrays that format 2 added come last, and only if they were asked for.
    summary = _pack((series, squares.view(np.int64), marks, *[controls] * bool(len(controls))))
    *curves, pairs, _ = block.counts[2:]
    if goal.trial:  # Its counts are dropped, and only the summary is ever looked at.
        curves = [curve[:0] for curve in curves]
    body = _pack(
        (block.streams, block.lattice, block.handover, *curves, *[pairs] * bool(len(pairs)))
    )
    checksum = zlib.crc32(body, zlib.crc32(summary))
    place = (block.point.to_bytes(), number, *goal, block.clock)
    fields = _FIELDS.pack(MAGIC, *place, len(summary), len(body), checksum)
    return b"".join((fields, _CHECKSUM.pack(zlib.crc32(fields)), summary, body))


def decode_header(record: bytes) -> Header | None:
    """The header that `record` starts with, or None if it is short or damaged."""
    fields = record[: _FIELDS.size]
    if record[_FIELDS.size : HEADER_SIZE] != _CHECKSUM.pack(zlib.crc32(fields)):
        return None
    magic, key, number, stage, warmup, steps, trial, *rest = _FIELDS.unpack(fields)
    if magic != MAGIC:
        return None
    return Header(Point.from_bytes(key), number, Goal(stage, warmup, steps, trial), *rest)


def is_whole(record: bytes) -> bool:
    header = decode_header(record)
    if header is None or len(record) != header.size:
        return False
    return zlib.crc32(memoryview(record)[HEADER_SIZE:]) == header.checksum


def decode_summary(record: bytes) -> Summary:
    """The summary; `record` may end after it."""
    series, squares, marks, *controls = _unpack(record[HEADER_SIZE : _header(record).summary_end])
    return Summary(
        series.reshape(BINS, QUANTITIES, LANES),
        squares.view(np.float64),
        marks.reshape(-1, LANES),
        np.array(controls, np.int64).reshape(-1, END_COUNTS, LANES),
    )


def decode_block(record: bytes) -> Block:
    header = _header(record)
    series, squares, _, controls = decode_summary(record)
    streams, *by_lane = _unpack(record[header.summary_end :])
    lattice, handover, *curves = (array.reshape(-1, LANES) for array in by_lane)
    counted = np.array(curves[4:], np.int64).reshape(-1, LANES)
    if header.goal.trial:
        curves = list(no_counts(header.point.L)[2:])
    profile, clusters, gaps, largest = curves[:4]
    counts = Counts(series, squares, profile, clusters, gaps, largest, counted, controls)
    return Block(header.point, lattice, streams, header.clock, header.goal.warmup, counts, handover)


def _header(record: bytes) -> Header:
    header = decode_header(record)
    if header is None:
        raise ValueError("the header of a record is damaged")
    return header


def _pack(arrays: Iterable[NDArray[np.int64]]) -> bytes:
    """Each array in the fewest bytes an element that hold it."""
    parts = []
    for array in arrays:
        largest = int(array.view(np.uint64).max(initial=0))
        width = next(width for width in (1, 2, 4, 8) if largest >> (8 * width) == 0)
        parts += [_ARRAY.pack(width, array.size), array.astype(f"<u{width}").tobytes()]
    return zlib.compress(b"".join(parts), 1)


def _unpack(packed: bytes) -> Iterator[NDArray[Any]]:
    raw = zlib.decompress(packed)
    offset = 0
    while offset < len(raw):
        width, size = _ARRAY.unpack_from(raw, offset)
        yield np.frombuffer(raw, f"<u{width}", size, offset + _ARRAY.size).astype(np.int64)
        offset += _ARRAY.size + width * size
