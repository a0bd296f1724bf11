"""Running tasks on threads, in slices, with checkpoints."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.errors import GtasepError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.plan.tasks import Batch, Finished, Goal, Stored, Task
from gtasep_mpi.run.group_run import GroupRun
from gtasep_mpi.run.mpi.watchdog import Watchdog

_SLICE_SECONDS = 0.25


class Store(Protocol):
    """Where one thread keeps its blocks: a journal, or memory."""

    def append(self, block: Block, number: int, goal: Goal) -> Stored: ...
    def checkpoint(self, blocks: Iterable[tuple[Block, int, Goal]]) -> None: ...
    def sync(self) -> dict[str, int]: ...


class Report(NamedTuple):
    """A thread is free again."""

    rank: int
    thread: int
    finished: list[Finished]
    sealed: dict[str, int]
    interrupted: bool
    failure: str | None


class WorkerThreads:
    """The computing threads of one rank, one for each store. They never call MPI."""

    def __init__(
        self,
        rank: int,
        stores: Sequence[Store],
        read_block: Callable[[Stored], Block],
        method: Method,
        checkpoint_seconds: float,
        watchdog: Watchdog,
    ) -> None:
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._rank, self._method, self._stores, self._read_block = rank, method, stores, read_block
        self._checkpoint_seconds, self._watchdog = checkpoint_seconds, watchdog
        self._halted = False
        self._updates = [0] * len(stores)
        self._inboxes = [queue.SimpleQueue[Batch | None]() for _ in stores]
        self._threads = [
            threading.Thread(target=self._serve, args=(thread,), daemon=True)
            for thread in range(len(stores))
        ]
        for thread in self._threads:
            thread.start()

    def __len__(self) -> int:
        return len(self._threads)

    @property
    def updates(self) -> int:
        """Site updates made so far."""
        return sum(self._updates)

    def assign(self, thread: int, batch: Batch) -> None:
        self._inboxes[thread].put(batch)

    def halt(self) -> None:
        """Have every thread checkpoint and report after its present slice."""
        self._halted = True

    def close(self) -> None:
        self.halt()
        for inbox in self._inboxes:
            inbox.put(None)
        for thread in self._threads:
            while thread.is_alive() and not self._watchdog.hangs(thread.ident):
                thread.join(0.1)

    def _must_stop(self) -> bool:
        self._watchdog.advanced()
        return self._halted or self._watchdog.must_stop()

    def _serve(self, thread: int) -> None:
        while (batch := self._inboxes[thread].get()) is not None:
            self._watchdog.advanced()
            self.reports.put(self._run_batch(thread, batch))
            self._watchdog.rest()

    def _run_batch(self, thread: int, batch: Batch) -> Report:
        finished: list[Finished] = []
        group, stopped = batch[0], False
        try:
            for group in batch:
                finished += self._run_group(thread, group)
                if stopped := self._must_stop():
                    break
            # Another node may read these records as soon as rank 0 hears of them.
            return Report(self._rank, thread, finished, self._stores[thread].sync(), stopped, None)
        except GtasepError as error:
            return Report(self._rank, thread, [], {}, True, str(error))
        except BaseException as error:
            cause = f"{type(error).__name__}: {error}"
            failure = f"rank {self._rank} failed at {group[0].point}: {cause}"
            return Report(self._rank, thread, [], {}, True, failure)

    def _run_group(self, thread: int, group: list[Task]) -> Iterator[Finished]:
        """Run to the goals or until told to stop, but at least one slice, and store the blocks."""
        run, store = GroupRun(group, self._method, self._read_block), self._stores[thread]
        wanted, saved = min(_SLICE_SECONDS, self._checkpoint_seconds), time.monotonic()
        while run.unfinished:
            self._updates[thread] += run.advance(wanted)
            for block, number, goal in run.take_finished():
                yield Finished(block.point, number, store.append(block, number, goal))
                self._watchdog.advanced()
            if self._must_stop():
                for under_way in run.begun():
                    store.append(*under_way)
                return
            if run.unfinished and time.monotonic() - saved >= self._checkpoint_seconds:
                store.checkpoint(run.begun())
                saved = time.monotonic()
