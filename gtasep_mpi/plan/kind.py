"""What running a sweep asks of a kind of run."""

from __future__ import annotations

import abc
from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.kind import KindPart
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Case, Goal, Task, Verdict
from gtasep_mpi.stepping.stepper import Stepper


class KindRunning(KindPart):
    """How a kind of run goes on after the warm-up, which is the same for every kind."""

    file = "running"

    @abc.abstractmethod
    def stepper(self, procedure: Procedure, effort: Effort | None = None) -> Stepper:
        """The model's stepper, wrapped for this kind. Without an effort it can only be loaded."""

    @abc.abstractmethod
    def no_counts(self, point: Point, method: Method) -> Counts:
        """Zeros for the counts with which a block begins, but for the stepper's own."""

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
