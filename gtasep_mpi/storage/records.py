"""The state of one block as checksummed bytes: a header, then two parts of named arrays.

The first part is the small one that gives every scalar. The second has the chains and the curves.
"""

from __future__ import annotations

import importlib
import itertools
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import (
    AT_THE_ENDS,
    BINNED,
    BINS,
    CURVE_COUNTS,
    IN_THE_PARTS,
    NOT_COUNTED,
    SITE_COUNTS,
    BinnedCounts,
    Counts,
    counts_parts,
)
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Goal
from gtasep_mpi.storage.older import records as older_records

# It makes the same format, three times as fast. Not every kind of processor has a build of it.
zlib: Any = importlib.import_module("isal.isal_zlib" if find_spec("isal") else "zlib")

Arrays = Mapping[str, NDArray[Any]]
Storable = tuple[Block, int, Goal]  # with the block's number

SUFFIX = ".records"  # of a journal's files
# Ends a journal that is on the disk for good, so that no reader need check its tail.
SEAL = b"gTASEP\x00\xff"
MARK = b"gTASEP\x00"  # A record of any version starts so.
_MAGIC = MARK + b"\x03"
# Enough to read a header, of any version, whose key has room for many more parameters.
MOST_HEADER_SIZE = 1024
_FIELDS = struct.Struct("<8sHIiqq?qQQI")
_CHECKSUM = struct.Struct("<I")
_ARRAY = struct.Struct("<BBQ")
_UNSIGNED = {width: np.dtype(f"<u{width}") for width in (1, 2, 4, 8)}
_TOO_LARGE = np.array([1 << 8, 1 << 16, 1 << 32], np.uint64)  # for each width but the last
_STATE = ("streams", "lattice", "handover")
_EMPTY = np.zeros(0, np.int64)


class Header(NamedTuple):
    point: Point
    number: int
    goal: Goal
    clock: int
    header_end: int
    binned_end: int
    size: int
    checksum: int  # of the two parts


def encode(blocks: Iterable[Storable]) -> Iterator[bytes]:
    """Blocks of one chain length and method. Their arrays are packed together, which is quicker."""
    for (is_a_trial, *_), some in itertools.groupby(blocks, _kind):
        yield from _encode_alike(list(some), is_a_trial)


def _kind(storable: Storable) -> tuple[bool, int, int]:
    block, _, goal = storable
    return goal.trial, len(block.handover), len(block.counts.parts)


def _encode_alike(storables: Sequence[Storable], is_a_trial: bool) -> Iterator[bytes]:
    blocks = [block for block, _, _ in storables]
    counts = [block.counts for block in blocks]
    scalars = zip(
        _rows(BINNED, [own.series.swapaxes(0, 1) for own in counts]),
        _rows(AT_THE_ENDS, [own.controls.swapaxes(0, 1) for own in counts]),
        _rows(SITE_COUNTS, [own.sites for own in counts]),
        _rows(IN_THE_PARTS, [own.parts.swapaxes(0, 1) for own in counts]),
        _rows(["squares"], [own.squares.view(np.int64) for own in counts]),
        strict=True,
    )
    states = zip(
        *(_rows([n], [getattr(block, n) for block in blocks]) for n in _STATE), strict=True
    )
    # A trial's counts are dropped, and only its first part is ever looked at.
    none = [_EMPTY] * len(blocks)
    curves = (
        _rows([n], none if is_a_trial else [getattr(c, n) for c in counts]) for n in CURVE_COUNTS
    )
    for (block, number, goal), own, state, profile, *histograms in zip(
        storables, scalars, states, *curves, strict=True
    ):
        first, second = _deflated(own), _deflated(state, [profile], histograms)
        key, sizes = (
            block.point.key(),
            (len(first), len(second), zlib.crc32(second, zlib.crc32(first))),
        )
        header = _FIELDS.pack(_MAGIC, len(key), number, *goal, block.clock, *sizes) + key
        assert len(header) + _CHECKSUM.size <= MOST_HEADER_SIZE
        yield b"".join((header, _CHECKSUM.pack(zlib.crc32(header)), first, second))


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
    return bool(zlib.crc32(memoryview(record)[header.header_end :]) == header.checksum)


