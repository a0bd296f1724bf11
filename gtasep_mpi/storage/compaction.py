"""Giving back the room of records that newer ones have replaced."""

from __future__ import annotations

import contextlib
import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from gtasep_mpi.plan.tasks import Stored, StoredWork
from gtasep_mpi.storage.journal import SEAL, SEGMENT_BYTES, Journal
from gtasep_mpi.storage.scan import Source

LEAST_LIVE_SHARE = 0.7
GROWTH_BETWEEN_PASSES = 0.25


class Compactor:
    """Removes a file only after what is live in it has been copied and synced."""

    def __init__(self, work: StoredWork, journal: Journal, source: Source) -> None:
        self._work, self._journal, self._source = work, journal, source
        self._sizes: dict[str, int] = {}  # of the files that nobody appends to
        self._due = 0.0

    def take_over(self, paths: Iterable[Path]) -> None:
        """Before any writer starts: the files of earlier jobs, which may never have been synced."""
        for path in paths:
            with contextlib.suppress(OSError), path.open("rb") as file:
                os.fsync(file.fileno())
                self._sizes[str(path)] = max(os.fstat(file.fileno()).st_size - len(SEAL), 1)
        self._compact(())

    def note(self, sealed: Mapping[str, int], in_use: Iterable[str]) -> None:
        """All records in the `sealed` files must be in the work by now, or be replaced there."""
        self._sizes |= sealed
        self._due -= sum(sealed.values())
        if sealed and self._due <= 0:
            self._compact(set(in_use))

    def _compact(self, in_use: Collection[str]) -> None:
        live: Counter[str] = Counter()
        for blocks in self._work.values():
            for stored in blocks.values():
                live[stored.path] += stored.size
        wasteful = {
            path
            for path, size in self._sizes.items()
            if live[path] < LEAST_LIVE_SHARE * size and path not in in_use
        }
        for blocks in self._work.values():
            blocks.update({n: self._moved(s) for n, s in blocks.items() if s.path in wasteful})
        self._journal.seal()
        self._sizes |= self._journal.sync()
        for path in wasteful:
            Path(path).unlink(missing_ok=True)
            del self._sizes[path]
        self._due = max(
            GROWTH_BETWEEN_PASSES * sum(live[path] for path in self._sizes), SEGMENT_BYTES
        )

    def _moved(self, stored: Stored) -> Stored:
        return self._journal.append_record(self._source.record(stored), stored.goal, stored.clock)
