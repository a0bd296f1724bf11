"""How long a stationary point measures to reach its target errors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gtasep_mpi.config.sweep import Effort, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kinds.stationary.tables import missed_targets
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.plan.goals import LEAST_GROWTH, going_on_to, growth_for, longer, margin_for
from gtasep_mpi.plan.tasks import Case, Density, Task, Verdict
from gtasep_mpi.statistics.columns import stream_of
from gtasep_mpi.statistics.controls import BATCHES, in_batches
from gtasep_mpi.statistics.replicas import Replicas, side_by_side


def verdicts_after_measuring(
    cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
) -> list[Verdict]:
    points, verdicts = [case.point for case in cases], {}
    for places, replicas in side_by_side(points, counts, procedure.method.catalogue.judged):
        evidence = _Evidence(replicas, procedure)
        for index, place in enumerate(places):
            point, effort, goal = cases[place][:3]
            may_go_on = effort.target_error and goal.steps < effort.max_steps
            if may_go_on and (growth := _growth_needed(effort, evidence, index)):
                verdicts[place] = going_on_to(longer(goal, effort, growth), cases[place])
            else:
                density = evidence.density(index) if procedure.refined else None
                verdicts[place] = Verdict(point, goal, True, density)
    return [verdicts[place] for place in range(len(cases))]


class _Evidence:
    """Statistics of several points, each worked out for all when the first one asks for it."""

    def __init__(self, replicas: Replicas, procedure: Procedure) -> None:
        self.replicas, self._procedure = replicas, procedure
        self._variances: dict[str, Floats] = {}

    def variance_over_target(self, index: int, name: str, target: float) -> float:
        if name not in self._variances:
            self._variances[name] = _variance_from_time(self.replicas, name)
        factors = self.replicas.magnifications.get(self.replicas.scalars[name].count)
        square = min(target * (1.0 if factors is None else factors.item(index)), 1e150) ** 2
        return self._variances[name].item(index) / square if square else math.inf

    def density(self, index: int) -> Density:
        at = (index, self.replicas.row_of[self._procedure.refined])
        values = self.replicas.values[at].copy() if self._procedure.method.shared else None
        means, errors = self.replicas.estimates
        stream = stream_of(
            self.replicas.points[index], self._procedure.method, self.replicas.noises[index]
        )
        return Density(means.item(at), errors.item(at), values, stream)


def _growth_needed(effort: Effort, evidence: _Evidence, index: int) -> float | None:
    """The factor by which to lengthen the run, or None to stop.

    Stopping as soon as the reported error dips below the target would favour errors that came out
    too small. So the length is set by how each replica varies in time about its own mean, which
    says nothing of the means or their scatter, with a margin for the reported error's own noise.
    Only if that still misses the target does the reported error have a say.
    """
    margin = margin_for(effort)
    expected = max(
        evidence.variance_over_target(index, name, target) for name, target in effort.target_error
    )
    if expected * margin > LEAST_GROWTH:
        return expected * margin
    missed = missed_targets(evidence.replicas, index, effort)
    return growth_for(max(missed), effort) if missed else None


def _variance_from_time(replicas: Replicas, name: str) -> Floats:
    """The squared error of a scalar from batch means within the replicas; 0 if there are none."""
    scalar = replicas.scalars[name]
    if not (binned := replicas.in_time_bins(scalar)):
        return np.zeros(len(replicas.points))
    batches, weights = map(in_batches, binned)
    measured, weights = weights.all(axis=(1, 2)), np.maximum(weights, 1)
    means = batches.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    scatter = (weights * (batches / weights - means) ** 2).sum(axis=1) / (BATCHES - 1)
    scale = replicas.sites.astype(float) ** (2 * scalar.per_site)
    return np.where(measured, scatter.mean(axis=1) / weights.sum(axis=(1, 2)) / scale, 0.0)
