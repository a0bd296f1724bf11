"""Running under a tilt: the stepper that clones, and when a point is finished."""

from __future__ import annotations

from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts, no_counts
from gtasep_mpi.kinds.tilted.description import kind_in
from gtasep_mpi.kinds.tilted.point import TiltedPoint
from gtasep_mpi.kinds.tilted.population import bytes_of_a_block
from gtasep_mpi.kinds.tilted.stepper import CloningStepper
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.goals import going_on_to, growth_for, longer
from gtasep_mpi.plan.kind import KindRunning
from gtasep_mpi.plan.tasks import Case, Goal, Task, Verdict
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.statistics.convergence import IN_A_TRIAL
from gtasep_mpi.stepping.stepper import Stepper

_BYTES_OF_THE_SUMS = 25_000  # in a block's record, roughly
_COPIES_IN_MEMORY = 5  # of the block that is being stepped or stored


class TiltedRunning(KindRunning):
    def stepper(self, procedure: Procedure, effort: Effort | None = None) -> Stepper:
        catalogue = procedure.method.catalogue
        return CloningStepper(stepper_of(catalogue.model, procedure.code), kind_in(catalogue))

    def no_counts(self, point: Point, method: Method) -> Counts:
        """The counts that every record has. Only their `steps` are used."""
        return no_counts(point.L, curves=())

    def have_relaxed(
        self, cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
    ) -> list[bool]:
        return [
            not TiltedPoint(case.point, blocks, procedure.method.catalogue).unrelaxed(IN_A_TRIAL)
            for case, blocks in zip(cases, counts, strict=True)
        ]

    def verdicts(
        self, cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
    ) -> list[Verdict]:
        return [
            _verdict(case, TiltedPoint(case.point, blocks, procedure.method.catalogue))
            for case, blocks in zip(cases, counts, strict=True)
        ]

    def expected_record_bytes(
        self, point: Point, effort: Effort, goal: Goal, method: Method
    ) -> float:
        return effort.blocks * (_BYTES_OF_THE_SUMS + bytes_of_a_block(point, method.catalogue))

    def expected_curve_length(self, point: Point, effort: Effort, method: Method) -> float:
        return 0

    def further_memory(self, point: Point, effort: Effort, method: Method) -> float:
        return _COPIES_IN_MEMORY * bytes_of_a_block(point, method.catalogue)


def _verdict(case: Case | Task, measured: TiltedPoint) -> Verdict:
    """Decide whether a point has met its target errors, or else how much longer it runs."""
    point, effort, goal = case[:3]
    missed = measured.missed_targets(effort)
    if missed <= 1 or goal.steps >= effort.most_steps or measured.is_limited_by_its_clones(effort):
        return Verdict(point, goal, True)
    return going_on_to(longer(goal, effort, growth_for(missed, effort)), case)
