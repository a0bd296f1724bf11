"""What running a sweep asks of a kind of run."""

from __future__ import annotations

import abc
from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.kind import KindPart
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Case, Goal, Task, Verdict
from gtasep_mpi.statistics.convergence import IN_A_TRIAL, agrees
from gtasep_mpi.statistics.replicas import side_by_side
from gtasep_mpi.stepping.stepper import Stepper


class KindRunning(KindPart):
    """How a kind of run is stepped and judged. The goals of the warm-up are the same for all."""

    file = "running"

    @abc.abstractmethod
    def stepper(self, procedure: Procedure, effort: Effort | None = None) -> Stepper:
        """The model's stepper, wrapped for this kind. Without an effort it can only be loaded."""

    @abc.abstractmethod
    def no_counts(self, point: Point, method: Method) -> Counts:
        """Zeros for the counts with which a block begins, but for the stepper's own."""

    def have_relaxed(
        self, cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
    ) -> list[bool]:
        """For points at the end of a trial of the warm-up: whether starts and times agree."""
        points, found = [case.point for case in cases], dict[int, bool]()
        for places, replicas in side_by_side(points, counts, procedure.method.catalogue.judged):
            warmups = [cases[place].goal.warmup for place in places]
            relaxed = agrees(replicas, warmups, procedure.laddered, IN_A_TRIAL)
            found.update(zip(places, relaxed, strict=True))
        return [found[place] for place in range(len(cases))]

    @abc.abstractmethod
    def verdicts(
        self, cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
    ) -> list[Verdict]:
        """Decide for points that have measured up to their goal: finished, or a further goal."""

    @abc.abstractmethod
    def expected_record_bytes(
        self, point: Point, effort: Effort, goal: Goal, method: Method
    ) -> float:
        """A forecast of the size of the records of all a point's blocks at this goal."""

    @abc.abstractmethod
    def expected_curve_length(self, point: Point, effort: Effort, method: Method) -> float:
        """A forecast of the length of the table of curves in each of a point's rows."""

    def further_memory(self, point: Point, effort: Effort, method: Method) -> float:
        """A forecast of the bytes that a thread needs at this point, beyond one chain's sums."""
        return 0
