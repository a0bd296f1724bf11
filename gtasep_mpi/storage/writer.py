"""Laying out the result file, and writing rows into it."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.storage.full_disk import ForgivingFile, require_room
from gtasep_mpi.storage.layout import attributes, datasets, texts
from gtasep_mpi.storage.shares import Chunk, Share

HAS_MPIO = bool(h5py.get_config().mpi)

_METADATA_BYTES = 16 << 10
_SECONDS_A_RECORD = 1e-3
_RECORD_BYTES_A_SECOND = 1e7


class Layout(NamedTuple):
    """What every rank that opens the file must create alike."""

    path: str
    parallel: bool
    attributes: dict[str, Any]
    texts: dict[str, bytes]
    bonds: bytes
    kinds: dict[str, np.dtype[Any]]
    lengths: list[int]


def seconds_to_write(planner: Planner, ranks: int) -> float:
    """A cautious guess of the time that writing the result file will take."""
    sizes = (stored.size for work in planner.works.values() for stored in work.stored.values())
    return sum(_SECONDS_A_RECORD + size / _RECORD_BYTES_A_SECOND for size in sizes) / min(ranks, 4)


def lay_out(
    draft: Path, planner: Planner, rows: Sequence[tuple[int, ...]], ranks: int, parallel: bool
) -> tuple[Layout, list[Share]]:
    """Plan the file, if there is room for it, and an even share of its bytes for each rank.

    `rows` is what `rows_of` says of the finished points.
    """
    cases, method = planner.finished_cases(), planner.sweep.method
    kinds = datasets(method.catalogue, method.measured_curves)
    starts = np.cumsum([(0,) * len(kinds), *rows], axis=0)
    offsets = starts @ [row.itemsize for row in kinds.values()]
    own, bonds = texts(planner.sweep.text, method.catalogue), planner.sweep.bonds
    require_room(draft, int(offsets[-1]) + sum(map(len, (*own.values(), bonds))) + _METADATA_BYTES)
    facts = attributes(method.catalogue, own, parallel)
    layout = Layout(str(draft), parallel, facts, own, bonds, kinds, starts[-1].tolist())
    cuts = np.searchsorted(offsets, np.linspace(0, offsets[-1], ranks + 1))
    return layout, [
        Share(cases[first:last], starts[first].tolist(), planner.procedure)
        for first, last in itertools.pairwise(cuts)
    ]


class Draft:
    """The file while it is written. With a communicator, opening and closing are collective."""

    def __init__(self, layout: Layout, communicator: Any = None) -> None:
        self._raw = None if communicator else ForgivingFile(layout.path, "w+")
        if self._raw is None:
            self._file = h5py.File(layout.path, "w", driver="mpio", comm=communicator)
        else:
            self._file = h5py.File(self._raw, "w")
        self._layout, self._first = layout, not communicator or communicator.rank == 0
        self._datasets: list[Any] = []
        self.added: dict[str, np.ndarray] = {}

    def create(self) -> None:
        self._datasets = _create(self._file, self._layout, self._first)

    def put(self, chunk: Chunk) -> None:
        for dataset, start, content in zip(self._datasets, *chunk, strict=True):
            if len(rows := np.frombuffer(content, dataset.dtype)):
                dataset[start : start + len(rows)] = rows

    def add(self, name: str, rows: np.ndarray) -> None:
        self._file[name] = self.added[name] = rows

    def close(self) -> None:
        with self._raw or contextlib.nullcontext(), self._file:
            self._file.flush()  # Rank 0's sync would not reach other nodes.
        if self._raw and self._raw.failure:
            raise self._raw.failure


def _create(file: Any, layout: Layout, first: bool) -> list[Any]:
    """Create the file's datasets. Every rank must make the same objects in the same order."""
    file.attrs.update(layout.attributes)
    for name, text in layout.texts.items():
        dataset = file.create_dataset(name, (), h5py.string_dtype("utf-8", len(text)))
        if first:
            dataset[()] = np.array(text, dataset.dtype)
    created = [
        file.create_dataset(name, (length,), row, fill_time="never")
        for (name, row), length in zip(layout.kinds.items(), layout.lengths, strict=True)
    ]
    if layout.bonds:
        bonds = file.create_dataset("bonds", (len(layout.bonds) // 8,), "<f8", fill_time="never")
        if first:
            bonds[:] = np.frombuffer(layout.bonds)
    return created
