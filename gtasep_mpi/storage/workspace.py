"""An output path, with the journal folder that stands beside it while a sweep is unfinished."""

from __future__ import annotations

import base64
import contextlib
import errno
import json
import operator
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gtasep_mpi.config.drawing import with_stored_bonds
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError, StorageError
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.model.bonds import Bonds, values_of
from gtasep_mpi.model.catalogue import Catalogue, catalogue_from
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.tasks import StoredWork
from gtasep_mpi.storage import FORMAT_VERSION, files, journal, lock, result_file, scan
from gtasep_mpi.storage.records import SUFFIX
from gtasep_mpi.storage.source import Source

_DRAFT = ".partial"
_MOST_PASSES = 100

# Applies a function to a list, perhaps in parts on other ranks.
ShareOut = Callable[[Callable[[Sequence[Any]], list[Any]], Sequence[Any]], list[Any]]


@dataclass(frozen=True)
class Manifest:
    config: str
    stream_version: int
    jobs: list[str] | None  # whose journals count; in format 1, all do
    bonds: bytes
    catalogue: Catalogue


@dataclass(frozen=True)
class Holding:
    """Stored work, and the sweep that it was done for."""

    sweep: Sweep
    work: StoredWork
    stream_version: int
    is_complete: bool = False


@dataclass(frozen=True)
class Contents:
    written: Holding | None  # the result file
    journalled: Holding | None

    def work(self) -> StoredWork:
        work: StoredWork = {}
        # The result file first, so that it wins a tie.
        for holding in filter(None, (self.written, self.journalled)):
            for point, blocks in holding.work.items():
                for number, stored in blocks.items():
                    scan.keep(work, point, number, stored)
        return work

    def plan(self, sweep: Sweep, source: Source | None = None) -> Planner:
        return Planner(sweep, self.work(), (source or Source()).judge)

    def file_is_current(self, planner: Planner) -> bool:
        if self.written is None or planner.unfinished or self.written.sweep != planner.sweep:
            return False
        if self.written.sweep.method.catalogue.changed_in(planner.sweep.method.catalogue):
            return False  # A derived scalar has other code.
        is_current = all(self.written.work.get(x) == w.stored for x, w in planner.works.items())
        return is_current and self.written.is_complete


