"""What is left to do, given a sweep and the work that is stored.

Every decision is a function of stored counts, so a new planner over the same records, after a
restart or in a reader, arrives at the same plan.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gtasep_mpi.config.sweep import Effort, Sweep, lines_along
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import BinnedCounts
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan import refine
from gtasep_mpi.plan.goals import next_goal, resumed_goal, walk_goal
from gtasep_mpi.plan.tasks import WALK, Finished, Goal, Stored, StoredWork, Task
from gtasep_mpi.statistics.replicas import ROW_OF, Replicas


@dataclass(slots=True)
class PointPlan:
    point: Point
    effort: Effort
    goal: Goal
    stored: dict[int, Stored]
    running: int = 0  # a bit a block
    finished: bool = False
    below: PointPlan | None = None  # the neighbouring rungs of a ladder
    above: PointPlan | None = None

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
        self, sweep: Sweep, stored: StoredWork, read_binned: Callable[[Stored], BinnedCounts]
    ) -> None:
        self.sweep = sweep
        self.works: dict[Point, PointPlan] = {}
        self.unfinished = 0
        self.updates_planned = 0  # by this planner; grows as decisions are made
        self.stored = stored
        self._read_binned = read_binned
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
        return Planner(sweep, self.stored, self._read_binned)

    def take_ready(self) -> list[Task]:
        """The tasks that have become possible since the last call."""
        ready, self._ready = self._ready, []
        return ready

    def with_places(self, task: Task) -> Task:
        """The task with its records where they lie now, as compaction moves them."""
        if not (task.source or task.handed_from):
            return task
        return self._task(self.works[task.point], task.number) or task

    def record(self, finished: Iterable[Finished]) -> None:
        touched: dict[Point, PointPlan] = {}
        for point, number, stored in finished:
            work = self.works[point]
            work.stored[number] = stored
            work.running &= ~(1 << number)
            if stored.goal.stage == WALK:
                touched |= {rung.point: rung for rung in (work, work.below, work.above) if rung}
            elif not work.running:
                touched[point] = work
        self._advance_all(touched.values())

    def finished_works(self) -> list[PointPlan]:
        return [self.works[point] for point in sorted(self.works) if self.works[point].finished]

    def replicas(self, work: PointPlan) -> Replicas:
        return Replicas.join(work.point, [self._read_binned(stored) for stored in work.records])

    def _add(self, point: Point, effort: Effort) -> PointPlan:
        stored = self.stored.setdefault(point, {})
        goal = resumed_goal(point, effort, list(stored.values()))
        work = self.works[point] = PointPlan(point, effort, goal, stored)
        self.unfinished += 1
        self.updates_planned += work.updates_left
        return work

    def _advance_all(self, works: Iterable[PointPlan]) -> None:
        for work in works:
            self._advance(work)
        while not self.unfinished and self.sweep.refine and self._rounds < self.sweep.refine.rounds:
            self._rounds += 1
            for work in self._refined():
                self._advance(work)

    def _advance(self, work: PointPlan) -> None:
        while not work.finished:
            behind = [
                number
                for number in range(work.effort.blocks)
                if number not in work.stored or work.stored[number].clock < work.goal.end
            ]
            for number in behind:
                if not work.running >> number & 1 and (task := self._task(work, number)):
                    self._ready.append(task)
                    work.running |= 1 << number
            if behind:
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

    def _task(self, work: PointPlan, number: int) -> Task | None:
        """None while the block waits for the rung that it starts from."""
        walks = self.sweep.ladder and not _has_walked(work, number)
        goal = walk_goal(work.point, work.effort) if walks else work.goal
        begun = (work.point, number, goal, work.effort.measure_every)
        if source := work.stored.get(number):
            return Task(*begun, source.clock, source)
        if (previous := work.above if number % 2 else work.below) is None:
            return Task(*begun)
        if _has_walked(previous, number):
            return Task(*begun, handed_from=previous.stored[number])
        return None

    def _refined(self) -> list[PointPlan]:
        for point in self.works.keys() - self._densities.keys():
            replicas = self.replicas(self.works[point])
            shared = replicas.values[ROW_OF["density"]] if self.sweep.method.shared else None
            self._densities[point] = refine.Density(*replicas.estimates()["density"], shared)
        added = []
        for name, line in self._lines:
            for point, neighbour in refine.new_points(line, name, self._densities):
                line.append(point)
                if point not in self.works:
                    added.append(self._add(point, self.works[neighbour].effort))
            line.sort()
        return added


def _has_walked(work: PointPlan, number: int) -> bool:
    stored = work.stored.get(number)
    return stored is not None and (stored.goal.stage != WALK or stored.clock == stored.goal.end)
