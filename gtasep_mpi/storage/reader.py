"""Reading a sweep, whether finished, stopped or running. Nothing here writes or takes a lock."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from gtasep_mpi.config.paths import expanded
from gtasep_mpi.errors import InputError, StorageError
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.tasks import Stored, StoredWork
from gtasep_mpi.results import Results
from gtasep_mpi.results.combining import combined
from gtasep_mpi.results.parts import count_of_points
from gtasep_mpi.storage import files, lock, result_file
from gtasep_mpi.storage.from_journals import results_from
from gtasep_mpi.storage.records import decode_header
from gtasep_mpi.storage.scan import damaged_at
from gtasep_mpi.storage.source import Source
from gtasep_mpi.storage.workspace import Contents, Workspace
from gtasep_mpi.waiting import with_progress

Answer = TypeVar("Answer")
FilePath = str | os.PathLike[str]

_SECONDS_TO_HEAR_A_BEAT = 8.0


@dataclass(frozen=True)
class Status:
    complete: bool
    running: bool
    points: int
    finished_points: int
    share_done: float  # of the site updates planned so far; NaN in a copy of an unfinished sweep


@dataclass(frozen=True, kw_only=True)
class _Moving(Source):
    """Reads records that a live job may move, or put into the result file, at any time."""

    workspace: Workspace
    first: StoredWork
    moved: dict[Stored, Stored] = field(default_factory=dict)

    def read(self, places: Sequence[Stored], most: int | None = None) -> Iterator[bytes]:
        done = 0
        while done < len(places):
            now = [self.moved.get(stored, stored) for stored in places[done:]]
            try:
                for place, content in zip(now, Source().read(now, most), strict=True):
                    # A result file that is extended has other records in the same places.
                    header = decode_header(content)
                    if not header or (header.clock, header.size) != (place.clock, place.size):
                        raise damaged_at(place.path, place.offset)
                    done += 1
                    yield content
            except StorageError:
                if not self._has_moved(places[done]):
                    raise

    def _has_moved(self, stored: Stored) -> bool:
        place, now = self.moved.get(stored, stored), self.workspace.contents().work()
        for point, blocks in self.first.items():
            self.moved.update({old: now.get(point, {}).get(n, old) for n, old in blocks.items()})
        if self.moved.get(stored, place).clock != stored.clock:
            raise _Overtaken(
                f"{self.workspace.output}: a run has gone on since it was loaded; load it again"
            ) from None
        return self.moved.get(stored, place) != place


class _Overtaken(StorageError):
    pass


def load(
    path: FilePath | Results | Iterable[FilePath | Results], *, same_code: bool = False
) -> Results:
    """Read the results of one sweep, or of several as one. It takes no lock and writes nothing.

    Args:
        path: A result file, a pattern such as `"L*.h5"`, results that you already hold, or a list
            of any of these. Runs of one point are pooled by the rule in the manual's section
            "Several files".
        same_code: Pool them although your own code differs among them, as you know that this
            changes no result. The results then keep all the texts.

    Returns:
        The finished points. `complete` is false if a sweep is still running, or was stopped.

    Raises:
        InputError: A file is missing, or the files hold different models or different code.
        StorageError: A file is damaged.

    Example:
        >>> gtasep_mpi.simulate(p=0.6, p_m=0.9, L=[20, 40], alpha=0.3, beta=0.8).save("two.h5")
        >>> gtasep_mpi.load("two.h5")
        <Results: 2 points>
    """
    given = [path] if isinstance(path, str | bytes | os.PathLike | Results) else list(path)
    if not given:
        raise InputError("there is no file to load")
    parts = [each for each in given if isinstance(each, Results)]
    names = [name for each in given if not isinstance(each, Results) for name in files_at(each)]
    begun = _begun(names, parts)
    results = combined([*parts, *map(_load_one, with_progress(begun, "files loaded"))], same_code)
    return results if begun == names else replace(results, complete=False)


def _begun(names: list[str], others: list[Results]) -> list[str]:
    """The names, without sweeps that have stored nothing yet if there are others."""
    waiting = [name for name in names if Workspace(name).is_only_claimed()]
    if not waiting or not (others or set(names) - set(waiting)):
        return names
    warnings.warn(f"left out, as no work is stored yet: {', '.join(waiting)}", stacklevel=3)
    return [name for name in names if name not in waiting]


def files_at(path: FilePath) -> list[str]:
    """The sweep of that very name, or else those that match it, finished or not."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"load takes paths and results, and not {type(path).__name__}")
    name = expanded(os.fsdecode(path))
    if files.exists(name) or files.exists(f"{name}.journal"):
        return [name]
    found = [*files.matching(name), *files.matching(f"{name}.journal")]
    return sorted({file.removesuffix(".journal") for file in found}) or [name]


def _load_one(path: str) -> Results:
    def from_journals(contents: Contents, planner: Planner, source: _Moving) -> Results:
        works = {case.point: case for case in planner.finished_cases()}
        if contents.written:
            # While a file is being extended, its points stand until longer runs replace them.
            earlier = Contents(contents.written, None).plan(contents.written.sweep)
            works = {case.point: case for case in earlier.finished_cases()} | works
        ordered = [works[point] for point in sorted(works)]
        return results_from(planner.sweep, ordered, source, complete=False)

    return _read(Workspace(path), lambda results: results, from_journals)


def status(path: str | os.PathLike[str]) -> Status:
    workspace = Workspace(expanded(os.fspath(path)))

    def from_journals(contents: Contents, planner: Planner, source: _Moving) -> Status:
        works = planner.works.values()
        planned = sum(work.effort.replicas * work.goal.end * work.point.L for work in works)
        share = 1 - sum(work.updates_left for work in works) / planned
        running = lock.seems_held(workspace.lock, _SECONDS_TO_HEAR_A_BEAT)
        return Status(False, running, len(works), len(works) - planner.unfinished, share)

    def from_file(found: Results) -> Status:
        share = 1.0 if found.complete else math.nan
        points = count_of_points(found)
        return Status(found.complete, False, points, points, share)

    return _read(workspace, from_file, from_journals)


def _read(
    workspace: Workspace,
    from_file: Callable[[Results], Answer],
    from_journals: Callable[[Contents, Planner, _Moving], Answer],
) -> Answer:
    while files.exists(workspace.manifest) or not files.exists(workspace.file):
        before = workspace.fingerprint()
        try:
            contents = workspace.contents()
            if contents.journalled is None:
                break
            source = _Moving(workspace=workspace, first=contents.work())
            planner = contents.plan(contents.journalled.sweep, source)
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
            if str(workspace.folder) not in str(error) or not files.exists(workspace.file):
                raise
            warnings.warn(f"reading the result file alone, as {error}", stacklevel=3)
            break
    if not files.exists(workspace.file):
        raise InputError(
            f"{workspace.output}: there is no such result file, and no journal of a run"
        )
    return from_file(result_file.read_results(workspace.file))
