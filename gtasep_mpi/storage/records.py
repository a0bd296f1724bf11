"""The state of one block as checksummed bytes: a header, then two parts of named arrays.

The first part is the small one that gives every scalar. The second has the chains and the curves.
"""

from __future__ import annotations

import importlib
import itertools
import struct
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import AT_TIMES, HISTOGRAMS, Counts, is_for_a_curve
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rule_point import point_from_key
from gtasep_mpi.plan.tasks import Goal
from gtasep_mpi.storage.older import records as older_records

# It makes the same format, three times as fast. Not every kind of processor has a build of it.
zlib: Any = importlib.import_module("isal.isal_zlib" if find_spec("isal") else "zlib")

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
# By their code in a record. For a whole number that is its width, and the widest has a sign.
_FLOAT = 128 + 8
_KINDS: dict[int, np.dtype[Any]] = {
    code: np.dtype(kind)
    for code, kind in {1: "u1", 2: "<u2", 4: "<u4", 8: "<i8", _FLOAT: "<f8"}.items()
}
_TOO_LARGE = np.array([1 << 8, 1 << 16, 1 << 32], np.uint64)  # for each width but the last
_LARGE = 1 << 16  # elements
_STATE = ("streams", "lattice", "handover")
_PROFILES = ("profile", AT_TIMES + "profile")
_NO_HANDOVER = np.zeros((0, LANES), np.int64)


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
    """Yield a record for each block. All must have one chain length and method."""
    for (is_a_trial, *_), some in itertools.groupby(blocks, _kind):
        yield from _encode_alike(list(some), is_a_trial)


def _kind(storable: Storable) -> tuple[bool, int, int, tuple[str, ...]]:
    block, _, goal = storable
    return (
        goal.trial,
        len(block.handover),
        len(block.counts.get(HISTOGRAMS, ())),
        tuple(block.counts),
    )


def _encode_alike(storables: Sequence[Storable], is_a_trial: bool) -> Iterator[bytes]:
    blocks = [block for block, _, _ in storables]
    counts = [block.counts for block in blocks]
    scalars = [name for name in counts[0] if not is_for_a_curve(name)]
    # A trial's counts are dropped, and only its first part is ever looked at.
    curves = [name for name in counts[0] if is_for_a_curve(name) and not is_a_trial]
    states = [{name: getattr(block, name) for name in _STATE} for block in blocks]
    sections = (
        _section(scalars, counts),
        _section(_STATE, states),
        _section([name for name in curves if name in _PROFILES], counts),
        _section([name for name in curves if name not in _PROFILES], counts),
    )
    for (block, number, goal), own, *others in zip(storables, *sections, strict=True):
        first, second = _deflated(own), _deflated(*others)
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
    return Header(point_from_key(key), number, Goal(*goal), clock, *ends, checksum)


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


def decode_scalars(record: bytes, header: Header) -> Counts:
    """The counts of the first part, after which `record` may end.

    They are read-only, and whole numbers come in the narrow type that they were stored in.
    """
    unpack = older_records.first_part if older_records.is_older(record) else _unpack
    counts = unpack(_inflated(record[header.header_end : header.binned_end]))
    if counts["squares"].dtype.kind != "f":  # Up to format 3, its bits stood as a whole number.
        counts["squares"] = counts["squares"].astype(np.int64).view(np.float64)
    return counts


def counts_in(records: bytes) -> list[Counts]:
    """The counts behind the scalars, for each of the records that lie end to end in these bytes."""
    found, start = [], 0
    while start < len(records):
        header = whole_header(records[start : start + MOST_HEADER_SIZE])
        found.append(decode_scalars(records[start : start + header.binned_end], header))
        start += header.size
    return found


def decode_block(record: bytes) -> Block:
    header = whole_header(record)
    unpack = older_records.second_part if older_records.is_older(record) else _unpack
    curves = unpack(_inflated(record[header.binned_end :]))
    streams, lattice, handover = (curves.pop(n, _NO_HANDOVER).astype(np.int64) for n in _STATE)
    counts, warmup = decode_scalars(record, header) | curves, header.goal.warmup
    return Block(
        header.point, lattice, streams, header.clock, warmup, counts, handover, header.number
    )


def _section(names: Sequence[str], blocks: Sequence[Counts]) -> Iterator[bytes]:
    """Yield each block's bytes for these counts. Those of one shape are narrowed together."""
    alike: defaultdict[Hashable, list[str]] = defaultdict(list)
    for name in names:
        if (array := blocks[0][name]).size:
            # A long chain's arrays are too large to copy side by side.
            key = name if array.size > _LARGE else (array.shape, array.dtype.kind == "f")
            alike[key].append(name)
    if not alike:
        return itertools.repeat(b"", len(blocks))
    return map(b"".join, zip(*(_rows(some, blocks) for some in alike.values()), strict=True))


def _rows(names: Sequence[str], blocks: Sequence[Counts]) -> Iterator[bytes]:
    """Yield each block's bytes for these counts, each in the narrowest type that holds it."""
    arrays = [block[name] for block in blocks for name in names]
    kind = _KINDS[_FLOAT if arrays[0].dtype.kind == "f" else 8]
    rows = np.asarray(arrays if arrays[1:] else arrays[0], kind).reshape(
        len(blocks), len(names), -1
    )
    codes: NDArray[Any] = np.full(rows.shape[:2], _FLOAT)
    if kind.kind != "f":
        highest = np.bitwise_or.reduce(rows.view(np.uint64), axis=2)
        codes = np.left_shift(1, np.searchsorted(_TOO_LARGE, highest, "right"))
    narrowed = {code: rows.astype(_KINDS[code], copy=False) for code in np.unique(codes).tolist()}
    labels = {
        code: [
            _ARRAY.pack(len(name), code, rows.shape[2]) + name for name in map(str.encode, names)
        ]
        for code in narrowed
    }
    for index, own in enumerate(codes.tolist()):
        parts = [labels[c][row] + narrowed[c][index, row].tobytes() for row, c in enumerate(own)]
        yield b"".join(parts)


def _deflated(*sections: bytes) -> bytes:
    """Compress sections, each with a code of its own, as random words would spoil the others'."""
    deflater, parts = zlib.compressobj(1), list[bytes]()
    for content in filter(None, sections):
        parts += [deflater.flush(zlib.Z_SYNC_FLUSH) if parts else b"", deflater.compress(content)]
    return b"".join([*parts, deflater.flush()])


def _inflated(content: bytes) -> bytes:
    try:
        return bytes(zlib.decompress(content))
    except zlib.error as error:
        raise ValueError(f"a record is damaged: {error}") from None


def decode_counts(record: bytes) -> tuple[Counts, Counts]:
    """A record's counts for the scalars, and its counts for the curves."""
    header = whole_header(record)
    unpack = older_records.second_part if older_records.is_older(record) else _unpack
    curves = unpack(_inflated(record[header.binned_end :]))
    for name in _STATE:
        curves.pop(name, None)
    return decode_scalars(record, header), curves


def _unpack(raw: bytes) -> Counts:
    arrays: Counts = {}
    offset = 0
    while offset < len(raw):
        letters, code, size = _ARRAY.unpack_from(raw, offset)
        offset += _ARRAY.size + letters
        name = raw[offset - letters : offset].decode()
        shape = (size,) if name == "streams" else (size // LANES, LANES)
        arrays[name] = array = np.ndarray(shape, _KINDS[code], raw, offset)
        offset += array.nbytes
    return arrays