def decode_binned(record: bytes, header: Header) -> BinnedCounts:
    """`record` may end after its first part."""
    unpack = older_records.first_part if older_records.is_older(record) else _unpack
    arrays = unpack(_inflated(record[header.header_end : header.binned_end]))
    return BinnedCounts(
        _side_by_side(arrays, BINNED, BINS),
        arrays["squares"].astype(np.int64).view(np.float64),
        _side_by_side(arrays, AT_THE_ENDS, BINS * (AT_THE_ENDS[0] in arrays)),
        _side_by_side(arrays, SITE_COUNTS, 1)[0],
        _side_by_side(arrays, IN_THE_PARTS, BINS * counts_parts(header.point)),
    )


def decode_block(record: bytes) -> Block:
    header = whole_header(record)
    unpack = older_records.second_part if older_records.is_older(record) else _unpack
    arrays = unpack(_inflated(record[header.binned_end :]))
    streams, lattice, handover, *curves = (
        arrays.get(name, _EMPTY).astype(np.int64).reshape(-1, 1 if name == "streams" else LANES)
        for name in (*_STATE, *CURVE_COUNTS)
    )
    counts, warmup = Counts(*decode_binned(record, header), *curves), header.goal.warmup
    return Block(header.point, lattice, streams.ravel(), header.clock, warmup, counts, handover)


def _side_by_side(arrays: Arrays, names: tuple[str, ...], bins: int) -> NDArray[np.int64]:
    """[time bin, count, replica]"""
    stacked = np.zeros((len(names), bins * LANES), np.int64)
    for row, name in enumerate(names if bins else ()):
        if name in arrays:
            stacked[row] = arrays[name]
        else:
            stacked[row, :LANES] = NOT_COUNTED
    return np.ascontiguousarray(stacked.reshape(len(names), bins, LANES).swapaxes(0, 1))


def _rows(names: Sequence[str], arrays: Sequence[NDArray[np.int64]]) -> Iterator[bytes]:
    """For each array, its rows under these names, in the fewest bytes an element that hold them."""
    if not arrays[0].size:
        yield from [b""] * len(arrays)
        return
    # A long chain's array comes alone, and is too large to copy.
    rows = (np.array(arrays) if arrays[1:] else arrays[0]).reshape(len(arrays), len(names), -1)
    highest = np.bitwise_or.reduce(rows.view(np.uint64), axis=2)
    widths: NDArray[Any] = np.left_shift(1, np.searchsorted(_TOO_LARGE, highest, "right"))
    narrowed = {width: rows.astype(_UNSIGNED[width]) for width in np.unique(widths).tolist()}
    del rows
    labels = {
        width: [_ARRAY.pack(len(name), width, array.shape[2]) + name.encode() for name in names]
        for width, array in narrowed.items()
    }
    for index, own in enumerate(widths.tolist()):
        parts = [labels[w][row] + narrowed[w][index, row].tobytes() for row, w in enumerate(own)]
        yield b"".join(parts)


def _deflated(*sections: Iterable[bytes]) -> bytes:
    """Each section gets a code of its own, as random words would spoil that of small counts."""
    deflater, parts = zlib.compressobj(1), list[bytes]()
    for content in filter(None, map(b"".join, sections)):
        parts += [deflater.flush(zlib.Z_SYNC_FLUSH) if parts else b"", deflater.compress(content)]
    return b"".join([*parts, deflater.flush()])


def _inflated(content: bytes) -> bytes:
    try:
        return bytes(zlib.decompress(content))
    except zlib.error as error:
        raise ValueError(f"a record is damaged: {error}") from None


def _unpack(raw: bytes) -> Arrays:
    arrays, offset = {}, 0
    while offset < len(raw):
        letters, width, size = _ARRAY.unpack_from(raw, offset)
        offset += _ARRAY.size + letters
        name = raw[offset - letters : offset].decode()
        arrays[name] = np.frombuffer(raw, _UNSIGNED[width], size, offset)
        offset += width * size
    return arrays
