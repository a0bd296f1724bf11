"""Which tasks go out next. That changes the speed and no result. No MPI, and no clock."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Hashable, Iterable, Iterator

from gtasep_mpi.kernel import TILE
from gtasep_mpi.plan.tasks import DRAWING, UPDATING, WALK, Batch, Task, seconds_of

# In estimated seconds. Long batches keep rank 0 quiet; short ones let all workers end together.
_SHORTEST_BATCH, _LONGEST_BATCH = 0.02, 4.0
_BATCHES_A_WORKER = 3
_MOST_BLOCKS = 32  # in a group; more would not stay in the second-level cache
_MOST_SITES = 400_000  # in a group, for the memory
_USUAL_BLOCKS = 20


class Scheduler:
    """Hands out the longest tasks first, in batches that shrink as the queue drains.

    Tasks that share their noise go in groups, as large as lets all workers end together. With
    independent noise, every group is of one.
    """

    def __init__(self, workers: int, shared: bool) -> None:
        self._shared = shared
        self._pools: dict[Hashable, list[tuple[float, int, Task]]] = {}
        self._queue: list[tuple[bool, float, int, Hashable]] = []  # the pools, by their first tasks
        self._waiting: list[Task] = []
        self._arrival = itertools.count()
        self._queued = self._handed_out = 0.0  # seconds
        self._free_at = [0.0] * workers  # by the estimates

    def __bool__(self) -> bool:
        return bool(self._pools or self._waiting)

    def __iter__(self) -> Iterator[Batch]:
        while self:
            yield self.take()

    def add(self, tasks: Iterable[Task]) -> None:
        """With shared noise they wait for the queue to empty, so that groups stay full."""
        for task in tasks:
            if self._pools and (task.goal.stage == WALK or not self._shared):
                self._admit(task)
            else:
                self._waiting.append(task)

    def take(self) -> Batch:
        """At least one group, unless nothing is left."""
        workers = len(self._free_at)
        if not self._pools:
            self._free_at, self._queue = [0.0] * workers, []
            self._queued = self._handed_out = 0.0
            waiting, self._waiting = self._waiting, []
            for task in waiting:
                self._admit(task)
        until_the_end = (self._handed_out + self._queued) / workers - self._free_at[0]
        # Among many workers the estimates must be left room to err.
        longest_group = max(until_the_end * (0.55 + 1 / workers), _SHORTEST_BATCH)
        share = self._queued / (_BATCHES_A_WORKER * workers)
        room, seconds = min(max(share, _SHORTEST_BATCH), _LONGEST_BATCH), 0.0
        batch: Batch = []
        # The groups come longest first, so the next is no longer than the mean so far.
        while self._pools and seconds + seconds / max(len(batch), 1) <= room:
            batch.append(self._group_from(self._next_pool(), longest_group))
            seconds += seconds_of(batch[-1])
        heapq.heapreplace(self._free_at, self._free_at[0] + seconds)
        self._handed_out += seconds
        return batch

    def _admit(self, task: Task) -> None:
        # A rung of a ladder walks with noise of its own.
        shares = self._shared and task.goal.stage != WALK
        key = (task.point.noise_key(), task.number) if shares else (task.point, task.goal.stage)
        pool = self._pools.setdefault(key, [])
        heapq.heappush(pool, (-task.seconds, next(self._arrival), task))
        self._queued += self._seconds_in_a_group(task)
        if pool[0][2] is task:
            self._enqueue(key)

    def _enqueue(self, key: Hashable) -> None:
        cost, arrival, task = self._pools[key][0]
        # Steps up a ladder go first, because others wait for them.
        heapq.heappush(self._queue, (task.goal.stage != WALK, cost, arrival, key))

    def _next_pool(self) -> Hashable:
        while True:
            _, _, arrival, key = heapq.heappop(self._queue)
            if key in self._pools and self._pools[key][0][1] == arrival:  # or it has a newer head
                return key

    def _group_from(self, key: Hashable, longest: float) -> list[Task]:
        pool = self._pools[key]
        parts = -(-len(pool) // self._most_blocks(pool[0][2]))
        most = -(-len(pool) // parts)  # Even parts of a large pool.
        group = [heapq.heappop(pool)[2]]
        seconds = group[0].seconds
        while pool and (len(group) % min(TILE, most) or len(group) < most):
            seconds += UPDATING * pool[0][2].seconds
            if seconds > longest and (len(group) % TILE == 0 or seconds > 1.5 * longest):
                break
            group.append(heapq.heappop(pool)[2])
        self._queued -= sum(map(self._seconds_in_a_group, group))
        if pool:
            self._enqueue(key)
        else:
            del self._pools[key]
        return group

    def _seconds_in_a_group(self, task: Task) -> float:
        return task.seconds * (UPDATING + DRAWING / min(self._most_blocks(task), _USUAL_BLOCKS))

    def _most_blocks(self, task: Task) -> int:
        if not self._shared or task.goal.stage == WALK:
            return 1
        return max(1, min(_MOST_BLOCKS, _MOST_SITES // task.point.L))
