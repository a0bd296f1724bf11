"""All that rank 0 decides while a sweep runs: which order goes to whom. It reads no counts."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Generic, TypeVar

from gtasep_mpi.plan.compaction import Compactor
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.plan.tasks import Order, Outcome

Worker = TypeVar("Worker")

_MOST_CASES = 64  # in an order


class Dispatcher(Generic[Worker]):
    def __init__(
        self, planner: Planner, workers: Iterable[Worker], old_files: Mapping[str, int]
    ) -> None:
        """Begin with idle workers. `old_files` has the size of each journal of earlier jobs."""
        self._planner = planner
        self._idle = deque(workers)
        self._busy: dict[Worker, tuple[Order, set[str]]] = {}  # with the files that it reads
        self._scheduler = Scheduler(len(self._idle), planner.sweep.method.shared)
        self._compactor = Compactor(planner.stored, old_files)

    @property
    def is_waiting(self) -> bool:
        return bool(self._busy)

    def orders(self) -> Iterator[tuple[Worker, Order]]:
        """Yield an order for each idle worker, for as long as there is work."""
        self._scheduler.add(self._planner.take_ready())
        while self._idle and (order := self._next_order()):
            worker = self._idle.popleft()
            self._busy[worker] = order, (files := order.files_to_read())
            self._compactor.keep(files)
            yield worker, order

    def take_in(self, worker: Worker, outcome: Outcome, interrupted: bool = False) -> None:
        order, files = self._busy.pop(worker)
        self._idle.append(worker)
        self._planner.record(outcome.finished, outcome.verdicts)
        if not interrupted:  # Then there are records that the planner is not told of.
            self._compactor.note(order, files, outcome)

    def _next_order(self) -> Order | None:
        # Verdicts first, as they are quick and show how much work is left.
        if self._planner.open_cases:
            return Order(cases=self._planner.take_cases(_MOST_CASES))
        tidying = self._compactor.take()
        if not self._scheduler:
            return tidying
        groups = [list(map(self._planner.with_places, group)) for group in self._scheduler.take()]
        return tidying._replace(groups=groups) if tidying else Order(groups)
