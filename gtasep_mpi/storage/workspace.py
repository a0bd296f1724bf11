"""An output path, with the journal folder that stands beside it while a sweep is unfinished."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError, StorageError
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.plan.conflicts import find_conflict
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.units import StoredWork
from gtasep_mpi.storage import FORMAT_VERSION, journal, lock, result_file


@dataclass(frozen=True)
class Holding:
    """Stored work, and the sweep that it was done for."""

    sweep: Sweep
    work: StoredWork
    stream_version: int


@dataclass(frozen=True)
class Contents:
    written: Holding | None  # the result file
    journalled: Holding | None

    def plan(self, sweep: Sweep) -> Planner:
        work: StoredWork = {}
        # The result file first, so that it wins a tie.
        for holding in filter(None, (self.written, self.journalled)):
            for point, blocks in holding.work.items():
                for number, stored in blocks.items():
                    journal.keep(work.setdefault(point, {}), number, stored)
        return Planner(sweep, work, journal.read_summary)

    def furthest_from(self, sweep: Sweep) -> Sweep:
        """The stored sweep, if it has grown from this one."""
        stored = self.journalled or self.written
        return stored.sweep if stored and stored.sweep.has_grown_from(sweep) else sweep

    def file_is_current(self, planner: Planner) -> bool:
        if self.written is None or planner.unfinished or self.written.sweep != planner.sweep:
            return False
        return all(self.written.work.get(point) == w.stored for point, w in planner.works.items())


class Workspace:
    def __init__(self, output: str | Path) -> None:
        self.output = Path(os.path.expanduser(output))
        self.file = Path(os.path.realpath(self.output))
        self.folder = self.file.with_name(f"{self.file.name}.journal")
        self.manifest = self.folder / "manifest.json"
        self.draft = self.folder / "result.partial"
        self._lock = self.folder / "lock"

    @property
    def is_running(self) -> bool:
        return lock.seems_held(self._lock)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the output for this job alone."""
        self._refuse_folder()
        with contextlib.ExitStack() as stack:
            stack.callback(self._remove_folder_if_empty)
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(lock.exclusive(self._lock, self.output))
            except OSError as error:
                if error.errno in journal.NO_ROOM:
                    raise journal.cannot_write(self.folder, error) from None
                raise InputError(f"cannot write beside {self.output}: {error.strerror}") from None
            yield

    def contents(self) -> Contents:
        self._refuse_folder()
        return Contents(self._written() if self.file.exists() else None, self._journalled())

    def contents_for(self, sweep: Sweep) -> Contents:
        """The stored work, if `sweep` may continue it."""
        return self.checked(self.contents(), sweep)

    def checked(self, contents: Contents, sweep: Sweep) -> Contents:
        for holding in filter(None, (contents.written, contents.journalled)):
            conflict = find_conflict(holding.sweep, holding.work, sweep)
            if holding.stream_version != STREAM_VERSION:
                conflict = "it was made with other random streams, by another version of gtasep-mpi"
            if conflict:
                raise InputError(
                    f"{self.output} holds work that this config cannot continue: {conflict}. "
                    f"Choose another --output, or remove {self.file.name} and {self.folder.name}"
                )
        return contents

    def begin(self, sweep: Sweep) -> None:
        """Note which sweep the journals belong to."""
        versions = {"format_version": FORMAT_VERSION, "stream_version": STREAM_VERSION}
        draft = self.manifest.with_suffix(".partial")
        try:
            self.draft.unlink(missing_ok=True)
            draft.write_text(json.dumps({**versions, "config": sweep.text}))
            _replace_durably(draft, self.manifest)
        except OSError as error:
            raise journal.cannot_write(self.manifest, error) from None

    def publish_draft(self) -> None:
        try:
            _replace_durably(self.draft, self.file)
        except OSError as error:
            raise journal.cannot_write(self.output, error) from None

    def discard_journals(self) -> None:
        # The manifest last: records must never be left without it.
        for path in (*self.journals(), *self.folder.glob("*.partial"), self.manifest):
            path.unlink(missing_ok=True)

    def _refuse_folder(self) -> None:
        if self.file.exists() and not self.file.is_file():
            raise InputError(f"{self.output} is not a file; name the result file, such as sweep.h5")

    def _remove_folder_if_empty(self) -> None:
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def journals(self) -> list[Path]:
        return sorted(self.folder.glob(f"*{journal.SUFFIX}"))

    def fingerprint(self) -> list[object]:
        """Changes when a run replaces or removes something, but not when it appends."""
        marks: list[object] = []
        for path in (self.file, self.manifest):
            with contextlib.suppress(FileNotFoundError):
                marks.append((path, path.stat().st_mtime_ns))
        return marks

    def _written(self) -> Holding:
        text, stream_version, start, end = result_file.read_continuation(self.file)
        work: StoredWork = {}
        if (reached := journal.scan(self.file, work, start, end)) != end:
            raise result_file.damaged(self.output, f"wrong checksum at byte {reached}")
        return Holding(parse_config(text, f"the config in {self.output}"), work, stream_version)

    def _journalled(self) -> Holding | None:
        journals = self.journals()
        if not journals and not self.manifest.exists():
            return None
        try:
            manifest = json.loads(self.manifest.read_bytes())
            result_file.check_version(self.folder, manifest["format_version"])
            text, stream_version = str(manifest["config"]), int(manifest["stream_version"])
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StorageError(
                f"{self.manifest} is missing or damaged ({error}). Nothing has been "
                "changed; restore "
                f"it, or remove {self.folder} to recompute what that holds"
            ) from None
        work: StoredWork = {}
        for path in journals:
            journal.scan_journal(path, work)
        return Holding(parse_config(text, f"the config in {self.manifest}"), work, stream_version)


def _replace_durably(draft: Path, target: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(target)
    journal.sync_folder(target.parent)
