"""Finding records. A scan reads their headers alone."""

from __future__ import annotations

import mmap
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gtasep_mpi.errors import StorageError
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Finished, Goal, Stored, StoredWork
from gtasep_mpi.storage import files, records
from gtasep_mpi.storage.records import SEAL, SUFFIX


class Scanned(NamedTuple):
    """What a scan has found in one journal."""

    records: list[Finished]
    size: int
    is_sealed: bool

    def is_current(self, path: Path) -> bool:
        found = None if self.is_sealed else files.status(path)
        return self.is_sealed or (found is not None and found.st_size == self.size)


def damaged_at(path: str | Path, offset: int) -> StorageError:
    cure = (
        "restore the file, or remove it and run again to recompute only what it held"
        if str(path).endswith(SUFFIX)
        else "restore it from a copy, or move it away and run the sweep again"
    )
    return StorageError(f"{path} is damaged at byte {offset}. Nothing has been changed; {cure}")


def scan_range(path: Path, work: StoredWork, start: int, end: int) -> None:
    """Enter the records that fill these bytes in `work`."""
    with path.open("rb", buffering=0) as file:
        for found in _headers(file.fileno(), str(path), start, end):
            keep(work, *found)
            start += found.stored.size
    if start != end:
        raise damaged_at(path, start)


def scan_journals(paths: Sequence[Path]) -> list[Scanned | None]:
    """Scan each journal for its records. One that is gone gives None."""
    found: list[Scanned | None] = []
    for path in paths:
        try:
            found.append(_scan_journal(path))
        except FileNotFoundError:
            found.append(None)
        except OSError as error:
            raise StorageError(f"cannot read {path}: {error.strerror}") from None
    return found


def _scan_journal(path: Path) -> Scanned:
    """Find a journal's records. A bad last one is a write cut short; an earlier one is damage."""
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        found = list(_headers(file.fileno(), str(path), 0, size))
        offset = sum(each.stored.size for each in found)
        if not (is_sealed := os.pread(file.fileno(), len(SEAL) + 1, offset) == SEAL):
            if offset < size and _has_a_later_header(file.fileno(), offset, size):
                raise damaged_at(path, offset)
            if found:
                last = found[-1].stored
                if not records.is_whole(os.pread(file.fileno(), last.size, last.offset)):
                    found.pop()
    return Scanned(found, size, is_sealed)


def keep(work: StoredWork, point: Point, number: int, stored: Stored) -> None:
    """Enter a block's record in `work`, unless one is there that is as far advanced."""
    blocks = work.setdefault(point, {})
    if number not in blocks or stored.is_ahead_of(blocks[number]):
        blocks[number] = stored


def _headers(descriptor: int, name: str, offset: int, end: int) -> Iterator[Finished]:
    goals: dict[Goal, Goal] = {}  # Shared, as a large sweep has millions of records.
    while header := records.decode_header(os.pread(descriptor, records.MOST_HEADER_SIZE, offset)):
        if offset + header.size > end:
            return
        goal = goals.setdefault(header.goal, header.goal)
        yield Finished(
            header.point, header.number, Stored(name, offset, header.size, goal, header.clock)
        )
        offset += header.size


def _has_a_later_header(descriptor: int, offset: int, size: int) -> bool:
    with mmap.mmap(descriptor, size, access=mmap.ACCESS_READ) as content:
        while (offset := content.find(records.MARK, offset + 1)) >= 0:
            if records.decode_header(content[offset : offset + records.MOST_HEADER_SIZE]):
                return True
    return False
