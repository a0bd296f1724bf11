"""Rank 0's loop: hand out batches, take in reports. Its own threads compute meanwhile."""

from __future__ import annotations

import queue
from collections import deque
from collections.abc import Callable
from typing import Any

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.run.messages import Dismiss, Halt, Progress, Work
from gtasep_mpi.run.mpi.world import World
from gtasep_mpi.run.threads import Report, WorkerThreads
from gtasep_mpi.storage.compaction import Compactor

_ALONE_POLL_SECONDS = 0.05


class Coordinator:
    def __init__(
        self,
        planner: Planner,
        world: World,
        threads: WorkerThreads,
        compactor: Compactor | None = None,
    ) -> None:
        self.stop_reason: str | None = None
        self._planner, self._world, self._threads = planner, world, threads
        self._workers = world.size * len(threads)
        self._scheduler = Scheduler(self._workers, planner.sweep.method.shared)
        self._idle = deque(
            (rank, thread) for thread in range(len(threads)) for rank in range(world.size)
        )
        self._compactor = compactor
        self._reading: dict[tuple[int, int], set[str]] = {}  # the files that each batch needs
        self._failure: str | None = None
        self._updates_elsewhere = 0
        self._dismissed = 0
        # Each wake-up takes time from this rank's own computing; few ranks need few of them.
        self._poll_seconds = (
            max(0.001, 0.008 / world.size) if world.size > 1 else _ALONE_POLL_SECONDS
        )

    @property
    def updates(self) -> int:
        return self._threads.updates + self._updates_elsewhere

    def run(self, reason_to_stop: Callable[[], str | None], show: Callable[[int], None]) -> None:
        """Return when all is done or all have checkpointed; raise then if any of them failed."""
        try:
            self._hand_out()
            while len(self._idle) < self._workers:
                self._take_in(self._next_message())
                if reason := reason_to_stop():
                    self._halt(reason)
                self._hand_out()
                show(self.updates)
        finally:
            self._threads.close()
            self._world.watchdog.raise_if_lost()
            self._world.send_to_others(Dismiss())
            while self._dismissed < self._world.size - 1:
                if isinstance(message := self._world.receive(), Progress):
                    self._take_in(message)
        if self._failure:
            raise GtasepError(self._failure)

    def _hand_out(self) -> None:
        self._scheduler.add(self._planner.take_ready())
        while self._idle and self._scheduler and not self.stop_reason:
            rank, thread = self._idle.popleft()
            batch = [list(map(self._planner.with_places, g)) for g in self._scheduler.take()]
            sources = (task.source or task.handed_from for group in batch for task in group)
            self._reading[rank, thread] = {stored.path for stored in sources if stored}
            if rank:
                self._world.send(rank, Work(thread, batch))
            else:
                self._threads.assign(thread, batch)

    def _next_message(self) -> Any:
        if self._threads.reports.empty() and (message := self._world.poll()) is not None:
            return message
        try:
            return self._threads.reports.get(timeout=self._poll_seconds)
        except queue.Empty:
            return None

    def _take_in(self, message: Any) -> None:
        if isinstance(message, Progress):
            self._updates_elsewhere += message.updates
            self._dismissed += message.last
        elif isinstance(message, Report):
            self._idle.append((message.rank, message.thread))
            self._failure = self._failure or message.failure
            if message.interrupted:
                self._halt("a signal")
            del self._reading[message.rank, message.thread]
            self._hand_out()  # The worker need not wait for the planner's statistics.
            self._planner.record(message.finished)
            # An interrupted batch has records that the planner is not told of.
            if self._compactor and not message.interrupted:
                in_use = (path for paths in self._reading.values() for path in paths)
                self._compactor.note(message.sealed, in_use)

    def _halt(self, reason: str) -> None:
        if not self.stop_reason:
            self.stop_reason = reason
            self._threads.halt()
            self._world.send_to_others(Halt())
