"""What is left to do, given a sweep and the work that is stored.

Every decision is a function of stored counts, so a new planner over the same records, after a
restart or in a reader, arrives at the same plan.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gtasep_mpi.config.sweep import Effort, Procedure, Sweep, lines_along
from gtasep_mpi.kernel import LANES
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan import refine
from gtasep_mpi.plan.goals import needs_a_verdict, resumed_goal, walk_goal
from gtasep_mpi.plan.tasks import (
    WALK,
    Case,
    Density,
    Finished,
    Goal,
    Stored,
    StoredWork,
    Task,
    Verdict,
)

_BEING_JUDGED = -1  # as the blocks that are running: all
_SECONDS_OF_A_SHORT_RUNG = 1.0  # for each block


@dataclass(slots=True)
class PointPlan:
    point: Point
    effort: Effort
    goal: Goal
    stored: dict[int, Stored]
    running: int = 0  # a bit for each block that is running
    walked: int = 0  # a bit for each that has walked onto this rung of a ladder
    is_a_probe: bool = False
    finished: bool = False
    below: PointPlan | None = None  # the neighbouring rungs of a ladder
    above: PointPlan | None = None

    @property
    def not_on_the_rung(self) -> int:
        """A number with a bit for each block that has yet to walk onto this rung of its ladder."""
        every_block = (1 << self.effort.blocks) - 1
        return every_block & ~self.walked

    @property
    def case(self) -> Case:
        records = [self.stored[number] for number in range(self.effort.blocks)]
        return Case(self.point, self.effort, self.goal, records)

    def rung_before(self, number: int) -> PointPlan | None:
        """The rung from which block `number` comes.

        Even blocks walk up a ladder, and odd ones down.
        """
        return self.above if number % 2 else self.below

    @property
    def updates_left(self) -> int:
        """The site updates that the point still needs to reach its present goal."""
        made = sum(stored.clock for stored in self.stored.values())
        steps = (self.effort.blocks * self.goal.end - made) * self.effort.copies
        return steps * LANES * self.point.L


Judge = Callable[[list[Case], Procedure], list[Verdict]]


class Planner:
    """Turns a sweep and its verdicts into tasks.

    It reads no counts: points that wait for a verdict become cases, for others to judge.
    """

    def __init__(self, sweep: Sweep, stored: StoredWork, judge: Judge) -> None:
        """Plan a sweep from its stored work. `judge` settles at once what that has left open."""
        self.sweep, self.procedure = sweep, sweep.procedure
        self.works: dict[Point, PointPlan] = {}
        self.unfinished = 0
        self.updates_planned = 0  # by this planner; grows as decisions are made
        self.stored = stored
        self._judge = judge
        self._ready: list[Task] = []
        self._cases: list[PointPlan] = []
        self._rounds = 0
        self._densities: dict[Point, Density] = {}
        works = [self._add(point, effort) for point, effort in sweep.efforts.items()]
        for ladder in sweep.ladders():
            for lower, upper in itertools.pairwise(self.works[point] for point in ladder):
                lower.above, upper.below = upper, lower
        along = sweep.refine.along if sweep.refine else ()
        self._lines = [(name, line) for name in along for line in lines_along(self.works, name)]
        self._advance_all(works)
        while self._cases:
            self.record([], judge(self.take_cases(len(self._cases)), self.procedure))

    def grown_to(self, sweep: Sweep) -> Planner:
        return Planner(sweep, self.stored, self._judge)

    @property
    def open_cases(self) -> int:
        return len(self._cases)

    def take_cases(self, most: int) -> list[Case]:
        taken = [self._cases.pop() for _ in range(min(most, len(self._cases)))]
        return [work.case for work in reversed(taken)]

    def take_ready(self) -> list[Task]:
        """The tasks made possible since the last call, without the places of their records."""
        ready, self._ready = self._ready, []
        return ready

    def with_places(self, task: Task) -> Task:
        """The task with its records where they lie now, as compaction moves them."""
        work = self.works[task.point]
        sources = tuple(map(work.stored.get, task.numbers)) if work.stored else ()
        previous = work.rung_before(task.numbers[0]) if task.goal.stage == WALK else None
        handed_from = tuple(map(previous.stored.get, task.numbers)) if previous else ()
        return Task(*task[:5], sources, handed_from, pause=task.pause, noise=task.noise)

    def record(self, finished: Iterable[Finished], verdicts: Iterable[Verdict]) -> None:
        """Take note of stored blocks and of verdicts, which may have skipped several goals."""
        touched: dict[int, PointPlan] = {}
        for point, number, stored in finished:
            work = self.works[point]
            work.stored[number] = stored
            work.running &= ~(1 << number)
            if stored.goal.stage == WALK:
                work.walked |= 1 << number
                touched[id(work)] = work
                if following := work.rung_before(number + 1):  # It walks the other way.
                    touched[id(following)] = following
            elif not work.running or stored.clock < stored.goal.end:
                touched[id(work)] = work
        for point, goal, is_finished, density, is_a_probe in verdicts:
            work = self.works[point]
            steps = (goal.end - work.goal.end) * work.effort.copies
            self.updates_planned += steps * work.effort.replicas * point.L
            work.goal, work.running, touched[id(work)] = goal, 0, work
            work.is_a_probe = is_a_probe
            if density:
                self._densities[point] = density
            if is_finished:
                self._finish(work)
        self._advance_all(touched.values())

    def finished_cases(self) -> list[Case]:
        """The finished points with their records, sorted by point."""
        points = self.works if len(self.works) == len(self.sweep.efforts) else sorted(self.works)
        return [work.case for work in map(self.works.__getitem__, points) if work.finished]

    def _add(self, point: Point, effort: Effort) -> PointPlan:
        stored = self.stored.setdefault(point, {})
        goal = resumed_goal(point, effort, list(stored.values()))
        work = self.works[point] = PointPlan(point, effort, goal, stored)
        work.is_a_probe = goal.trial or bool(effort.target_error and not stored)
        for number, at in stored.items():
            work.walked |= (at.goal.stage != WALK or at.clock == at.goal.end) << number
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
        if work.finished:
            return
        walking = self._send_walkers(work) if self.procedure.laddered else 0
        if walking and not work.walked & ~work.running:
            return
        busy, clocks = work.running | walking, {n: at.clock for n, at in work.stored.items()}
        numbers = tuple(
            number
            for number in range(work.effort.blocks)
            if clocks.get(number, 0) < work.goal.end and not busy >> number & 1
        )
        if numbers:
            clock = min(clocks.get(number, 0) for number in numbers) if clocks else 0
            task = Task(work.point, work.effort, work.goal, numbers, clock, (), (), work.is_a_probe)
            # A short rung waits for its last block, so as to stay in one piece.
            if not walking or task.seconds > _SECONDS_OF_A_SHORT_RUNG:
                self._send(work, task)
        elif not busy and needs_a_verdict(work.goal, work.effort, self.procedure):
            self._cases.append(work)
            work.running = _BEING_JUDGED
        elif not busy:
            self._finish(work)

    def _send_walkers(self, work: PointPlan) -> int:
        """Send blocks onto this rung if they can go.

        Returns a bit for each that is not yet on it.
        """
        behind = work.not_on_the_rung
        for first in (0, 1) if behind & ~work.running else ():
            previous = work.rung_before(first)
            able = behind & ~work.running & (previous.walked if previous else -1)
            if numbers := tuple(n for n in range(first, work.effort.blocks, 2) if able >> n & 1):
                clock = min(work.stored[n].clock if n in work.stored else 0 for n in numbers)
                goal = walk_goal(work.point, work.effort)
                self._send(work, Task(work.point, work.effort, goal, numbers, clock))
        return behind

    def _send(self, work: PointPlan, task: Task) -> None:
        noise = self.sweep.noise_keys.get(task.point) if self.sweep.noise_keys else None
        self._ready.append(task._replace(noise=noise) if noise else task)
        work.running |= sum(1 << number for number in task.numbers)

    def _finish(self, work: PointPlan) -> None:
        work.finished = True
        self.unfinished -= 1

    def _refined(self) -> list[PointPlan]:
        added = []
        for name, line in self._lines:
            for point, neighbour in refine.new_points(line, name, self._densities):
                bisect.insort(line, point)
                if point not in self.works:
                    added.append(self._add(point, self.works[neighbour].effort))
        return added
