"""Records that are kept in memory instead of a journal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from gtasep_mpi.plan.tasks import Stored
from gtasep_mpi.storage import records
from gtasep_mpi.storage.records import Storable
from gtasep_mpi.storage.source import Source


@dataclass(frozen=True)
class Memory(Source):
    """Keeps the latest record of each block, under its point's key and its number."""

    latest: dict[tuple[str, int], bytes] = field(default_factory=dict)

    def append(self, blocks: Sequence[Storable]) -> list[Stored]:
        places = []
        for record, (block, number, goal) in zip(records.encode(blocks), blocks, strict=True):
            name = block.point.key().hex()
            self.latest[name, number] = record
            places.append(Stored(name, number, len(record), goal, block.clock))
        return places

    def read(self, places: Sequence[Stored], most: int | None = None) -> Iterator[bytes]:
        return (self.latest[stored.path, stored.offset] for stored in places)

    def records(self, places: Sequence[Stored]) -> Iterator[bytes]:
        # Unchecked, as a rung's record may have been replaced since it was handed out.
        return self.read(places)

    def checkpoint(self, blocks: Iterable[Storable]) -> None:
        """Do nothing, as memory does not outlive a crash."""

    def tidy(
        self, moves: Sequence[Stored], removals: Sequence[str], source: Source
    ) -> list[Stored]:
        return []

    def sync(self) -> dict[str, int]:
        return {}
