"""Which units go out next when points share noise. A group changes the speed and no result."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Hashable, Iterable

from gtasep_mpi.kernel import TILE
from gtasep_mpi.plan.scheduler import SHORTEST_BATCH
from gtasep_mpi.plan.tasks import WALK, Task, singly

_MOST_BLOCKS = 32  # More would not stay in the second-level cache.
_MOST_SITES = 400_000  # in a group, for the memory
# Of a lone unit's time: making the random bits, and all else once it is in a tile.
_DRAWS, _OWN = 0.75, 0.2


def seconds_of(group: list[Task]) -> float:
    """Of tasks with one unit each, the longest first."""
    return _DRAWS * group[0].seconds_a_unit + _OWN * sum(task.seconds_a_unit for task in group)


def largest_groups(tasks: Iterable[Task]) -> list[list[Task]]:
    """As one worker would get them."""
    scheduler, groups = GroupScheduler(1), []
    scheduler.add(tasks)
    while scheduler:
        groups += groups_in(scheduler.take())
    return groups


def groups_in(batch: Iterable[Task]) -> list[list[Task]]:
    return [list(group) for _, group in itertools.groupby(batch, _noise_of)]


def _noise_of(task: Task) -> Hashable:
    """Equal for units that can take the same random bits."""
    alone = task.point if task.goal.stage == WALK else None
    return task.point.noise_bytes(), task.units[0].number, alone


class GroupScheduler:
    """Hands out the longest units first, in groups as large as lets all workers end together."""

    def __init__(self, workers: int) -> None:
        self._pools: dict[Hashable, list[tuple[float, int, Task]]] = {}
        self._queue: list[tuple[bool, float, int, Hashable]] = []
        self._waiting: deque[Task] = deque()
        self._arrival = itertools.count()
        self._seconds = 0.0
        self._free_at = [0.0] * workers  # by the estimates; there is no clock here
        self._busy_until = 0.0

    def __bool__(self) -> bool:
        return bool(self._pools or self._waiting)

    def add(self, tasks: Iterable[Task]) -> None:
        """They wait until the queue is empty, so that points stay in step and groups stay full."""
        for task in singly(tasks):
            if task.goal.stage == WALK and self._pools:
                self._admit(task)
            else:
                self._waiting.append(task)

    def take(self) -> list[Task]:
        """The next batch: whole groups, one after the other."""
        if not self._pools:
            self._free_at, self._busy_until = [0.0] * len(self._free_at), 0.0
            self._queue, self._seconds = [], 0.0
            while self._waiting:
                self._admit(self._waiting.popleft())
        workers, now = len(self._free_at), self._free_at[0]
        horizon = (self._busy_until + self._seconds) / workers - now
        # Among many workers the estimates must be left room to err.
        room = max(horizon * (0.55 + 1 / workers), SHORTEST_BATCH)
        batch, seconds, taken = [], 0.0, set()
        while self._pools and seconds < SHORTEST_BATCH and (key := self._next_pool()) not in taken:
            group = self._group_from(key, room)
            batch += group
            seconds += seconds_of(group)
            taken.add(key)
        heapq.heapreplace(self._free_at, now + seconds)
        self._busy_until += seconds
        return batch

    def _admit(self, task: Task) -> None:
        pool = self._pools.setdefault(key := _noise_of(task), [])
        heapq.heappush(pool, (-task.seconds, next(self._arrival), task))
        self._seconds += self._share_of(task)
        if pool[0][2] is task:
            self._enqueue(key)

    def _next_pool(self) -> Hashable:
        while True:
            _, _, arrival, key = self._queue[0]
            if key in self._pools and self._pools[key][0][1] == arrival:
                return key
            heapq.heappop(self._queue)  # Its pool has had another head since.

    def _group_from(self, key: Hashable, room: float) -> list[Task]:
        pool = self._pools[key]
        group = [heapq.heappop(pool)[2]]
        most, seconds = _most_blocks(group[0]), group[0].seconds * (_DRAWS + _OWN)
        most = -(-(len(pool) + 1) // -(-(len(pool) + 1) // most))  # Even parts of a large pool.
        while pool and (len(group) % min(TILE, most) or len(group) < most):
            seconds += _OWN * pool[0][2].seconds
            if seconds > room and (len(group) % TILE == 0 or seconds > 1.5 * room):
                break
            group.append(heapq.heappop(pool)[2])
        self._seconds -= sum(map(self._share_of, group))
        if pool:
            self._enqueue(key)
        else:
            del self._pools[key]
        return group

    def _enqueue(self, key: Hashable) -> None:
        cost, arrival, task = self._pools[key][0]
        # Steps up a ladder go first, because others wait for them.
        heapq.heappush(self._queue, (task.goal.stage != WALK, cost, arrival, key))

    @staticmethod
    def _share_of(task: Task) -> float:
        return task.seconds * (_OWN + _DRAWS / min(_most_blocks(task), 20))


def _most_blocks(task: Task) -> int:
    return max(1, min(_MOST_BLOCKS, _MOST_SITES // task.point.L))
