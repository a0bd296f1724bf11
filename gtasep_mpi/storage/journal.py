"""Files of records, appended by one rank and read by any."""

from __future__ import annotations

import contextlib
import errno
import mmap
import os
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from gtasep_mpi.errors import StorageError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import Summary
from gtasep_mpi.plan.units import Goal, Stored, StoredWork
from gtasep_mpi.storage import records

SUFFIX = ".records"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Journal:
    """One rank's file in one job. A later job starts another, so a torn tail is never built on."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path = str(folder / f"{name}{SUFFIX}")
        self._size = 0
        self._listed = False
        self._lock = threading.Lock()
        self._failure: StorageError | None = None

    def append(self, block: Block, number: int, goal: Goal) -> Stored:
        record = records.encode(block, number, goal)
        with self._lock, self._open() as file:
            file.write(record)
            self._size += len(record)
            return Stored(self._path, self._size - len(record), len(record), goal, block.clock)

    def sync(self) -> None:
        with self._open() as file:
            os.fsync(file.fileno())
            if not self._listed:
                sync_folder(Path(self._path).parent)
                self._listed = True

    def read_block(self, stored: Stored) -> Block:
        return read_block(stored)

    @contextlib.contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        if self._failure:
            raise self._failure
        try:
            with open(self._path, "ab") as file:
                yield file
        except OSError as error:
            self._failure = cannot_write(self._path, error)
            raise self._failure from None


def cannot_write(path: str | Path, error: BaseException) -> StorageError:
    number = getattr(error, "errno", None)
    cause = os.strerror(number) if number else str(error).splitlines()[0]
    return StorageError(
        f"cannot write {path}: {cause}. Earlier work is kept; mend this and run the "
        "same command again"
    )


def sync_folder(folder: Path) -> None:
    # Some network file systems cannot sync a folder, and need not.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_record(stored: Stored) -> bytes:
    with _opened_at(stored) as file:
        record = file.read(stored.size)
        if not records.is_whole(record):
            raise ValueError("wrong checksum")
        return record


def read_block(stored: Stored) -> Block:
    return records.decode_block(read_record(stored))


def read_summary(stored: Stored) -> Summary:
    with _opened_at(stored) as file:
        start = file.read(records.HEADER_SIZE)
        header = records.decode_header(start)
        return records.decode_summary(start + file.read(header.summary_size if header else 0))


@contextlib.contextmanager
def _opened_at(stored: Stored) -> Iterator[BinaryIO]:
    try:
        with open(stored.path, "rb") as file:
            file.seek(stored.offset)
            yield file
    except (OSError, ValueError, zlib.error) as error:
        raise StorageError(
            f"{stored.path}: cannot read the record at byte {stored.offset} ({error}); the file is "
            "damaged, or a run has replaced it since it was opened"
        ) from None


def scan(path: Path, work: StoredWork, start: int = 0, end: int | None = None) -> int:
    """Enter the furthest record of each block in `work`. Returns where the whole records end."""
    name, offset = str(path), start
    goals: dict[Goal, Goal] = {}
    with path.open("rb") as file:
        end = os.fstat(file.fileno()).st_size if end is None else end
        file.seek(start)
        while header := records.decode_header(file.read(min(records.HEADER_SIZE, end - offset))):
            if offset + header.size > end:
                break
            if zlib.crc32(file.read(header.size - records.HEADER_SIZE)) != header.checksum:
                break
            goal = goals.setdefault(header.goal, header.goal)
            keep(
                work.setdefault(header.point, {}),
                header.number,
                Stored(name, offset, header.size, goal, header.clock),
            )
            offset += header.size
    return offset


def keep(blocks: dict[int, Stored], number: int, stored: Stored) -> None:
    if number not in blocks or stored.is_ahead_of(blocks[number]):
        blocks[number] = stored


def scan_journal(path: Path, work: StoredWork) -> None:
    """A bad last record is a write cut short, and is ignored. An earlier one is damage."""
    size = path.stat().st_size
    offset = scan(path, work, 0, size)
    if offset == size:
        return
    with (
        path.open("rb") as file,
        mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) as content,
    ):
        later = offset
        while (later := content.find(records.MAGIC, later + 1)) >= 0:
            if records.decode_header(content[later : later + records.HEADER_SIZE]):
                raise StorageError(
                    f"{path} is damaged at byte {offset}. Nothing has been changed; "
                    "restore the file, "
                    "or remove it and run again to recompute only what it held"
                )
