"""Reading records whose places are known."""

from __future__ import annotations

import contextlib
import itertools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from gtasep_mpi.config.sweep import Procedure
from gtasep_mpi.errors import StorageError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.plan.goals import verdicts_on
from gtasep_mpi.plan.tasks import Case, Stored, Verdict
from gtasep_mpi.storage import records
from gtasep_mpi.storage.scan import damaged_at

_USUAL_FIRST_PART = 8192  # bytes, with the header
_MOST_OPEN_FILES = 16
_BLOCKS_AT_ONCE = 1024


@dataclass(frozen=True)
class Source:
    """Reads records. Each call opens a file once for many, as opening is slow on a cluster."""

    patience: float = 0.0  # seconds to wait for a record that another node has only just written
    on_progress: Callable[[], None] | None = None

    def records(self, places: Sequence[Stored]) -> Iterator[bytes]:
        for stored, record in zip(places, self.read(places), strict=True):
            if not records.is_whole(record):
                raise damaged_at(stored.path, stored.offset)
            yield record

    def check(self, places: Sequence[Stored]) -> list[None]:
        """Raises if a record is damaged."""
        for _ in self.records(places):
            pass
        return []

    def blocks(self, places: Sequence[Stored]) -> Iterator[Block]:
        return map(records.decode_block, self.records(places))

    def counts(self, cases: Sequence[Case]) -> list[list[Counts]]:
        """The counts behind the scalars, for each block of each point. The curves are not read."""
        places = [stored for case in cases for stored in case.records]
        blocks = map(self._first_part, places, self.read(places, _USUAL_FIRST_PART))
        return [list(itertools.islice(blocks, len(case.records))) for case in cases]

    def judge(self, cases: Sequence[Case], procedure: Procedure) -> list[Verdict]:
        verdicts = []
        for some in in_portions(cases):
            verdicts += verdicts_on(some, self.counts(some), procedure)
        return verdicts

    def read(self, places: Sequence[Stored], most: int | None = None) -> Iterator[bytes]:
        """Yield the bytes of these records, or the first `most` of each, without checking them."""
        with contextlib.closing(_OpenFiles(self.patience)) as files:
            for stored in places:
                yield files.read(stored.path, stored.offset, min(stored.size, most or stored.size))
                if self.on_progress:
                    self.on_progress()

    def _first_part(self, stored: Stored, start: bytes) -> Counts:
        header = records.decode_header(start)
        if header is None or (header.clock, header.size) != (stored.clock, stored.size):
            raise damaged_at(stored.path, stored.offset)
        if len(start) < header.binned_end:
            (start,) = self.read([stored], header.binned_end)
        try:
            return records.decode_scalars(start, header)
        except ValueError:
            raise damaged_at(stored.path, stored.offset) from None


def in_portions(cases: Sequence[Case]) -> Iterator[list[Case]]:
    """Split points into portions that suit both whole-array statistics and the memory."""
    portion, blocks = [], 0
    for case in cases:
        portion.append(case)
        if (blocks := blocks + len(case.records) * case.effort.rows) >= _BLOCKS_AT_ONCE:
            yield portion
            portion, blocks = [], 0
    if portion:
        yield portion


class _OpenFiles:
    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._descriptors: dict[str, int] = {}

    def read(self, path: str, offset: int, size: int) -> bytes:
        give_up = time.monotonic() + self._patience
        while True:
            cause = "the file ends early"
            try:
                if len(content := self._read(path, offset, size)) == size:
                    return content
            except OSError as error:
                cause = str(error.strerror)
            if time.monotonic() >= give_up:
                raise StorageError(f"cannot read {path} at byte {offset}: {cause}")
            self.close()  # Only opening a file anew shows what another node has added.
            time.sleep(0.2)

    def _read(self, path: str, offset: int, size: int) -> bytes:
        if path not in self._descriptors:
            if len(self._descriptors) == _MOST_OPEN_FILES:
                os.close(self._descriptors.pop(next(iter(self._descriptors))))
            self._descriptors[path] = os.open(path, os.O_RDONLY)
        content = b""
        while len(content) < size:  # One call reads 2 GiB at most.
            more = os.pread(self._descriptors[path], size - len(content), offset + len(content))
            if not more:
                break
            content += more
        return content

    def close(self) -> None:
        while self._descriptors:
            with contextlib.suppress(OSError):  # Nothing was written, so nothing can be lost.
                os.close(self._descriptors.popitem()[1])
