"""Writing records: files that one thread appends to, and that nobody ever changes."""

from __future__ import annotations

import contextlib
import itertools
import uuid
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.plan.tasks import Goal, Stored
from gtasep_mpi.storage import files, lock, records
from gtasep_mpi.storage.records import SEAL, SUFFIX, Storable
from gtasep_mpi.storage.source import Source

SEGMENT_BYTES = 1 << 20


class Journal:
    """One thread's files in one job. A later job starts others, so a torn tail is never built on.

    Records that others will refer to go into segments. A checkpoint is a file of its own, which is
    removed once something newer is safely stored.
    """

    def __init__(self, folder: Path, job: str) -> None:
        stem = f"{job}-{uuid.uuid4().hex[:12]}"
        self._names = (str(folder / f"{stem}-{serial}{SUFFIX}") for serial in itertools.count())
        self._segment, self._size, self._synced = next(self._names), 0, 0
        self._require_claim = partial(lock.require_holder, folder / lock.NAME, job)
        self._checkpoint: str | None = None
        self._sealed: dict[str, int] = {}

    def append(self, blocks: Sequence[Storable]) -> list[Stored]:
        pairs = zip(records.encode(blocks), blocks, strict=True)
        return self._append((record, goal, block.clock) for record, (block, _, goal) in pairs)

    def tidy(
        self, moves: Sequence[Stored], removals: Sequence[str], source: Source
    ) -> list[Stored]:
        """Remove these files, and copy these records. Returns their new places."""
        self._remove(removals)
        pairs = zip(source.records(moves), moves, strict=True)
        return self._append((record, stored.goal, stored.clock) for record, stored in pairs)

    def _append(self, entries: Iterable[tuple[bytes, Goal, int]]) -> list[Stored]:
        places, unwritten, end = [], [], self._size
        for record, goal, clock in entries:
            places.append(Stored(self._segment, end, len(record), goal, clock))
            unwritten.append(record)
            if (end := end + len(record)) >= SEGMENT_BYTES:
                self._write(unwritten)
                self._seal()
                unwritten, end = [], 0
        self._write(unwritten)
        return places

    def _write(self, contents: list[bytes]) -> None:
        if contents:
            files.write_checked(self._segment, self._size, [b"".join(contents)], sync=False)
            self._size += sum(map(len, contents))

    def checkpoint(self, blocks: Iterable[Storable]) -> None:
        path = next(self._names)
        files.write_checked(path, 0, records.encode(blocks), sync=True)
        files.sync_folder(Path(path).parent)
        self._sync_segment()
        self._replace_checkpoint(path)

    def sync(self) -> dict[str, int]:
        """Make all that was appended durable. Returns the size of each newly sealed segment."""
        self._sync_segment()
        self._replace_checkpoint(None)
        sealed, self._sealed = self._sealed, {}
        return sealed

    def _seal(self) -> None:
        if self._size:
            self._sync_segment()
            files.write_checked(self._segment, self._size, [SEAL], sync=False)
            self._sealed[self._segment] = self._size
            self._segment, self._size, self._synced = next(self._names), 0, 0

    def _sync_segment(self) -> None:
        if self._synced < self._size:
            files.sync(self._segment)
            if not self._synced:
                files.sync_folder(Path(self._segment).parent)
            self._synced = self._size

    def _replace_checkpoint(self, path: str | None) -> None:
        self._remove([self._checkpoint] if self._checkpoint else [])
        self._checkpoint = path

    def _remove(self, paths: Sequence[str]) -> None:
        # What stays only takes room until the sweep ends. A job that has taken over may need it.
        with contextlib.suppress(GtasepError):
            files.remove(paths, self._require_claim)


def synced_sizes(paths: Sequence[Path]) -> list[tuple[str, int]]:
    """Sync the files of earlier jobs, which may never have done so, and return their sizes."""
    sizes = []
    for path in paths:
        if found := files.status(path):
            files.sync(path)
            sizes.append((str(path), max(found.st_size - len(SEAL), 1)))
    for folder in {path.parent for path in paths}:
        files.sync_folder(folder)
    return sizes


def job_of(path: Path) -> str:
    return path.name.partition("-")[0]
