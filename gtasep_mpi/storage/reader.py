"""Reading a sweep, whether finished, stopped or running. Nothing here writes or takes a lock."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gtasep_mpi.errors import InputError, StorageError
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.results import Results
from gtasep_mpi.storage import journal, result_file
from gtasep_mpi.storage.unwritten import results_from
from gtasep_mpi.storage.workspace import Contents, Workspace

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Status:
    complete: bool
    running: bool
    points: int
    finished_points: int
    share_done: float  # of the site updates planned so far


def load(path: str | os.PathLike[str]) -> Results:
    """The results of a sweep. If it is not complete, those of its finished points."""

    def from_journals(contents: Contents, planner: Planner) -> Results:
        works = {work.point: work for work in planner.finished_works()}
        if contents.written:
            # While a file is being extended, its points stand until longer runs replace them.
            earlier = Contents(contents.written, None).plan(contents.written.sweep)
            works = earlier.works | works
        ordered = [works[point] for point in sorted(works)]
        return results_from(planner, ordered, journal.read_block, complete=False)

    return _read(Workspace(os.fspath(path)), lambda results: results, from_journals)


def status(path: str | os.PathLike[str]) -> Status:
    workspace = Workspace(os.fspath(path))

    def from_journals(contents: Contents, planner: Planner) -> Status:
        works = planner.works.values()
        planned = sum(work.effort.replicas * work.goal.end * work.point.L for work in works)
        share = 1 - sum(work.updates_left for work in works) / planned
        return Status(
            False, workspace.is_running, len(works), len(works) - planner.unfinished, share
        )

    return _read(
        workspace, lambda found: Status(True, False, len(found), len(found), 1.0), from_journals
    )


def _read(
    workspace: Workspace,
    from_file: Callable[[Results], Answer],
    from_journals: Callable[[Contents, Planner], Answer],
) -> Answer:
    while workspace.manifest.exists() or workspace.journals():
        before = workspace.fingerprint()
        try:
            contents = workspace.contents()
            if contents.journalled is None:
                break
            planner = contents.plan(contents.journalled.sweep)
            if contents.file_is_current(planner):
                break
            answer = from_journals(contents, planner)
            if workspace.fingerprint() == before:
                return answer
        except (StorageError, FileNotFoundError):
            # A run that finishes meanwhile takes its journals away; then read its file instead.
            if workspace.fingerprint() == before:
                raise
    if not workspace.file.exists():
        raise InputError(
            f"{workspace.output}: there is no such result file, and no journal of a run"
        )
    return from_file(result_file.read_results(workspace.file))
