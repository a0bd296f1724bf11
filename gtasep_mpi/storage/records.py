"""The state of one block as checksummed bytes: a header, then two parts of named arrays.

The first part is the small one that gives every scalar. The second has the chains and the curves.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import (
    AT_THE_ENDS,
    BINNED,
    BINS,
    CURVE_COUNTS,
    NOT_COUNTED,
    SITE_COUNTS,
    BinnedCounts,
    Counts,
    binned,
)
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Goal
from gtasep_mpi.storage.older import records as older_records

Arrays = dict[str, NDArray[np.int64]]

MARK = b"gTASEP\x00"  # A record of any version starts so.
_MAGIC = MARK + b"\x03"
# Enough to read a header, of any version, whose key has room for many more parameters.
MOST_HEADER_SIZE = 1024
_FIELDS = struct.Struct("<8sHIiqq?qQQI")
_CHECKSUM = struct.Struct("<I")
_ARRAY = struct.Struct("<BBQ")
_UNSIGNED = {width: np.dtype(f"<u{width}") for width in (1, 2, 4, 8)}


class Header(NamedTuple):
    point: Point
    number: int
    goal: Goal
    clock: int
    header_end: int
    binned_end: int
    size: int
    checksum: int  # of the two parts


def encode(block: Block, number: int, goal: Goal) -> bytes:
    counts = binned(block.counts, block.point)
    first = _pack(
        [
            *zip(BINNED, counts.series.swapaxes(0, 1), strict=True),
            *zip(AT_THE_ENDS, counts.controls.swapaxes(0, 1), strict=True),
            *zip(SITE_COUNTS, counts.sites, strict=True),
            ("squares", counts.squares.view(np.int64)),
        ]
    )
    state = [("streams", block.streams), ("lattice", block.lattice), ("handover", block.handover)]
    # A trial's counts are dropped, and only its first part is ever looked at.
    curves = [] if goal.trial else [(name, getattr(block.counts, name)) for name in CURVE_COUNTS]
    second, key = _pack(state + curves), block.point.key()
    sizes = (len(first), len(second), zlib.crc32(second, zlib.crc32(first)))
    header = _FIELDS.pack(_MAGIC, len(key), number, *goal, block.clock, *sizes) + key
    assert len(header) + _CHECKSUM.size <= MOST_HEADER_SIZE
    return b"".join((header, _CHECKSUM.pack(zlib.crc32(header)), first, second))


def decode_header(record: bytes) -> Header | None:
    """The header that `record` starts with, or None if it is short or damaged."""
    if older_records.is_older(record):
        key, fields, end = older_records.header(record)
    elif record.startswith(_MAGIC) and len(record) >= _FIELDS.size:
        _, key_size, *fields = _FIELDS.unpack_from(record)
        end = _FIELDS.size + key_size
        key = record[_FIELDS.size : end]
    else:
        return None
    if record[end : end + _CHECKSUM.size] != _CHECKSUM.pack(zlib.crc32(record[:end])):
        return None
    number, *goal, clock, first, second, checksum = fields
    end += _CHECKSUM.size
    ends = (end, end + first, end + first + second)
    return Header(Point.from_key(key), number, Goal(*goal), clock, *ends, checksum)


def whole_header(record: bytes) -> Header:
    header = decode_header(record)
    if header is None:
        raise ValueError("the header of a record is damaged")
    return header


def is_whole(record: bytes) -> bool:
    header = decode_header(record)
    if header is None or len(record) != header.size:
        return False
    return zlib.crc32(memoryview(record)[header.header_end :]) == header.checksum


def decode_binned(record: bytes, header: Header) -> BinnedCounts:
    """`record` may end after its first part."""
    unpack = older_records.first_part if older_records.is_older(record) else _unpack
    arrays = unpack(zlib.decompress(record[header.header_end : header.binned_end]))
    return BinnedCounts(
        _side_by_side(arrays, BINNED, BINS),
        arrays["squares"].view(np.float64),
        _side_by_side(arrays, AT_THE_ENDS, BINS * (AT_THE_ENDS[0] in arrays)),
        _side_by_side(arrays, SITE_COUNTS, 1)[0],
    )


def decode_block(record: bytes) -> Block:
    header = whole_header(record)
    series, squares, controls, _ = decode_binned(record, header)
    unpack = older_records.second_part if older_records.is_older(record) else _unpack
    arrays = unpack(zlib.decompress(record[header.binned_end :]))
    lattice, handover, *curves = (
        arrays.get(name, np.zeros(0, np.int64)).reshape(-1, LANES)
        for name in ("lattice", "handover", *CURVE_COUNTS)
    )
    counts, warmup = Counts(series, squares, controls, *curves), header.goal.warmup
    return Block(header.point, lattice, arrays["streams"], header.clock, warmup, counts, handover)


def _side_by_side(arrays: Arrays, names: tuple[str, ...], bins: int) -> NDArray[np.int64]:
    """[time bin, count, replica]"""
    stacked = np.zeros((bins, len(names), LANES), np.int64)
    for row, name in enumerate(names if bins else ()):
        if name in arrays:
            stacked[:, row] = arrays[name].reshape(bins, LANES)
        else:
            stacked[0, row] = NOT_COUNTED
    return stacked


def _pack(arrays: Iterable[tuple[str, NDArray[np.int64]]]) -> bytes:
    """Each array that is not empty, in the fewest bytes an element that hold it."""
    parts = []
    for name, array in arrays:
        if array.size:
            bits = int(np.bitwise_or.reduce(array.view(np.uint64), axis=None)).bit_length()
            width = 1 if bits <= 8 else 2 if bits <= 16 else 4 if bits <= 32 else 8
            heading = _ARRAY.pack(len(name), width, array.size) + name.encode()
            parts += [heading, array.astype(_UNSIGNED[width]).tobytes()]
    return zlib.compress(b"".join(parts), 1)


def _unpack(raw: bytes) -> Arrays:
    arrays, offset = {}, 0
    while offset < len(raw):
        letters, width, size = _ARRAY.unpack_from(raw, offset)
        offset += _ARRAY.size + letters
        name = raw[offset - letters : offset].decode()
        arrays[name] = np.frombuffer(raw, _UNSIGNED[width], size, offset).astype(np.int64)
        offset += width * size
    return arrays
