"""Reading a draft of the result file back, before anything is given up for it.

A write can report success and still lose bytes, as MPI-IO has done on NFS.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np

from gtasep_mpi.storage import files
from gtasep_mpi.storage.records import zlib
from gtasep_mpi.storage.shares import Chunk
from gtasep_mpi.storage.writer import Layout


class Piece(NamedTuple):
    """Rows that were written together."""

    dataset: str
    first_row: int
    size: int  # in bytes
    checksum: int


class Span(NamedTuple):
    """A piece, by its place in the file."""

    offset: int
    size: int
    checksum: int


def pieces_of(chunk: Chunk, layout: Layout) -> Iterator[Piece]:
    for name, start, content in zip(layout.kinds, *chunk, strict=True):
        if content:
            yield Piece(name, start, len(content), zlib.crc32(content))


def spans_of(
    pieces: Sequence[Piece], layout: Layout, added: Mapping[str, np.ndarray]
) -> list[Span] | None:
    """Where the pieces lie; None unless all the rest of the file is as it was meant to be."""
    files.sync(layout.path)
    try:
        with open(layout.path, "rb") as raw:
            _leave_the_cache(raw.fileno())
            with h5py.File(raw, "r") as file:
                if not _describes(file, layout, added):
                    return None
                starts = {name: file[name].id.get_offset() for name in layout.kinds}
        return [
            Span(starts[name] + row * layout.kinds[name].itemsize, size, checksum)
            for name, row, size, checksum in pieces
        ]
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):  # as h5py reports damage
        return None


def are_sound(spans: Sequence[Span], path: str) -> list[bool]:
    """For each span of a file, whether it has its checksum. Any rank can check any of them."""
    try:
        with open(path, "rb") as file:
            _leave_the_cache(file.fileno())
            contents = (os.pread(file.fileno(), span.size, span.offset) for span in spans)
            return [zlib.crc32(x) == span.checksum for x, span in zip(contents, spans, strict=True)]
    except OSError:
        return [False] * len(spans)


def _leave_the_cache(descriptor: int) -> None:
    """Drop this node's copy of a file, so that a read shows what the disk or the server has."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def _describes(file: Any, layout: Layout, added: Mapping[str, np.ndarray]) -> bool:
    shapes = zip(layout.kinds.items(), layout.lengths, strict=True)
    return (
        all(np.array_equal(file.attrs[name], value) for name, value in layout.attributes.items())
        and all((file[name].dtype, len(file[name])) == (row, n) for (name, row), n in shapes)
        and all(bytes(file[name][()]) == text for name, text in layout.texts.items())
        and (file["bonds"][()].tobytes() if layout.bonds else b"") == layout.bonds
        and all(file[name][()].tobytes() == rows.tobytes() for name, rows in added.items())
    )