class Workspace:
    def __init__(self, output: str | Path) -> None:
        self.output = Path(os.path.expanduser(output))
        self.file = Path(os.path.realpath(self.output))
        self.folder = self.file.with_name(f"{self.file.name}.journal")
        self.manifest = self.folder / "manifest.json"
        self.lock = self.folder / lock.NAME
        self.mpio_was_tried = self.folder / "mpio-tried"
        self.rounds = self.folder / "rounds.json"

    @contextlib.contextmanager
    def claimed(self, stale_after: float, on_loss: Callable[[str], None]) -> Iterator[lock.Claim]:
        """Hold the output for this job alone."""
        self._refuse_folder()
        with contextlib.ExitStack() as stack:
            stack.callback(self._remove_folder_if_empty)
            try:
                if not files.exists(self.folder):
                    self.folder.mkdir(parents=True, exist_ok=True)
                claim = stack.enter_context(
                    lock.exclusive(self.lock, self.output, stale_after, on_loss)
                )
            except OSError as error:
                if error.errno in (*files.NO_ROOM, errno.EIO, errno.ESTALE):
                    raise files.cannot_write(self.folder, error) from None
                raise InputError(f"cannot write beside {self.output}: {error.strerror}") from None
            yield claim

    def contents(self, share_out: ShareOut = operator.call) -> Contents:
        self._refuse_folder()
        written = self._written() if files.exists(self.file) else None
        journalled = self._journalled(share_out)
        if written and journalled:  # The later sweep has the points of the earlier one too.
            sweep = with_stored_bonds(journalled.sweep, written.work, written.sweep.bonds)
            journalled = replace(journalled, sweep=sweep)
        return Contents(written, journalled)

    def is_only_claimed(self) -> bool:
        return files.exists(self.folder) and not (files.exists(self.file) or self._files(SUFFIX))

    def stored_bonds(self) -> tuple[str, Bonds | None]:
        """The stored config of this output, and the bonds that it named."""
        if manifest := self._manifest():
            return manifest.config, _bonds_from(manifest.bonds)
        if (found := files.status(self.file)) and stat.S_ISREG(found.st_mode):
            return result_file.read_config(self.file), result_file.read_bonds(self.file)
        return "", None

    def begin(self, sweep: Sweep, claim: lock.Claim) -> None:
        """Note which sweep the journals belong to, and whose they are."""
        claim.require()
        if (found := files.status(self.file)) and not found.st_mode & stat.S_IWUSR:
            raise InputError(f"{self.output} is read-only; make it writable to extend it")
        # Both from one listing, so that no file is litter for want of having been seen.
        present, before = self._files(SUFFIX, _DRAFT), self._manifest()
        own = _counted(present, before) if before else []
        files.remove(sorted(set(present) - set(own)), claim.require)
        manifest = {
            "format_version": FORMAT_VERSION,
            "stream_version": STREAM_VERSION,
            "needs": sweep.method.catalogue.needs,
            "jobs": sorted({claim.name, *map(journal.job_of, own)}),
            "config": sweep.text,
            "bonds": base64.b64encode(sweep.bonds).decode(),
            "user_code": sweep.method.catalogue.to_json(),
        }
        draft = self.draft(claim, "manifest")
        files.write_checked(draft, 0, [json.dumps(manifest).encode()], sync=False)
        files.replace(draft, self.manifest, claim.require)

    def draft(self, claim: lock.Claim, name: str) -> Path:
        return self.folder / f"{name}-{claim.name}{_DRAFT}"

    def publish(self, draft: Path, claim: lock.Claim) -> None:
        if found := files.status(self.file):  # An extended file stays as private as it was.
            with contextlib.suppress(OSError):  # Not every file system has permissions.
                draft.chmod(stat.S_IMODE(found.st_mode))
        files.replace(draft, self.file, claim.require)

    def discard_journals(self, claim: lock.Claim) -> None:
        """Remove the journals. Call it once the result file holds all their work."""
        if superseded := self._files(SUFFIX, _DRAFT):
            # The job that put the file in place may have ended before it was on the disk.
            files.sync(self.file)
            files.sync_folder(self.file.parent)
        # The manifest first: what is left without it, beside a result file, is known as litter.
        files.remove([self.manifest, self.mpio_was_tried, self.rounds, *superseded], claim.require)

    def _refuse_folder(self) -> None:
        if (found := files.status(self.file)) and not stat.S_ISREG(found.st_mode):
            raise InputError(f"{self.output} is not a file; name the result file, such as sweep.h5")

    def _remove_folder_if_empty(self) -> None:
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _files(self, *suffixes: str) -> list[Path]:
        return [path for path in files.listing(self.folder) if path.suffix in suffixes]

    def journals(self) -> list[Path]:
        return _counted(self._files(SUFFIX), manifest) if (manifest := self._manifest()) else []

    def fingerprint(self) -> list[object]:
        """A value that changes when a run replaces or removes a file, but not when it appends."""
        found = map(files.status, (self.file, self.manifest))
        return [each and each.st_mtime_ns for each in found]

    def _written(self) -> Holding:
        found = result_file.read_continuation(self.file)
        work: StoredWork = {}
        scan.scan_range(self.file, work, *found.records)
        source, bonds = f"the config in {self.output}", result_file.read_bonds(self.file)
        sweep = parse_config(found.config, source, bonds, recorded=found.catalogue)
        sweep = with_stored_bonds(sweep, work, values_of(bonds or 0))
        return Holding(sweep, work, found.stream_version, found.is_complete)

    def _journalled(self, share_out: ShareOut) -> Holding | None:
        if (manifest := self._manifest()) is None:
            return None
        source, bonds = f"the config in {self.manifest}", _bonds_from(manifest.bonds)
        sweep = parse_config(manifest.config, source, bonds, recorded=manifest.catalogue)
        work: StoredWork = {}
        for scanned in self._scanned(manifest, share_out):
            for found in scanned.records:
                scan.keep(work, *found)
        try:
            sweep = with_stored_bonds(sweep, work, manifest.bonds)
        except (KeyError, ValueError):
            raise StorageError(f"{self.manifest} is damaged, as it lacks some bonds") from None
        return Holding(sweep, work, manifest.stream_version)

    def _scanned(self, manifest: Manifest, share_out: ShareOut) -> list[scan.Scanned]:
        """Scan all journals, until a pass is made in which none has vanished.

        A live job removes one only after it has copied its records, perhaps into a journal that was
        scanned already. So a later pass takes again those that have grown.
        """
        known: dict[Path, scan.Scanned | None] = {}
        for _ in range(_MOST_PASSES):
            # Twice, as a listing can miss both a file that comes and one that goes meanwhile.
            paths = _counted(sorted({*self._files(SUFFIX), *self._files(SUFFIX)}), manifest)
            stale = [p for p in paths if not ((had := known.get(p)) and had.is_current(p))]
            for path, found in zip(stale, share_out(scan.scan_journals, stale), strict=True):
                # It may be gone only to another node's eyes.
                known[path] = found or scan.scan_journals([path])[0]
            if len(scanned := [found for path in paths if (found := known[path])]) == len(paths):
                return scanned
        raise StorageError(f"{self.folder} lists journals that cannot be opened; try again")

    def _manifest(self) -> Manifest | None:
        try:
            found = json.loads(self.manifest.read_bytes())
            result_file.check_version(self.folder, found["format_version"], found.get("needs", ()))
            version, bonds = int(found["stream_version"]), base64.b64decode(found.get("bonds", ""))
            catalogue = catalogue_from(found.get("user_code", ""))
            return Manifest(str(found["config"]), version, found.get("jobs"), bonds, catalogue)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            missing = isinstance(error, FileNotFoundError | NotADirectoryError)
            if missing and (files.exists(self.file) or not self._files(SUFFIX)):
                return None
            if isinstance(error, OSError) and not missing:
                raise StorageError(f"cannot read {self.manifest}: {error.strerror}") from None
            raise StorageError(
                f"{self.manifest} is missing or damaged ({error}). Nothing has been changed; "
                f"restore it, or remove {self.folder} to recompute what that holds"
            ) from None


def _bonds_from(values: bytes) -> Bonds | None:
    return Bonds.of(values) if values else None


def _counted(paths: list[Path], manifest: Manifest) -> list[Path]:
    """The journals, but not those that a job which had lost the lock went on to write."""
    journals = [path for path in paths if path.suffix == SUFFIX]
    return [x for x in journals if manifest.jobs is None or journal.job_of(x) in manifest.jobs]
