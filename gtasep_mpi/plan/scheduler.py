"""Which tasks go out next. That changes the speed and no result. No MPI, and no clock."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Hashable, Iterable, Iterator

from gtasep_mpi.kernel import TILE
from gtasep_mpi.plan.tasks import (
    CHEAP_SECONDS,
    DRAWING,
    MOST_IN_A_GROUP,
    MOST_SITES,
    UPDATING,
    WALK,
    Task,
)

# In estimated seconds. Long orders keep rank 0 quiet; short ones let all workers end together.
_SHORTEST_ORDER, _LONGEST_ORDER = 0.02, 4.0
_SHORTEST_LEG = 0.25
_ORDERS_A_WORKER = 3
_MOST_TASKS = 256  # in an order, as a worker may go on with each far beyond its estimate
_USUAL_GROUP = 20
# Of the time until the end. Estimates can err twofold, and splitting a point costs little.
_SHARE_FOR_SEVERAL_BLOCKS = 0.3

_Waiting = tuple[float, int, Task]  # minus the seconds for one block, and the order of arrival


class Scheduler:
    """Hands out the longest tasks first, in orders that shrink as the queue drains.

    Tasks that share their noise go in groups, as large as lets all workers end together. With
    independent noise, every group is of one. A point's blocks stay together on the same terms.
    """

    def __init__(self, workers: int, shared: bool) -> None:
        self._shared = shared
        self._pools: dict[Hashable, list[_Waiting]] = {}
        self._queue: list[tuple[bool, float, int, Hashable]] = []  # the pools, by their first tasks
        self._probes: list[Task] = []  # Both wait for a later wave.
        self._others: list[Task] = []
        self._is_probing = False
        self._arrival = itertools.count()
        self._queued = self._handed_out = 0.0  # seconds
        self._held_back = 0.0  # the seconds of the tasks that wait for the probes
        self._free_at = [0.0] * workers  # by the estimates

    def __bool__(self) -> bool:
        return bool(self._pools or self._probes or self._others)

    def __iter__(self) -> Iterator[list[list[Task]]]:
        while self:
            yield self.take()

    def add(self, tasks: Iterable[Task]) -> None:
        """Queue tasks. Probes go first, in waves, so that the long tasks are found early."""
        for task in tasks:
            if self._pools and (task.goal.stage == WALK or not self._is_probing):
                self._admit(task, task.seconds)
            elif task.is_a_probe or task.goal.stage == WALK:
                self._probes.append(task)
            else:
                self._others.append(task)
                self._held_back += task.seconds * self._weight(task)

    def take(self) -> list[list[Task]]:
        """The next order's groups, each with its longest task first; none if nothing is left."""
        workers = len(self._free_at)
        if not self._pools:
            self._free_at, self._queue = [0.0] * workers, []
            self._queued = self._handed_out = 0.0
            self._is_probing = bool(self._probes)
            self._held_back *= self._is_probing
            if self._is_probing:
                wave, self._probes = self._probes, []
            else:
                wave, self._others = self._others, []
            for task in wave:
                self._admit(task, task.seconds)
        until_the_end = (self._handed_out + self._queued) / workers - self._free_at[0]
        share = (self._queued + self._held_back * self._is_probing) / (_ORDERS_A_WORKER * workers)
        room, seconds, count = min(max(share, _SHORTEST_ORDER), _LONGEST_ORDER), 0.0, 0
        groups: list[list[Task]] = []
        # The groups come longest first, so the next is no longer than the mean so far.
        while (
            self._pools and seconds + seconds / max(len(groups), 1) <= room and count < _MOST_TASKS
        ):
            group, cost = self._group_from(self._next_pool(), until_the_end)
            groups.append(group)
            seconds, count = seconds + cost, count + len(group)
        heapq.heapreplace(self._free_at, self._free_at[0] + seconds)
        self._handed_out += seconds
        return groups

    def _admit(self, task: Task, seconds: float) -> None:
        walks = task.goal.stage == WALK  # A rung of a ladder walks with noise of its own.
        key = (task.noise_key, task.numbers) if self._shared and not walks else walks
        pool = self._pools.setdefault(key, [])
        heapq.heappush(pool, (-seconds, next(self._arrival), task))
        self._queued += seconds * self._weight(task)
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

    def _group_from(self, key: Hashable, until_the_end: float) -> tuple[list[Task], float]:
        """Take a group of tasks from a pool, and return it with its estimated seconds."""
        pool, workers = self._pools[key], len(self._free_at)
        # A pool's longest task outlasts the others, and so draws much of its noise alone.
        until_the_end -= DRAWING * pool[0][0] * len(pool[0][2].numbers) / workers * self._shared
        # Among many workers the estimates must be left room to err.
        longest = max(until_the_end * (0.55 + 1 / workers), _SHORTEST_ORDER)
        taken, seconds = self._pop_group(pool, longest)
        if pool:
            self._enqueue(key)
        else:
            del self._pools[key]
        group, first = [task for _, _, task in taken], taken[0][2]
        self._queued += sum(cost for cost, _, _ in taken) * self._weight(first)
        in_time = max(_SHARE_FOR_SEVERAL_BLOCKS * until_the_end, CHEAP_SECONDS) / seconds
        fitting = max(1, min(int(in_time), MOST_SITES // (len(group) * first.size)))
        if fitting < len(first.numbers):
            now, later = first.numbers[:fitting], first.numbers[fitting:]
            for cost, _, task in taken:
                self._admit(task._replace(numbers=later), -cost)
            group = [task._replace(numbers=now) for task in group]
        if first.effort.takes_turns and len(group[0].numbers) == 1 and self._pools:
            group = [self._first_leg(group[0])]
            seconds = group[0].seconds
        return group, seconds * len(group[0].numbers)

    def _first_leg(self, task: Task) -> Task:
        """The first part of a long task, so that blocks can take turns.

        The blocks of a run in time are all alike, and may be little more than the workers. Made
        whole, the last few would keep the other workers idle.
        """
        leg = max(self._queued / (_ORDERS_A_WORKER * len(self._free_at)), _SHORTEST_LEG)
        steps = int((task.goal.end - task.clock) * leg / task.seconds)
        return task._replace(pause=task.clock + steps) if steps and 2 * leg < task.seconds else task

    def _pop_group(self, pool: list[_Waiting], longest: float) -> tuple[list[_Waiting], float]:
        """Take the longest tasks from a pool, and return them with their seconds for one block."""
        parts = -(-len(pool) // self._largest_group(pool[0][2]))
        most = -(-len(pool) // parts)  # Even parts of a large pool.
        taken = [heapq.heappop(pool)]
        seconds = -taken[0][0]
        while pool and (len(taken) % min(TILE, most) or len(taken) < most):
            longer = seconds - UPDATING * pool[0][0]
            if longer > longest and (len(taken) % TILE == 0 or longer > 1.5 * longest):
                break
            taken.append(heapq.heappop(pool))
            seconds = longer
        return taken, seconds

    def _weight(self, task: Task) -> float:
        """A task's seconds in a usual group, over those of one of its blocks alone."""
        return len(task.numbers) * (
            UPDATING + DRAWING / min(self._largest_group(task), _USUAL_GROUP)
        )

    def _largest_group(self, task: Task) -> int:
        if not self._shared or task.goal.stage == WALK:
            return 1
        return max(1, min(MOST_IN_A_GROUP, MOST_SITES // task.size))
