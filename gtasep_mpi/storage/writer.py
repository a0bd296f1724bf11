"""Writing the result file from the records: by rank 0, or by all ranks through MPI-IO."""

from __future__ import annotations

import contextlib
import importlib.metadata
import itertools
import json
import platform
import shutil
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np

from gtasep_mpi import __version__
from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.errors import GtasepError, StorageError
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.model import Point
from gtasep_mpi.statistics import tables
from gtasep_mpi.statistics.replicas import Replicas
from gtasep_mpi.storage import FORMAT_VERSION, journal, records
from gtasep_mpi.storage.result_file import FORMAT_NAME, INDEX_ROW, checksum
from gtasep_mpi.storage.workspace import Workspace
from gtasep_mpi.sweep.planner import Planner
from gtasep_mpi.sweep.units import Stored
from gtasep_mpi.sweep.world import World

_DATASETS: dict[str, np.dtype[Any]] = {
    "points": tables.POINT_ROW,
    "index": INDEX_ROW,
    "replicas": tables.REPLICA_ROW,
    "curves": tables.CURVE_ROW,
    "records": np.dtype(np.uint8),
}
_ROW_BYTES = np.array([row.itemsize for row in _DATASETS.values()])
_BUFFER_BYTES = 8 << 20
_SECONDS_A_RECORD = 1e-3
_RECORD_BYTES_A_SECOND = 1e7


class Entry(NamedTuple):
    point: Point
    effort: Effort
    records: list[Stored]

    @property
    def rows(self) -> tuple[int, ...]:
        size = sum(stored.size for stored in self.records)
        return (1, 1, self.effort.replicas, self.point.L + 1, size)


class Share(NamedTuple):
    """Consecutive points for one rank to write, and what all ranks must create alike."""

    path: str
    parallel: bool
    attributes: dict[str, Any]
    config: bytes
    laddered: bool
    lengths: list[int]
    starts: list[int]
    entries: list[Entry]


def seconds_to_write(planner: Planner) -> float:
    """A cautious guess, for one writer."""
    sizes = (stored.size for work in planner.works.values() for stored in work.stored.values())
    return sum(_SECONDS_A_RECORD + size / _RECORD_BYTES_A_SECOND for size in sizes)


def write_result(workspace: Workspace, planner: Planner, world: World) -> None:
    """On rank 0: write the file under a temporary name and move it into place."""
    entries = [Entry(work.point, work.effort, work.records) for work in planner.finished_works()]
    starts = np.cumsum([(0,) * len(_DATASETS), *(entry.rows for entry in entries)], axis=0)
    offsets = starts @ _ROW_BYTES
    if (free := shutil.disk_usage(workspace.folder).free) < offsets[-1]:
        raise StorageError(
            f"cannot write {workspace.output}: no space left on the device "
            f"({offsets[-1] / 1e6:.1f} MB "
            f"needed, {free / 1e6:.1f} MB free). All work is kept; make room and run the "
            "same command again"
        )
    parallel = world.size > 1 and bool(h5py.get_config().mpi)
    writers = world.size if parallel else 1
    cuts = np.searchsorted(offsets, np.linspace(0, offsets[-1], writers + 1))
    config = planner.sweep.text.encode()
    common = (
        str(workspace.draft),
        parallel,
        _attributes(config, parallel),
        config,
        bool(planner.sweep.ladder),
    )
    shares = [
        Share(*common, starts[-1].tolist(), starts[first].tolist(), entries[first:last])
        for first, last in itertools.pairwise(cuts)
    ]
    for rank in range(1, writers):
        world.send(rank, shares[rank])
    world.flush()
    failures = [write_share(shares[0], world), *(world.receive()[0] for _ in range(1, writers))]
    if failure := next(filter(None, failures), None):
        workspace.draft.unlink(missing_ok=True)
        raise StorageError(failure)
    workspace.publish_draft()


def write_share(share: Share, world: World) -> str | None:
    """Returns what went wrong, because every rank must go on to close the file."""
    driver = (
        {"driver": "mpio", "comm": world.communicator} if share.parallel else {"locking": False}
    )
    failure = file = None
    try:
        file = h5py.File(share.path, "w", **driver)
        _fill(_create(file, share), share)
    except Exception as error:
        failure = _describe(error, share, world)
    try:
        if file is not None:
            file.close()
    except Exception as error:
        failure = failure or _describe(error, share, world)
    return failure


def _describe(error: Exception, share: Share, world: World) -> str:
    if isinstance(error, GtasepError):
        return str(error)
    if isinstance(error, OSError | RuntimeError):
        return str(journal.cannot_write(share.path, error))
    return f"rank {world.rank} failed to write the result: {type(error).__name__}: {error}"


def _attributes(config: bytes, parallel: bool) -> dict[str, Any]:
    versions = {"gtasep-mpi": __version__, "python": platform.python_version()}
    versions["hdf5"] = h5py.version.hdf5_version
    for library in ("numpy", "numba", "h5py", "mpi4py", "scipy"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    # Strings of fixed length, because the mpio driver cannot write others.
    return {
        "format": np.bytes_(FORMAT_NAME),
        "format_version": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "config_crc": zlib.crc32(config),
        "versions": np.bytes_(json.dumps(versions)),
        "driver": np.bytes_("mpio" if parallel else "serial"),
    }


def _create(file: Any, share: Share) -> list[Any]:
    """Collective: every rank makes the same objects in the same order."""
    file.attrs.update(share.attributes)
    text = file.create_dataset("config", (), h5py.string_dtype("utf-8", len(share.config)))
    datasets = [
        file.create_dataset(name, (length,), row, fill_time="never")
        for (name, row), length in zip(_DATASETS.items(), share.lengths, strict=True)
    ]
    if share.entries and share.starts[0] == 0:
        text[()] = np.array(share.config, text.dtype)
    return datasets


def _fill(datasets: list[Any], share: Share) -> None:
    positions = list(share.starts)
    for columns in _in_chunks(share):
        for at, (dataset, parts) in enumerate(zip(datasets, columns, strict=True)):
            # As bytes, because NumPy is slow to join many small structured arrays.
            rows = np.frombuffer(b"".join(parts), dataset.dtype)
            dataset[positions[at] : positions[at] + len(rows)] = rows
            positions[at] += len(rows)


def _in_chunks(share: Share) -> Iterator[list[tuple[bytes, ...]]]:
    """The bytes for each dataset, a few megabytes at a time."""
    starts = np.array(share.starts)
    pending: list[tuple[bytes, ...]] = []
    size = 0
    for entry in share.entries:
        pending.append(_encode_point(entry, share.laddered, *starts[2:4]))
        starts += entry.rows
        size += sum(map(len, pending[-1]))
        if size >= _BUFFER_BYTES or entry is share.entries[-1]:
            yield list(zip(*pending, strict=True))
            pending, size = [], 0


def _encode_point(
    entry: Entry, laddered: bool, replicas_start: int, curves_start: int
) -> tuple[bytes, ...]:
    raw = [journal.read_record(stored) for stored in entry.records]
    replicas = Replicas.join(entry.point, [records.decode_summary(record) for record in raw])
    row = tables.point_row(replicas, entry.effort, entry.records[0].goal.warmup, laddered)
    values = tables.replica_rows(replicas)
    curves = tables.curve_rows(
        entry.point.L, (records.decode_block(record).counts for record in raw)
    )
    sums = (checksum(row), checksum(values), checksum(curves))
    index = np.array([(replicas_start, curves_start, *sums)], INDEX_ROW)
    return (row.tobytes(), index.tobytes(), values.tobytes(), curves.tobytes(), b"".join(raw))
