"""Running a stationary sweep: the model's own stepper, with counts in time bins."""

from __future__ import annotations

from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts, counts_parts, no_counts
from gtasep_mpi.kinds.stationary.record_sizes import record_bytes
from gtasep_mpi.kinds.stationary.targets import verdicts_after_measuring
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.kind import KindRunning
from gtasep_mpi.plan.tasks import Case, Goal, Task, Verdict
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.statistics.columns import curve_length
from gtasep_mpi.stepping.stepper import Stepper


class StationaryRunning(KindRunning):
    def stepper(self, procedure: Procedure, effort: Effort | None = None) -> Stepper:
        method = procedure.method
        return stepper_of(method.catalogue.model, procedure.code, method.tiled)

    def no_counts(self, point: Point, method: Method) -> Counts:
        return no_counts(
            point.L,
            method.correlations,
            method.controlled and not point.is_ring,
            method.curves,
            counts_parts(point),
            method.summed,
        )

    def verdicts(
        self, cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
    ) -> list[Verdict]:
        return verdicts_after_measuring(cases, counts, procedure)

    def expected_record_bytes(
        self, point: Point, effort: Effort, goal: Goal, method: Method
    ) -> float:
        return record_bytes(point, effort, goal, method)

    def expected_curve_length(self, point: Point, effort: Effort, method: Method) -> float:
        return curve_length(point, method)
