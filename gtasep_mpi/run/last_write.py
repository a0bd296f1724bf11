"""Getting the result file written. Every rank reduces a share of the points.

With an MPI-enabled h5py each writes its own share. Otherwise, or if that fails, it sends the bytes
to rank 0. Then all ranks read the file back.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gtasep_mpi.errors import GtasepError, Lost, StorageError
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.run.errands import shared_out
from gtasep_mpi.run.mpi.world import World
from gtasep_mpi.storage import files, read_back, writer
from gtasep_mpi.storage.lock import Claim
from gtasep_mpi.storage.shares import Chunk, Share, chunks_of, rows_of
from gtasep_mpi.storage.source import Source
from gtasep_mpi.storage.workspace import Workspace
from gtasep_mpi.storage.writer import Draft, Layout


class Write(NamedTuple):
    layout: Layout
    share: Share


class WriteReport:
    """Notes a rank's first failure, because the others must be told in good order."""

    def __init__(self, rank: int, path: str) -> None:
        self.rank, self.path = rank, path
        self.failure: str | None = None
        self.writers_fault: str | None = None  # if another try may do better
        self.pieces: list[read_back.Piece] = []

    @contextlib.contextmanager
    def noted(self, writing: bool = False) -> Iterator[None]:
        try:
            yield
        except Lost:
            raise
        except Exception as error:
            if self.failure:
                return
            cause = f"{type(error).__name__}: {error}"
            self.writers_fault = cause.splitlines()[0] if writing else None
            self.failure = f"rank {self.rank} failed to write the result: {cause}"
            if isinstance(error, GtasepError):
                self.failure = str(error)
            elif isinstance(error, OSError | RuntimeError):
                self.failure = str(files.cannot_write(self.path, error))


def write_result(
    workspace: Workspace, claim: Claim, planner: Planner, world: World, source: Source, serial: bool
) -> None:
    """On rank 0: have the file written under a temporary name, and move it into place."""
    parallel = world.size > 1 and writer.HAS_MPIO and not serial
    attempt = partial(_attempt, planner=planner, world=world, source=source)
    if parallel and files.exists(workspace.mpio_was_tried):
        fault: str | None = "an earlier job ended in it"
    else:
        if parallel:
            workspace.mpio_was_tried.touch()  # It can also crash or hang.
        draft = workspace.draft(claim, "first")
        failed = attempt(draft, parallel=parallel)
        if not (fault := failed.writers_fault if failed else None):
            return _conclude(workspace, claim, draft, failed)
    if parallel:
        print(f"Parallel HDF5 failed ({fault}); rank 0 writes the file instead.", flush=True)
    else:
        print(f"Writing the file again, as {fault}.", flush=True)
    draft = workspace.draft(claim, "serial")
    _conclude(workspace, claim, draft, attempt(draft, parallel=False))


def help_to_write(order: Write, world: World, source: Source) -> None:
    """Write this rank's share of the result file, or send it to rank 0."""
    outcome = WriteReport(world.rank, order.layout.path)
    chunks = _reduced(order, world, source, outcome)
    if order.layout.parallel:
        _write_together(order.layout, chunks, world, outcome)
    else:
        for chunk in chunks:
            world.flush()  # One chunk at a time is under way.
            world.send(0, chunk)
    world.send(0, outcome)
    world.flush()


def _conclude(workspace: Workspace, claim: Claim, draft: Path, failed: WriteReport | None) -> None:
    if failed:
        raise StorageError(failed.failure)
    workspace.publish(draft, claim)


def _attempt(
    draft: Path, planner: Planner, world: World, source: Source, parallel: bool
) -> WriteReport | None:
    """Try to write the draft, and return the report of a rank that failed, if one did."""
    cases = planner.finished_cases()
    sizes_of = partial(rows_of, procedure=planner.procedure, source=source)
    is_costly = bool(planner.sweep.method.catalogue.distributions)
    rows = shared_out(world, sizes_of, cases) if is_costly else sizes_of(cases)
    layout, (own, *others) = writer.lay_out(draft, planner, rows, world.size, parallel)
    for rank, share in enumerate(others, start=1):
        world.send(rank, Write(layout, share))
    world.flush()
    outcomes = [WriteReport(0, layout.path)]
    chunks = _reduced(Write(layout, own), world, source, outcomes[0])
    if parallel:
        _write_together(layout, chunks, world, outcomes[0])
    else:
        _write_alone(layout, _with_arrivals(chunks, world, outcomes), outcomes[0])
    for _ in _with_arrivals((), world, outcomes):
        pass  # After a failure here, the others must still be heard out.
    failed = next((outcome for outcome in outcomes if outcome.failure), None)
    if not failed and not _reads_back(layout, outcomes, world):
        failed = outcomes[0]
        failed.failure = str(files.cannot_write(draft, OSError(files.UNSOUND)))
        failed.writers_fault = files.UNSOUND
    if failed:
        files.discard_draft(draft)
    return failed


def _reads_back(layout: Layout, outcomes: list[WriteReport], world: World) -> bool:
    pieces = [piece for outcome in outcomes for piece in outcome.pieces]
    if (spans := read_back.spans_of(pieces, layout, {})) is None:
        return False
    return all(shared_out(world, partial(read_back.are_sound, path=layout.path), spans))


def _reduced(order: Write, world: World, source: Source, outcome: WriteReport) -> Iterator[Chunk]:
    chunks = chunks_of(order.share, source)
    while not outcome.failure:
        chunk = None
        world.watchdog.advanced()
        with outcome.noted():
            chunk = next(chunks, None)
        world.watchdog.rest()
        if chunk is None:
            return
        outcome.pieces += read_back.pieces_of(chunk, order.layout)
        yield chunk


def _with_arrivals(
    own: Iterable[Chunk], world: World, outcomes: list[WriteReport]
) -> Iterator[Chunk]:
    """Yield this rank's chunks and the others', until each of those has reported."""

    def sort_out(message: Chunk | WriteReport) -> Iterator[Chunk]:
        if isinstance(message, WriteReport):
            outcomes.append(message)
        else:
            yield message

    for chunk in own:
        while (message := world.poll()) is not None:
            yield from sort_out(message)
        yield chunk
    while len(outcomes) < world.size:
        yield from sort_out(world.receive())


def _write_alone(layout: Layout, chunks: Iterable[Chunk], outcome: WriteReport) -> None:
    with outcome.noted(), contextlib.closing(Draft(layout)) as draft:
        draft.create()
        for chunk in chunks:
            draft.put(chunk)


def _write_together(
    layout: Layout, chunks: Iterable[Chunk], world: World, outcome: WriteReport
) -> None:
    draft = None
    world.meet()
    with outcome.noted(writing=True), world.in_a_library():
        draft = Draft(layout, world.communicator)
        # Were a rank lost, dropping the file would close it, and that waits for every rank.
        _UNCLOSED.append(draft)
        draft.create()
    for chunk in chunks:
        with outcome.noted(writing=True), world.in_a_library():
            assert draft
            draft.put(chunk)
    world.meet()
    if draft:
        with outcome.noted(writing=True), world.in_a_library():
            draft.close()


_UNCLOSED: list[Draft] = []
