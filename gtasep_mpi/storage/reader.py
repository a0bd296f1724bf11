"""Reading a sweep, whether finished, stopped or running. Nothing here writes or takes a lock."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from gtasep_mpi.config.paths import expanded
from gtasep_mpi.errors import InputError, StorageError
from gtasep_mpi.kernel.counts import BinnedCounts
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.tasks import Stored, StoredWork
from gtasep_mpi.results import Results
from gtasep_mpi.results.combining import combined
from gtasep_mpi.storage import lock, result_file
from gtasep_mpi.storage.from_journals import results_from
from gtasep_mpi.storage.scan import Source
from gtasep_mpi.storage.workspace import Contents, Workspace

Answer = TypeVar("Answer")
FilePath = str | os.PathLike[str]

_SECONDS_TO_HEAR_A_BEAT = 8.0


@dataclass(frozen=True)
class Status:
    complete: bool
    running: bool
    points: int
    finished_points: int
    share_done: float  # of the site updates planned so far


class _Moving:
    """Reads records that a live job may move, or put into the result file, at any time."""

    def __init__(self, workspace: Workspace, work: StoredWork) -> None:
        self._workspace, self._first = workspace, work
        self._moved: dict[Stored, Stored] = {}

    def binned(self, stored: Stored) -> BinnedCounts:
        return self._follow(Source().binned, stored)

    def record(self, stored: Stored) -> bytes:
        return self._follow(Source().record, stored)

    def _follow(self, read: Callable[[Stored], Answer], stored: Stored) -> Answer:
        while True:
            place = self._moved.get(stored, stored)
            try:
                return read(place)
            except StorageError:
                now = self._workspace.contents().work()
                self._moved = {
                    old: now.get(point, {}).get(number, old)
                    for point, blocks in self._first.items()
                    for number, old in blocks.items()
                }
                if self._moved.get(stored, place).clock != stored.clock:
                    raise _Overtaken(
                        f"{self._workspace.output}: a run has gone on since it was loaded; "
                        "load it again"
                    ) from None
                if self._moved.get(stored, place) == place:
                    raise


class _Overtaken(StorageError):
    pass


def load(path: FilePath | Iterable[FilePath]) -> Results:
    """The results of a sweep. If it is not complete, those of its finished points.

    Several files load as one. The same point from different seeds is pooled, and of the same
    random streams only the longest run counts.
    """
    paths = [path] if isinstance(path, str | bytes | os.PathLike) else list(path)
    if not paths:
        raise InputError("there is no file to load")
    return combined([_load_one(expanded(os.fsdecode(each))) for each in paths])


def _load_one(path: str) -> Results:
    def from_journals(contents: Contents, planner: Planner, source: _Moving) -> Results:
        works = {work.point: work for work in planner.finished_works()}
        if contents.written:
            # While a file is being extended, its points stand until longer runs replace them.
            earlier = Contents(contents.written, None).plan(contents.written.sweep)
            works = {work.point: work for work in earlier.finished_works()} | works
        ordered = [works[point] for point in sorted(works)]
        return results_from(planner, ordered, source.record, complete=False)

    return _read(Workspace(path), lambda results: results, from_journals)


def status(path: str | os.PathLike[str]) -> Status:
    workspace = Workspace(expanded(os.fspath(path)))

    def from_journals(contents: Contents, planner: Planner, source: _Moving) -> Status:
        works = planner.works.values()
        planned = sum(work.effort.replicas * work.goal.end * work.point.L for work in works)
        share = 1 - sum(work.updates_left for work in works) / planned
        running = lock.seems_held(workspace.lock, _SECONDS_TO_HEAR_A_BEAT)
        return Status(False, running, len(works), len(works) - planner.unfinished, share)

    return _read(
        workspace, lambda found: Status(True, False, len(found), len(found), 1.0), from_journals
    )


def _read(
    workspace: Workspace,
    from_file: Callable[[Results], Answer],
    from_journals: Callable[[Contents, Planner, _Moving], Answer],
) -> Answer:
    while workspace.manifest.exists() or not workspace.file.exists():
        before = workspace.fingerprint()
        try:
            contents = workspace.contents()
            if contents.journalled is None:
                break
            source = _Moving(workspace, contents.work())
            planner = contents.plan(contents.journalled.sweep, source.binned)
            if contents.file_is_current(planner):
                break
            answer = from_journals(contents, planner, source)
            if workspace.fingerprint() == before:
                return answer
        except _Overtaken:
            continue
        except StorageError as error:
            # A run that finishes meanwhile takes its journals away; then read its file instead.
            if workspace.fingerprint() != before:
                continue
            if str(workspace.folder) not in str(error) or not workspace.file.exists():
                raise
            warnings.warn(f"reading the result file alone, as {error}", stacklevel=3)
            break
    if not workspace.file.exists():
        raise InputError(
            f"{workspace.output}: there is no such result file, and no journal of a run"
        )
    return from_file(result_file.read_results(workspace.file))
