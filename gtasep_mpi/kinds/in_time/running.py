"""Running in time: the stepper that makes trajectories, and how many of them a target needs."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import Counts, counts_parts, no_counts
from gtasep_mpi.kinds.in_time.effort import times_of
from gtasep_mpi.kinds.in_time.point import PointInTime
from gtasep_mpi.kinds.in_time.stepper import TrajectoryStepper
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import Curve, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.goals import going_on_to, growth_for, longer
from gtasep_mpi.plan.kind import KindRunning
from gtasep_mpi.plan.tasks import Case, Goal, Task, Verdict
from gtasep_mpi.run.forecast import layer_bytes_a_site
from gtasep_mpi.stepping.stepper import Stepper

# Rough sizes in a block's record: its streams, and the moments and histogram of a count at a time.
_BYTES_OF_A_STATE, _BYTES_OF_A_TOTAL = 1800, 400
_SIZES_THAT_OCCUR = 30  # of clusters or gaps


class RunningInTime(KindRunning):
    def stepper(self, procedure: Procedure, effort: Effort | None = None) -> Stepper:
        times = times_of(effort) if effort else ()
        return TrajectoryStepper(procedure.method, procedure.code, times)

    def no_counts(self, point: Point, method: Method) -> Counts:
        """The counts for the verdict on a stationary start. `Tally` adds those at the times."""
        scalars = [one for one in method.summed if isinstance(one, Scalar)]
        return no_counts(point.L, curves=(), parts=counts_parts(point), own=scalars)

    def verdicts(
        self, cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
    ) -> list[Verdict]:
        catalogue = procedure.method.catalogue
        return [_verdict(case, own, catalogue) for case, own in zip(cases, counts, strict=True)]

    def expected_record_bytes(
        self, point: Point, effort: Effort, goal: Goal, method: Method
    ) -> float:
        """The size of a point's records if every site is in doubt, which compresses worst."""
        catalogue, sites = method.catalogue, point.L
        # Counts of n samples have half the bits of n, and each number has whole bytes.
        a_count = 0.3 + math.log2(max(goal.steps, effort.steps) / effort.unit * point.chains) / 9
        floats = sum(x.length(sites) if isinstance(x, Curve) else 1 for x in method.summed)
        curves = sites * ("profile" in method.curves) + _SIZES_THAT_OCCUR * len(method.curves)
        totals = _BYTES_OF_A_TOTAL * (len(catalogue.model.counts) or 1)
        at_a_time = totals + LANES * (8 * floats + a_count * curves)
        state = _BYTES_OF_A_STATE + 2 * sites * layer_bytes_a_site(catalogue.model)
        return effort.blocks * (state + effort.rows * at_a_time)

    def expected_curve_length(self, point: Point, effort: Effort, method: Method) -> float:
        # A distribution ends at about a third of the time.
        of_a_distribution = min(sum(times_of(effort)) / effort.rows / 3, 1e4)
        return max(point.L * bool(method.curves), of_a_distribution)


def _verdict(case: Case | Task, blocks: Sequence[Counts], catalogue: Catalogue) -> Verdict:
    """Decide whether a point has met its target errors, or else how much longer it runs.

    The length is planned from the error of a shorter run, with a margin. So the reported error
    seldom has a say in when the run ends.
    """
    point, effort, goal = case[:3]
    missed = PointInTime(point, effort, blocks, catalogue).missed_targets().max()
    if missed <= 1 or goal.steps >= effort.most_steps:
        return Verdict(point, goal, True)
    return going_on_to(longer(goal, effort, growth_for(missed, effort)), case)
