"""Which units go out next. Pure logic: no MPI, no clock."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable

from gtasep_mpi.plan.tasks import WALK, Task

# In estimated seconds. Long batches keep rank 0 quiet; short ones let all workers end together.
_LONGEST_BATCH = 4.0
SHORTEST_BATCH = 0.02
_BATCHES_A_WORKER = 3


class Scheduler:
    """Hands out the longest units first, in batches that shrink as the queue drains."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._queue: list[tuple[bool, float, int, Task]] = []
        self._arrival = itertools.count()
        self._seconds = 0.0

    def __bool__(self) -> bool:
        return bool(self._queue)

    def add(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            # Steps up a ladder go first, because others wait for them.
            entry = (task.goal.stage != WALK, -task.seconds_a_unit, next(self._arrival), task)
            heapq.heappush(self._queue, entry)
            self._seconds += task.seconds

    def take(self) -> list[Task]:
        """The next batch: at least one unit, unless the queue is empty."""
        share = self._seconds / (_BATCHES_A_WORKER * self._workers)
        room = min(max(share, SHORTEST_BATCH), _LONGEST_BATCH)
        batch: list[Task] = []
        while self._queue:
            waits, cost, arrival, task = self._queue[0]
            count = max(int(room / -cost), 0 if batch else 1)
            if count <= 0:
                break
            if count < len(task.units):
                self._queue[0] = (waits, cost, arrival, task._replace(units=task.units[count:]))
                task = task._replace(units=task.units[:count])
            else:
                heapq.heappop(self._queue)
            batch.append(task)
            room -= task.seconds
            self._seconds -= task.seconds
        return batch
