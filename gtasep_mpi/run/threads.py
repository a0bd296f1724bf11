"""Carrying out orders on threads, in slices, with checkpoints."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from gtasep_mpi.config.sweep import Procedure
from gtasep_mpi.errors import GtasepError
from gtasep_mpi.plan.tasks import Finished, Order, Outcome, Stored
from gtasep_mpi.run.bundle import Bundle, bundled
from gtasep_mpi.run.mpi.watchdog import Watchdog
from gtasep_mpi.storage.records import Storable
from gtasep_mpi.storage.source import Source

_SLICE_SECONDS = 0.25


class Store(Protocol):
    """Where one thread keeps its blocks: a journal, or memory."""

    def append(self, blocks: Sequence[Storable]) -> list[Stored]: ...
    def checkpoint(self, blocks: Iterable[Storable]) -> None: ...
    def tidy(
        self, moves: Sequence[Stored], removals: Sequence[str], source: Source
    ) -> list[Stored]: ...
    def sync(self) -> dict[str, int]: ...


class Report(NamedTuple):
    """A thread's word that it has ended an order, and is free again."""

    rank: int
    thread: int
    outcome: Outcome
    interrupted: bool
    failure: str | None


class WorkerThreads:
    """The computing threads of one rank, one for each store. They never call MPI."""

    def __init__(
        self,
        rank: int,
        stores: Sequence[Store],
        source: Source,
        procedure: Procedure,
        checkpoint_seconds: float,
        watchdog: Watchdog,
    ) -> None:
        # A `SimpleQueue` of Python 3.11 waits for ever if a short timeout passes within the call.
        self.reports: queue.Queue[Report] = queue.Queue()
        self._rank, self._procedure, self._stores, self._source = rank, procedure, stores, source
        self._checkpoint_seconds, self._watchdog = checkpoint_seconds, watchdog
        self._halted = False
        self._updates = [0] * len(stores)
        self._inboxes = [queue.SimpleQueue[Order | None]() for _ in stores]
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
        """The site updates that this rank's threads have made so far."""
        return sum(self._updates)

    def assign(self, thread: int, order: Order) -> None:
        self._inboxes[thread].put(order)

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
        while (order := self._inboxes[thread].get()) is not None:
            self._watchdog.advanced()
            try:
                outcome, stopped = self._carry_out(thread, order)
                self.reports.put(Report(self._rank, thread, outcome, stopped, None))
            except BaseException as error:
                self.reports.put(Report(self._rank, thread, Outcome(), True, self._explain(error)))
            self._watchdog.rest()

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, GtasepError):
            return str(error)
        where = "".join(getattr(error, "__notes__", ()))
        return f"rank {self._rank} failed{where}: {type(error).__name__}: {error}"

    def _carry_out(self, thread: int, order: Order) -> tuple[Outcome, bool]:
        """Carry out an order, and return its outcome and whether the thread was told to stop."""
        store, finished, stopped = self._stores[thread], list[Finished](), False
        source = replace(self._source, on_progress=self._watchdog.advanced)
        moved = store.tidy(order.moves, order.removals, source)
        verdicts = source.judge(order.cases, self._procedure)
        saved = time.monotonic()
        for tasks in bundled(order.groups):
            try:
                bundle = Bundle(tasks, self._procedure, source.blocks, self._must_stop)
                saved = self._run(thread, bundle, finished, saved)
            except Exception as error:
                error.add_note(f" at {tasks[0].point}{' or beside it' * (len(tasks) > 1)}")
                raise
            verdicts += bundle.verdicts
            if stopped := self._must_stop():
                break
        # Another node may read these records as soon as rank 0 hears of them.
        return Outcome(finished, verdicts, moved, store.sync()), stopped

    def _run(self, thread: int, bundle: Bundle, finished: list[Finished], saved: float) -> float:
        """Run a bundle to its end or until told to stop, but for at least a slice, and store it.

        `saved` is the time of the last checkpoint, and that of the new last one is returned.
        """
        store, wanted = self._stores[thread], min(_SLICE_SECONDS, self._checkpoint_seconds)
        while True:
            self._updates[thread] += bundle.advance(wanted)
            ends = bundle.is_done or self._must_stop()
            is_due = time.monotonic() - saved >= self._checkpoint_seconds
            if ends or is_due:
                arrived = bundle.take_arrived()
                for (block, number, _), stored in zip(arrived, store.append(arrived), strict=True):
                    finished.append(Finished(block.point, number, stored))
                self._watchdog.advanced()
            if ends:
                store.append(bundle.under_way())
                return saved
            if is_due:
                store.checkpoint(bundle.under_way())
                saved = time.monotonic()
