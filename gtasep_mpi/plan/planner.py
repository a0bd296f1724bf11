"""What is left to do, given a sweep and the work that is stored.

Every decision is a function of stored counts, so a new planner over the same records, after a
restart or in a reader, arrives at the same plan.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gtasep_mpi.config.sweep import Effort, Sweep, lines_along
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import Summary
from gtasep_mpi.model import Point
from gtasep_mpi.plan import refine
from gtasep_mpi.plan.goals import next_goal, resumed_goal, walk_goal
from gtasep_mpi.plan.tasks import WALK, Finished, Goal, Stored, StoredWork, Task, Unit
from gtasep_mpi.statistics.replicas import Replicas


@dataclass(slots=True)
class PointWork:
    point: Point
    effort: Effort
    goal: Goal
    stored: dict[int, Stored]
    running: int = 0  # a bit a block
    finished: bool = False
    below: PointWork | None = None  # the neighbouring rungs of a ladder
    above: PointWork | None = None

    @property
    def records(self) -> list[Stored]:
        return [self.stored[number] for number in range(self.effort.blocks)]

    @property
    def updates_left(self) -> int:
        """Site updates to reach the present goal."""
        made = sum(stored.clock for stored in self.stored.values())
        return (self.effort.blocks * self.goal.end - made) * LANES * self.point.L


class Planner:
    def __init__(
        self, sweep: Sweep, stored: StoredWork, read_summary: Callable[[Stored], Summary]
    ) -> None:
        self.sweep = sweep
        self.works: dict[Point, PointWork] = {}
        self.unfinished = 0
        self.updates_planned = 0  # by this planner; grows as decisions are made
        self.stored = stored
        self._read_summary = read_summary
        self._ready: list[Task] = []
        self._rounds = 0
        self._densities: dict[Point, refine.Density] = {}
        works = [self._add(point, effort) for point, effort in sweep.efforts.items()]
        for ladder in sweep.ladders():
            for lower, upper in itertools.pairwise(self.works[point] for point in ladder):
                lower.above, upper.below = upper, lower
        along = sweep.refine.along if sweep.refine else ()
        self._lines = [(name, line) for name in along for line in lines_along(self.works, name)]
        self._advance_all(works)

    def grown_to(self, sweep: Sweep) -> Planner:
        return Planner(sweep, self.stored, self._read_summary)

    def take_ready(self) -> list[Task]:
        """The tasks that have become possible since the last call."""
        ready, self._ready = self._ready, []
        return ready

    def with_places(self, task: Task) -> Task:
        """The task with its records where they lie now, as compaction moves them."""
        if not any(unit.source or unit.handed_from for unit in task.units):
            return task
        work = self.works[task.point]
        units = (self._unit(work, unit.number) or unit for unit in task.units)
        return task._replace(units=tuple(units))

    def record(self, finished: Iterable[Finished]) -> None:
        touched: dict[Point, PointWork] = {}
        for point, number, stored in finished:
            work = self.works[point]
            work.stored[number] = stored
            work.running &= ~(1 << number)
            if stored.goal.stage == WALK:
                touched |= {rung.point: rung for rung in (work, work.below, work.above) if rung}
            elif not work.running:
                touched[point] = work
        self._advance_all(touched.values())

    def finished_works(self) -> list[PointWork]:
        return [self.works[point] for point in sorted(self.works) if self.works[point].finished]

    def replicas(self, work: PointWork) -> Replicas:
        return Replicas.join(work.point, [self._read_summary(stored) for stored in work.records])

    def _add(self, point: Point, effort: Effort) -> PointWork:
        stored = self.stored.setdefault(point, {})
        goal = resumed_goal(point, effort, list(stored.values()))
        work = self.works[point] = PointWork(point, effort, goal, stored)
        self.unfinished += 1
        self.updates_planned += work.updates_left
        return work

    def _advance_all(self, works: Iterable[PointWork]) -> None:
        for work in works:
            self._advance(work)
        while not self.unfinished and self.sweep.refine and self._rounds < self.sweep.refine.rounds:
            self._rounds += 1
            for work in self._refined():
                self._advance(work)

    def _advance(self, work: PointWork) -> None:
        while not work.finished:
            behind = [
                number
                for number in range(work.effort.blocks)
                if number not in work.stored or work.stored[number].clock < work.goal.end
            ]
            if behind:
                self._send_out(
                    work, [number for number in behind if not work.running >> number & 1]
                )
                return
            goal = None
            if work.goal.trial or work.effort.target_error:
                goal = next_goal(
                    work.goal, work.effort, self.replicas(work), bool(self.sweep.ladder)
                )
            if goal is None:
                work.finished = True
                self.unfinished -= 1
            else:
                work.goal = goal
                self.updates_planned += work.updates_left

    def _send_out(self, work: PointWork, numbers: list[int]) -> None:
        groups: defaultdict[tuple[Goal, int], list[Unit]] = defaultdict(list)
        for number in numbers:
            if unit := self._unit(work, number):
                walks = self.sweep.ladder and not _has_walked(work, number)
                goal = walk_goal(work.point, work.effort) if walks else work.goal
                groups[goal, unit.source.clock if unit.source else 0].append(unit)
                work.running |= 1 << number
        for (goal, clock), units in groups.items():
            every = work.effort.measure_every
            self._ready.append(Task(work.point, goal, every, clock, tuple(units)))

    def _unit(self, work: PointWork, number: int) -> Unit | None:
        """None while the block waits for the rung that it starts from."""
        if source := work.stored.get(number):
            return Unit(number, source)
        if previous := work.above if number % 2 else work.below:
            return (
                Unit(number, None, previous.stored[number])
                if _has_walked(previous, number)
                else None
            )
        return _new_unit(number)

    def _refined(self) -> list[PointWork]:
        for point in self.works.keys() - self._densities.keys():
            replicas = self.replicas(self.works[point])
            shared = replicas.values[1] if self.sweep.method.shared else None
            self._densities[point] = refine.Density(*replicas.estimates()["density"], shared)
        added = []
        for name, line in self._lines:
            for point, neighbour in refine.new_points(line, name, self._densities):
                line.append(point)
                if point not in self.works:
                    added.append(self._add(point, self.works[neighbour].effort))
            line.sort()
        return added


def _has_walked(work: PointWork, number: int) -> bool:
    stored = work.stored.get(number)
    return stored is not None and (stored.goal.stage != WALK or stored.clock == stored.goal.end)


@functools.cache
def _new_unit(number: int) -> Unit:
    """Shared between points, as a large sweep has millions."""
    return Unit(number)
