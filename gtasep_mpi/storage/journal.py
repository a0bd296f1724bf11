"""Writing records: files that one thread appends to, and that nobody ever changes."""

from __future__ import annotations

import contextlib
import errno
import itertools
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from gtasep_mpi.errors import StorageError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.plan.tasks import Goal, Stored
from gtasep_mpi.storage import records

SUFFIX = ".records"
# Ends a file that is on the disk for good, so that no reader need check its tail.
SEAL = b"gTASEP\x00\xff"
SEGMENT_BYTES = 1 << 20
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Journal:
    """One thread's files in one job. A later job starts others, so a torn tail is never built on.

    Records that others will refer to go into segments. A checkpoint is a file of its own, which is
    removed once something newer is safely stored.
    """

    def __init__(self, folder: Path, job: str) -> None:
        stem = f"{job}-{uuid.uuid4().hex[:12]}"
        self._names = (str(folder / f"{stem}-{serial}{SUFFIX}") for serial in itertools.count())
        self._segment, self._size, self._synced = next(self._names), 0, 0
        self._checkpoint: str | None = None
        self._sealed: dict[str, int] = {}

    def append(self, block: Block, number: int, goal: Goal) -> Stored:
        return self.append_record(records.encode(block, number, goal), goal, block.clock)

    def append_record(self, record: bytes, goal: Goal, clock: int) -> Stored:
        # Never made anew: if another job has removed the file, the offsets would be wrong.
        with _opened(self._segment, "r+b" if self._size else "xb") as file:
            file.seek(self._size)
            file.write(record)
        self._size += len(record)
        stored = Stored(self._segment, self._size - len(record), len(record), goal, clock)
        if self._size >= SEGMENT_BYTES:
            self.seal()
        return stored

    def checkpoint(self, blocks: Iterable[tuple[Block, int, Goal]]) -> None:
        path = next(self._names)
        with _opened(path, "xb") as file:
            for block, number, goal in blocks:
                file.write(records.encode(block, number, goal))
            _flush(file)
        sync_folder(Path(path).parent)
        self._sync_segment()
        self._replace_checkpoint(path)

    def sync(self) -> dict[str, int]:
        """Make all that was appended durable. Returns the size of each newly sealed segment."""
        self._sync_segment()
        self._replace_checkpoint(None)
        sealed, self._sealed = self._sealed, {}
        return sealed

    def seal(self) -> None:
        if self._size:
            self._sync_segment()
            with _opened(self._segment, "r+b") as file:
                file.seek(self._size)
                file.write(SEAL)
            self._sealed[self._segment] = self._size
            self._segment, self._size, self._synced = next(self._names), 0, 0

    def _sync_segment(self) -> None:
        if self._synced < self._size:
            with _opened(self._segment, "r+b") as file:
                _flush(file)
            if not self._synced:
                sync_folder(Path(self._segment).parent)
            self._synced = self._size

    def _replace_checkpoint(self, path: str | None) -> None:
        if self._checkpoint:
            Path(self._checkpoint).unlink(missing_ok=True)
        self._checkpoint = path


def job_of(path: Path) -> str:
    return path.name.partition("-")[0]


@contextlib.contextmanager
def _opened(path: str, mode: str) -> Iterator[BinaryIO]:
    try:
        with open(path, mode) as file:
            yield file  # type: ignore[misc]
    except OSError as error:
        raise cannot_write(path, error) from None


def _flush(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def cannot_write(path: str | Path, error: BaseException) -> StorageError:
    number = getattr(error, "errno", None)
    cause = os.strerror(number) if number else str(error).splitlines()[0]
    return StorageError(
        f"cannot write {path}: {cause}. Earlier work is kept; "
        "mend this and run the same command again"
    )


def sync_folder(folder: Path) -> None:
    # Some network file systems cannot sync a folder, and need not.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
