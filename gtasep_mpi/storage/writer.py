"""Writing the result file. Every rank reduces a share of the points.

With an MPI-enabled h5py each writes its own share; otherwise it sends the bytes to rank 0.
"""

from __future__ import annotations

import contextlib
import importlib.metadata
import itertools
import json
import platform
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np

from gtasep_mpi import __version__
from gtasep_mpi.errors import GtasepError, StorageError
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.storage import FORMAT_VERSION, journal
from gtasep_mpi.storage.full_disk import ForgivingFile, require_room
from gtasep_mpi.storage.result_file import FORMAT_NAME
from gtasep_mpi.storage.shares import DATASETS, Chunk, Entry, Share, chunks_of
from gtasep_mpi.storage.workspace import Workspace
from gtasep_mpi.sweep.planner import Planner
from gtasep_mpi.sweep.world import World

_METADATA_BYTES = 16 << 10
_SECONDS_A_RECORD = 1e-3
_RECORD_BYTES_A_SECOND = 1e7


class Layout(NamedTuple):
    """What every rank that opens the file must create alike."""

    path: str
    parallel: bool
    attributes: dict[str, Any]
    config: bytes
    lengths: list[int]


class ShareDone(NamedTuple):
    failure: str | None


def seconds_to_write(planner: Planner) -> float:
    """A cautious guess, for one rank."""
    sizes = (stored.size for work in planner.works.values() for stored in work.stored.values())
    return sum(_SECONDS_A_RECORD + size / _RECORD_BYTES_A_SECOND for size in sizes)


def write_result(workspace: Workspace, planner: Planner, world: World) -> None:
    """On rank 0: have the file written under a temporary name, and move it into place."""
    entries = [Entry(work.point, work.effort, work.records) for work in planner.finished_works()]
    starts = np.cumsum([(0,) * len(DATASETS), *(entry.rows for entry in entries)], axis=0)
    offsets = starts @ [row.itemsize for row in DATASETS.values()]
    parallel = world.size > 1 and bool(h5py.get_config().mpi)
    config = planner.sweep.text.encode()
    require_room(workspace.draft, int(offsets[-1]) + len(config) + _METADATA_BYTES)
    layout = Layout(
        str(workspace.draft), parallel, _attributes(config, parallel), config, starts[-1].tolist()
    )
    cuts = np.searchsorted(offsets, np.linspace(0, offsets[-1], world.size + 1))
    own, *others = (
        Share(entries[first:last], starts[first].tolist(), bool(planner.sweep.ladder))
        for first, last in itertools.pairwise(cuts)
    )
    for rank, share in enumerate(others, start=1):
        world.send(rank, (layout, share))
    world.flush()
    answers: list[ShareDone] = []
    chunks = chunks_of(own)
    failure = _write(layout, chunks if parallel else _with_arrivals(chunks, world, answers), world)
    for _ in _with_arrivals((), world, answers):
        pass  # After a failure here, the others must still be heard out.
    if failure := failure or next((answer.failure for answer in answers if answer.failure), None):
        workspace.draft.unlink(missing_ok=True)
        raise StorageError(failure)
    workspace.publish_draft()


def help_to_write(layout: Layout, share: Share, world: World) -> None:
    """On every other rank."""
    failure = None
    if layout.parallel:
        failure = _write(layout, chunks_of(share), world)
    else:
        try:
            for chunk in chunks_of(share):
                world.flush()  # One chunk at a time is under way.
                world.send(0, chunk)
        except Exception as error:
            failure = _describe(error, layout, world)
    world.send(0, ShareDone(failure))
    world.flush()


def _with_arrivals(own: Iterable[Chunk], world: World, answers: list[ShareDone]) -> Iterator[Chunk]:
    """These chunks and the other ranks', until each of those has added its answer."""
    left = iter(own)
    while message := (
        world.poll() or next(left, None) or (len(answers) < world.size - 1 and world.receive())
    ):
        if isinstance(message, ShareDone):
            answers.append(message)
        else:
            yield message


def _write(layout: Layout, chunks: Iterable[Chunk], world: World) -> str | None:
    """Returns what went wrong, because the other ranks must be told in good order."""
    try:
        with _new_file(layout, world) as file:
            datasets = _create(file, layout, world)
            for chunk in chunks:
                for dataset, start, content in zip(datasets, *chunk, strict=True):
                    rows = np.frombuffer(content, dataset.dtype)
                    dataset[start : start + len(rows)] = rows
    except Exception as error:
        return _describe(error, layout, world)
    return None


@contextlib.contextmanager
def _new_file(layout: Layout, world: World) -> Iterator[Any]:
    if layout.parallel:
        with h5py.File(layout.path, "w", driver="mpio", comm=world.communicator) as file:
            try:
                yield file
            finally:
                # Collective, so also after a failure. Rank 0's sync would not reach other nodes.
                file.flush()
    else:
        with ForgivingFile(layout.path, "w+") as raw, h5py.File(raw, "w") as file:
            yield file
        if raw.failure:
            raise raw.failure


def _describe(error: Exception, layout: Layout, world: World) -> str:
    if isinstance(error, GtasepError):
        return str(error)
    if isinstance(error, OSError | RuntimeError):
        return str(journal.cannot_write(layout.path, error))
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


def _create(file: Any, layout: Layout, world: World) -> list[Any]:
    """Collective: every rank makes the same objects in the same order."""
    file.attrs.update(layout.attributes)
    text = file.create_dataset("config", (), h5py.string_dtype("utf-8", len(layout.config)))
    datasets = [
        file.create_dataset(name, (length,), row, fill_time="never")
        for (name, row), length in zip(DATASETS.items(), layout.lengths, strict=True)
    ]
    if world.rank == 0:
        text[()] = np.array(layout.config, text.dtype)
    return datasets
