"""Running units on threads, in slices, with checkpoints."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.kernel.engine import Engine, start_block
from gtasep_mpi.plan.units import WALK, Finished, Goal, Stored, Task, Unit

_SLICE_SECONDS = 0.25
_FIRST_SLICE_WORDS = 200_000


class Store(Protocol):
    """Where blocks are kept: a journal, or memory."""

    def append(self, block: Block, number: int, goal: Goal) -> Stored: ...
    def read_block(self, stored: Stored) -> Block: ...
    def sync(self) -> None: ...


class Report(NamedTuple):
    """A thread is free again."""

    rank: int
    thread: int
    finished: list[Finished]
    interrupted: bool
    failure: str | None


class Crew:
    """The computing threads of one rank. They never call MPI."""

    def __init__(
        self,
        rank: int,
        threads: int,
        seed: int,
        store: Store,
        checkpoint_seconds: float,
        signalled: Callable[[], bool],
    ) -> None:
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._rank, self._seed, self._store = rank, seed, store
        self._checkpoint_seconds = checkpoint_seconds
        self._signalled = signalled
        self._halted = False
        self._updates = [0] * threads
        self._inboxes = [queue.SimpleQueue[list[Task] | None]() for _ in range(threads)]
        self._threads = [
            threading.Thread(target=self._serve, args=(thread,), daemon=True)
            for thread in range(threads)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def updates(self) -> int:
        """Site updates made so far."""
        return sum(self._updates)

    def assign(self, thread: int, batch: list[Task]) -> None:
        self._inboxes[thread].put(batch)

    def halt(self) -> None:
        """Have every thread checkpoint and report after its present slice."""
        self._halted = True

    def close(self) -> None:
        self.halt()
        for inbox in self._inboxes:
            inbox.put(None)
        for thread in self._threads:
            thread.join()

    def _must_stop(self) -> bool:
        return self._halted or self._signalled()

    def _serve(self, thread: int) -> None:
        while (batch := self._inboxes[thread].get()) is not None:
            self.reports.put(self._run_batch(thread, batch))

    def _run_batch(self, thread: int, batch: list[Task]) -> Report:
        finished: list[Finished] = []
        task = batch[0]
        try:
            for task in batch:
                engine = Engine(task.point)
                for unit in task.units:
                    stored = self._run_unit(thread, engine, task, unit)
                    if stored.clock == task.goal.end:
                        finished.append(Finished(task.point, unit.number, stored))
                    if self._must_stop():
                        self._store.sync()
                        return Report(self._rank, thread, finished, True, None)
            # Another node may read these records as soon as rank 0 hears of them.
            self._store.sync()
        except GtasepError as error:
            return Report(self._rank, thread, [], True, str(error))
        except BaseException as error:
            failure = f"rank {self._rank} failed at {task.point}: {type(error).__name__}: {error}"
            return Report(self._rank, thread, [], True, failure)
        return Report(self._rank, thread, finished, False, None)

    def _run_unit(self, thread: int, engine: Engine, task: Task, unit: Unit) -> Stored:
        """Run to the goal or until told to stop, but at least one slice, and store the block."""
        block, goal = self._open(task, unit), task.goal
        stride = max(1, _FIRST_SLICE_WORDS // words_for(task.point.L))
        saved = time.monotonic()
        while True:
            began, clock = time.monotonic(), block.clock
            # A stride timed without measurement could be far too long with it.
            boundary = goal.warmup if clock < goal.warmup else goal.end
            engine.advance(block, min(clock + stride, boundary), task.measure_every)
            self._updates[thread] += (block.clock - clock) * LANES * task.point.L
            if block.clock == goal.end and goal.stage == WALK:
                block.handover = block.lattice
            if block.clock == goal.end or self._must_stop():
                return self._store.append(block, unit.number, goal)
            now = time.monotonic()
            if now - saved >= self._checkpoint_seconds:
                self._store.append(block, unit.number, goal)
                self._store.sync()
                saved = time.monotonic()
            wanted = min(_SLICE_SECONDS, self._checkpoint_seconds)
            stride = max(1, int(stride * min(8, wanted / max(now - began, 1e-9))))
            if block.clock == goal.warmup:
                stride = max(1, stride * min(task.measure_every, 100) // 100)

    def _open(self, task: Task, unit: Unit) -> Block:
        if unit.source:
            block = self._store.read_block(unit.source)
            if block.warmup != task.goal.warmup:
                block.counts = no_counts(task.point.L)
        else:
            lattice = (
                self._store.read_block(unit.handed_from).handover if unit.handed_from else None
            )
            block = start_block(task.point, self._seed, unit.number, lattice)
        block.warmup = task.goal.warmup
        return block
