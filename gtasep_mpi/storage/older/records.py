"""Records of formats 1 and 2, whose key has a fixed size and whose arrays are known by place."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[np.int64]]

_MAGIC = b"gTASEP\x00\x01"
_FIELDS = struct.Struct("<8s48sIiqq?qQQI")
_ARRAY = struct.Struct("<BQ")
_REPLICAS = 8
# The counts that lie side by side in each array of the first part. Format 2 may add the last.
_FIRST = (
    ("steps", "exits", "samples", "particles", "heads"),
    ("squares",),
    ("first_occupied", "middle_occupied", "last_occupied", "all_occupied"),
    ("empty", "entered", "vacated", "refilled", "could_exit", "head_free", "head_hopped"),
)
_CURVES = ("profile", "clusters", "gaps", "largest_cluster", "pairs")  # The same holds here.


def is_older(record: bytes) -> bool:
    return record.startswith(_MAGIC) and len(record) >= _FIELDS.size


def header(record: bytes) -> tuple[bytes, list[Any], int]:
    """An older record's key, the fields that every format has, and where its checksum starts."""
    _, key, *fields = _FIELDS.unpack_from(record)
    return key, fields, _FIELDS.size


def first_part(raw: bytes) -> Arrays:
    return {
        name: array.reshape(-1, len(names), _REPLICAS)[:, row]
        for names, array in zip(_FIRST, _arrays(raw), strict=False)
        for row, name in enumerate(names)
        if array.size
    }


def second_part(raw: bytes) -> Arrays:
    streams, *arrays = _arrays(raw)
    named = zip(("lattice", "handover", *_CURVES), arrays, strict=False)
    return {"streams": streams} | {
        n: array.reshape(-1, _REPLICAS) for n, array in named if array.size
    }


def _arrays(raw: bytes) -> Iterator[NDArray[np.int64]]:
    offset = 0
    while offset < len(raw):
        width, size = _ARRAY.unpack_from(raw, offset)
        yield np.frombuffer(raw, f"<u{width}", size, offset + _ARRAY.size).astype(np.int64)
        offset += _ARRAY.size + width * size
