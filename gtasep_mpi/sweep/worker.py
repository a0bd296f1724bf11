"""Running units on threads, in slices, with checkpoints."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.kernel.engine import Engine, start_block
from gtasep_mpi.plan.units import WALK, Finished, Goal, Stored, Task, Unit
from gtasep_mpi.sweep.watch import Watch

_SLICE_SECONDS = 0.25
_FIRST_SLICE_WORDS = 200_000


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


class Crew:
    """The computing threads of one rank, one for each store. They never call MPI."""

    def __init__(
        self,
        rank: int,
        stores: Sequence[Store],
        read_block: Callable[[Stored], Block],
        seed: int,
        checkpoint_seconds: float,
        watch: Watch,
    ) -> None:
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._rank, self._seed, self._stores, self._read_block = rank, seed, stores, read_block
        self._checkpoint_seconds, self._watch = checkpoint_seconds, watch
        self._halted = False
        self._updates = [0] * len(stores)
        self._inboxes = [queue.SimpleQueue[list[Task] | None]() for _ in stores]
        self._threads = [
            threading.Thread(target=self._serve, args=(thread,), daemon=True)
            for thread in range(len(stores))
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
            while thread.is_alive() and not self._watch.hangs(thread.ident):
                thread.join(0.1)

    def _must_stop(self) -> bool:
        self._watch.advanced()
        return self._halted or self._watch.must_stop()

    def _serve(self, thread: int) -> None:
        while (batch := self._inboxes[thread].get()) is not None:
            self._watch.advanced()
            self.reports.put(self._run_batch(thread, batch))
            self._watch.rest()

    def _run_batch(self, thread: int, batch: list[Task]) -> Report:
        finished: list[Finished] = []
        task, store = batch[0], self._stores[thread]
        try:
            for task in batch:
                engine = Engine(task.point)
                for unit in task.units:
                    stored = self._run_unit(thread, engine, task, unit)
                    if stored.clock == task.goal.end:
                        finished.append(Finished(task.point, unit.number, stored))
                    if self._must_stop():
                        return Report(self._rank, thread, finished, store.sync(), True, None)
            # Another node may read these records as soon as rank 0 hears of them.
            return Report(self._rank, thread, finished, store.sync(), False, None)
        except GtasepError as error:
            return Report(self._rank, thread, [], {}, True, str(error))
        except BaseException as error:
            failure = f"rank {self._rank} failed at {task.point}: {type(error).__name__}: {error}"
            return Report(self._rank, thread, [], {}, True, failure)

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
                return self._stores[thread].append(block, unit.number, goal)
            now = time.monotonic()
            if now - saved >= self._checkpoint_seconds:
                self._stores[thread].checkpoint([(block, unit.number, goal)])
                saved = time.monotonic()
            wanted = min(_SLICE_SECONDS, self._checkpoint_seconds)
            stride = max(1, int(stride * min(8, wanted / max(now - began, 1e-9))))
            if block.clock == goal.warmup:
                stride = max(1, stride * min(task.measure_every, 100) // 100)

    def _open(self, task: Task, unit: Unit) -> Block:
        if unit.source:
            block = self._read_block(unit.source)
            if block.warmup != task.goal.warmup:
                block.counts = no_counts(task.point.L)
        else:
            lattice = self._read_block(unit.handed_from).handover if unit.handed_from else None
            block = start_block(task.point, self._seed, unit.number, lattice)
        block.warmup = task.goal.warmup
        return block
