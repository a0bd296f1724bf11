"""Which files to empty and remove, to give back the room of records that have been replaced."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from gtasep_mpi.plan.tasks import Order, Outcome, Stored, StoredWork

LEAST_LIVE_SHARE = 0.7  # of all sealed files together
GROWTH_BETWEEN_PASSES = 0.25
LEAST_GROWTH = 1 << 20  # bytes
_BYTES_AN_ORDER = 8 << 20


class Compactor:
    """Plans the removal of journals. One goes only after its live records are copied and synced."""

    def __init__(self, work: StoredWork, sizes: Mapping[str, int]) -> None:
        self._work = work
        self._sizes = dict(sizes)  # of the synced files that nobody appends to
        self._due = 0.0
        self._to_empty: list[list[Stored]] = []  # the live records of each file
        self._owners: dict[Stored, tuple[dict[int, Stored], int]] = {}
        self._dead: set[str] = set()
        self._readers: Counter[str] = Counter()
        if sizes:
            self._find_waste()

    def take(self) -> Order | None:
        moves: list[Stored] = []
        size = 0
        while self._to_empty and size < _BYTES_AN_ORDER:
            size += sum(stored.size for stored in self._to_empty[-1])
            moves += self._to_empty.pop()
        removals = [path for path in self._dead if not self._readers[path]]
        self._dead.difference_update(removals)
        return Order(moves=moves, removals=removals) if moves or removals else None

    def keep(self, paths: Iterable[str]) -> None:
        """Keep these files for as long as an order is reading them."""
        self._readers.update(paths)

    def note(self, order: Order, read: Iterable[str], outcome: Outcome) -> None:
        """Take note of a finished order: the files that it has read, and the records it has moved.

        All records in the sealed files must be in the work by now, or be replaced there.
        """
        self._readers.subtract(read)
        for old, new in zip(order.moves, outcome.moved, strict=True):
            blocks, number = self._owners.pop(old)
            if blocks[number] == old:
                blocks[number] = new
            self._dead.add(old.path)
        self._sizes.update(outcome.sealed)
        self._due -= sum(outcome.sealed.values())
        if outcome.sealed and self._due <= 0:
            self._find_waste()

    def _find_waste(self) -> None:
        live: defaultdict[str, int] = defaultdict(int)
        for blocks in self._work.values():
            for stored in blocks.values():
                live[stored.path] += stored.size
        wasteful: dict[str, list[Stored]] = {path: [] for path in self._worst_files(live)}
        for blocks in self._work.values() if any(live[path] for path in wasteful) else ():
            for number, stored in blocks.items():
                if stored.path in wasteful:
                    wasteful[stored.path].append(stored)
                    self._owners[stored] = blocks, number
        for path, records in wasteful.items():
            del self._sizes[path]
            if records:
                self._to_empty.append(records)
            else:
                self._dead.add(path)
        self._due = max(GROWTH_BETWEEN_PASSES * sum(live.values()), LEAST_GROWTH)

    def _worst_files(self, live: Mapping[str, int]) -> Iterator[str]:
        """The files with the least share of live records, and no more of them than it takes."""
        excess = sum(size - live[path] / LEAST_LIVE_SHARE for path, size in self._sizes.items())
        for path in sorted(self._sizes, key=lambda path: live[path] / self._sizes[path]):
            if live[path] and excess <= 0:
                return
            excess -= self._sizes[path] - live[path]
            yield path
