"""Getting the result file written. Every rank reduces a share of the points.

With an MPI-enabled h5py each writes its own share; otherwise it sends the bytes to rank 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gtasep_mpi.errors import GtasepError, StorageError
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.storage import journal, writer
from gtasep_mpi.storage.shares import Chunk, Share, chunks_of
from gtasep_mpi.storage.workspace import Workspace
from gtasep_mpi.storage.writer import Layout
from gtasep_mpi.sweep.world import World


class ShareDone(NamedTuple):
    failure: str | None


def write_result(workspace: Workspace, planner: Planner, world: World) -> None:
    """On rank 0: have the file written under a temporary name, and move it into place."""
    parallel = world.size > 1 and writer.HAS_MPIO
    layout, (own, *others) = writer.lay_out(workspace.draft, planner, world.size, parallel)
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

    def sort_out(message: Chunk | ShareDone) -> Iterator[Chunk]:
        if isinstance(message, ShareDone):
            answers.append(message)
        else:
            yield message

    for chunk in own:
        while (message := world.poll()) is not None:
            yield from sort_out(message)
        yield chunk
    while len(answers) < world.size - 1:
        yield from sort_out(world.receive())


def _write(layout: Layout, chunks: Iterable[Chunk], world: World) -> str | None:
    """Returns what went wrong, because the other ranks must be told in good order."""
    try:
        writer.write(layout, chunks, world.communicator)
    except Exception as error:
        return _describe(error, layout, world)
    return None


def _describe(error: Exception, layout: Layout, world: World) -> str:
    if isinstance(error, GtasepError):
        return str(error)
    if isinstance(error, OSError | RuntimeError):
        return str(journal.cannot_write(layout.path, error))
    return f"rank {world.rank} failed to write the result: {type(error).__name__}: {error}"
