"""How long a point relaxes and measures. Each decision depends on that point's counts alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.config.sweep import Effort, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import WALK, Case, Density, Goal, Stored, Task, Verdict
from gtasep_mpi.statistics.columns import stream_of
from gtasep_mpi.statistics.controls import BATCHES, in_batches
from gtasep_mpi.statistics.convergence import IN_A_TRIAL, agrees
from gtasep_mpi.statistics.in_time import InTime
from gtasep_mpi.statistics.replicas import Replicas, side_by_side
from gtasep_mpi.statistics.tables import missed_targets

_MOST_GROWTH = 8.0
_LEAST_GROWTH = 1.05
# Aim this many standard deviations of the reported error below the target.
_MARGIN = 1.25


def first_goal(point: Point, effort: Effort) -> Goal:
    if effort.warmup is not None:
        return Goal(0, effort.warmup, effort.steps, False)
    # Two crossings of the chain by a free particle, and a few hops more.
    guess = math.ceil(min((2 * point.L + 100) / point.speed, effort.max_steps))
    if 3 * guess > effort.max_steps or point.is_sealed:
        return Goal(0, guess, effort.steps, False)
    return Goal(0, guess, guess, True)


def resumed_goal(point: Point, effort: Effort, blocks: Sequence[Stored]) -> Goal:
    """The goal that stored blocks were on their way to, with the steps that the config now asks."""
    if not blocks:
        return first_goal(point, effort)
    goals = [stored.goal for stored in blocks]
    decided = [goal for goal in goals if goal.stage > 0]
    # An automatic warm-up may have begun under another max_steps.
    begun = [goal for goal in goals if goal.stage == 0 and effort.warmup is None]
    goal = max(decided or begun or [first_goal(point, effort)])
    if goal.trial:
        return goal
    measured = max(stored.clock for stored in blocks) - goal.warmup
    for_the_target = min(goal.steps, effort.most_steps) if effort.target_error else 0
    return goal._replace(steps=max(effort.steps, for_the_target, effort.rounded_up(measured)))


def walk_goal(point: Point, effort: Effort) -> Goal:
    return Goal(WALK, first_goal(point, effort).warmup, 0, True)


def needs_a_verdict(goal: Goal, effort: Effort, procedure: Procedure) -> bool:
    """Otherwise a point is finished when it reaches this goal, and nobody need read its counts."""
    return goal.trial or bool(effort.target_error) or bool(procedure.refined)


def is_a_probe(goal: Goal, before: Goal) -> bool:
    """Whether a goal mainly serves to find out what the point needs."""
    return goal.trial or before.trial or goal.steps >= _MOST_GROWTH * before.steps


def verdicts_on(
    cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
) -> list[Verdict]:
    """For points whose every block has reached its goal, from the counts of those blocks."""
    catalogue = procedure.method.catalogue
    verdicts = {
        place: _verdict_in_time(case, counts[place], catalogue)
        for place, case in enumerate(cases)
        if case.effort.times and not case.goal.trial
    }
    others = [place for place in range(len(cases)) if place not in verdicts]
    points, own_counts = [cases[at].point for at in others], [counts[at] for at in others]
    for among_others, replicas in side_by_side(points, own_counts, catalogue.judged):
        places = [others[index] for index in among_others]
        evidence = _Evidence(replicas, [cases[place].goal.warmup for place in places], procedure)
        for index, place in enumerate(places):
            point, effort, goal = cases[place][:3]
            if following := _next_goal(goal, effort, evidence, index):
                verdicts[place] = Verdict(
                    point, following, False, None, is_a_probe(following, goal)
                )
            else:
                density = evidence.density(index) if procedure.refined else None
                verdicts[place] = Verdict(point, goal, True, density)
    return [verdicts[place] for place in range(len(cases))]


def _verdict_in_time(case: Case | Task, blocks: Sequence[Counts], catalogue: Catalogue) -> Verdict:
    """The length is planned from the error of a shorter run, with a margin as below.

    So the reported error seldom has a say in when the run ends.
    """
    point, effort, goal = case[:3]
    missed = InTime(point, effort, blocks, catalogue).missed_targets().max()
    if missed <= 1 or goal.steps >= effort.most_steps:
        return Verdict(point, goal, True)
    following = _longer(goal, effort, min(missed, _MOST_GROWTH) ** 2 * _margin(effort))
    return Verdict(point, following, False, None, is_a_probe(following, goal))


class _Evidence:
    """Statistics of several points, each worked out for all when the first one asks for it."""

    def __init__(self, replicas: Replicas, warmups: list[int], procedure: Procedure) -> None:
        self.replicas, self._warmups, self._procedure = replicas, warmups, procedure
        self._variances: dict[str, Floats] = {}

    @cached_property
    def relaxed(self) -> NDArray[np.bool_]:
        return agrees(self.replicas, self._warmups, self._procedure.laddered, IN_A_TRIAL)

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


def _next_goal(goal: Goal, effort: Effort, evidence: _Evidence, index: int) -> Goal | None:
    """None when the point is finished."""
    if goal.trial:
        relaxed = evidence.relaxed[index]
        if not relaxed and 3 * goal.end <= effort.max_steps:
            return Goal(goal.stage + 1, goal.end, goal.end, True)
        # Agreement set in by half of goal.end. The margin also lets the chains forget the
        # fluctuations that made them pass.
        warmup = goal.end + goal.steps if relaxed else max(goal.end, effort.max_steps)
        return Goal(goal.stage + 1, warmup, effort.steps, False)
    if not effort.target_error or goal.steps >= effort.max_steps:
        return None
    growth = _growth_needed(effort, evidence, index)
    return None if growth is None else _longer(goal, effort, growth)


def _longer(goal: Goal, effort: Effort, growth: float) -> Goal:
    steps = effort.rounded_up(goal.steps * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
    return Goal(goal.stage + 1, goal.warmup, min(steps, effort.most_steps), False)


def _margin(effort: Effort) -> float:
    return (1 + _MARGIN / math.sqrt(2 * (effort.replicas - 1))) ** 2


def _growth_needed(effort: Effort, evidence: _Evidence, index: int) -> float | None:
    """The factor by which to lengthen the run, or None to stop.

    Stopping as soon as the reported error dips below the target would favour errors that came out
    too small. So the length is set by how each replica varies in time about its own mean, which
    says nothing of the means or their scatter, with a margin for the reported error's own noise.
    Only if that still misses the target does the reported error have a say.
    """
    margin = _margin(effort)
    expected = max(
        evidence.variance_over_target(index, name, target) for name, target in effort.target_error
    )
    if expected * margin > _LEAST_GROWTH:
        return expected * margin
    missed = missed_targets(evidence.replicas, index, effort)
    return min(max(missed), _MOST_GROWTH) ** 2 * margin if missed else None


def _variance_from_time(replicas: Replicas, name: str) -> Floats:
    """The squared error of a scalar from batch means within the replicas; 0 if there are none."""
    scalar = replicas.scalars[name]
    if not (in_time := replicas.in_time(scalar)):
        return np.zeros(len(replicas.points))
    batches, weights = map(in_batches, in_time)
    measured, weights = weights.all(axis=(1, 2)), np.maximum(weights, 1)
    means = batches.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    scatter = (weights * (batches / weights - means) ** 2).sum(axis=1) / (BATCHES - 1)
    scale = replicas.sites.astype(float) ** (2 * scalar.per_site)
    return np.where(measured, scatter.mean(axis=1) / weights.sum(axis=(1, 2)) / scale, 0.0)
