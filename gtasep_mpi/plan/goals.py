"""How long a point relaxes and measures. Each decision depends on that point's counts alone."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.kernel.counts import BINNED
from gtasep_mpi.model.observables import SCALARS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import WALK, Goal, Stored
from gtasep_mpi.statistics.controls import BATCHES, in_batches
from gtasep_mpi.statistics.convergence import agrees
from gtasep_mpi.statistics.replicas import Replicas
from gtasep_mpi.statistics.tables import missed_targets

# A trial is harder to pass than the final check: failing it only costs time.
_TRIAL_FALSE_ALARM = 0.01
_MOST_GROWTH = 8.0
_LEAST_GROWTH = 1.05
# Aim this many standard deviations of the reported error below the target.
_MARGIN = 1.25


def first_goal(point: Point, effort: Effort) -> Goal:
    if effort.warmup is not None:
        return Goal(0, effort.warmup, effort.steps, False)
    # Two crossings of the chain by a free particle, and a few hops more.
    guess = math.ceil(min((2 * point.L + 100) / point.p, effort.max_steps))
    if 3 * guess > effort.max_steps or point.is_sealed:
        return Goal(0, guess, effort.steps, False)
    return Goal(0, guess, guess, True)


def resumed_goal(point: Point, effort: Effort, blocks: Sequence[Stored]) -> Goal:
    """The goal that stored blocks were on their way to, with the steps that the config now asks."""
    goals = [stored.goal for stored in blocks]
    decided = [goal for goal in goals if goal.stage > 0]
    # An automatic warm-up may have begun under another max_steps.
    begun = [goal for goal in goals if goal.stage == 0 and effort.warmup is None]
    goal = max(decided or begun or [first_goal(point, effort)])
    if goal.trial:
        return goal
    measured = max((stored.clock for stored in blocks), default=0) - goal.warmup
    for_the_target = min(goal.steps, effort.max_steps) if effort.target_error else 0
    return goal._replace(steps=max(effort.steps, for_the_target, measured))


def walk_goal(point: Point, effort: Effort) -> Goal:
    return Goal(WALK, first_goal(point, effort).warmup, 0, True)


def next_goal(goal: Goal, effort: Effort, replicas: Replicas, laddered: bool) -> Goal | None:
    """What follows once every block has reached `goal`; None when the point is finished."""
    if goal.trial:
        relaxed = agrees(replicas, laddered, _TRIAL_FALSE_ALARM)
        if not relaxed and 3 * goal.end <= effort.max_steps:
            return Goal(goal.stage + 1, goal.end, goal.end, True)
        # Agreement set in by half of goal.end. The margin also lets the chains forget the
        # fluctuations that made them pass.
        warmup = goal.end + goal.steps if relaxed else max(goal.end, effort.max_steps)
        return Goal(goal.stage + 1, warmup, effort.steps, False)
    if not effort.target_error or goal.steps >= effort.max_steps:
        return None
    growth = _growth_needed(replicas, effort)
    if growth is None:
        return None
    steps = math.ceil(goal.steps * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
    return Goal(goal.stage + 1, goal.warmup, min(steps, effort.max_steps), False)


def _growth_needed(replicas: Replicas, effort: Effort) -> float | None:
    """The factor by which to lengthen the run, or None to stop.

    Stopping as soon as the reported error dips below the target would favour errors that came out
    too small. So the length is set by how each replica varies in time about its own mean, which
    says nothing of the means or their scatter, with a margin for the reported error's own noise.
    Only if that still misses the target does the reported error have a say.
    """
    margin = (1 + _MARGIN / math.sqrt(2 * (len(replicas) - 1))) ** 2
    expected = max(
        (_variance_from_time(replicas, name) / target**2 for name, target in effort.target_error),
    )
    if expected * margin > _LEAST_GROWTH:
        return expected * margin
    missed = missed_targets(replicas, effort)
    return max(missed.values()) ** 2 * margin if missed else None


def _variance_from_time(replicas: Replicas, name: str) -> float:
    """The squared error of a scalar from batch means within the replicas; 0 if there are none."""
    if (scalar := SCALARS[name]).count not in BINNED:
        return 0.0
    batches, weights = map(in_batches, replicas.in_time(scalar))
    if not weights.all():
        return 0.0
    means = batches.sum(axis=0) / weights.sum(axis=0)
    scatter = (weights * (batches / weights - means) ** 2).sum(axis=0) / (BATCHES - 1)
    scale = replicas.point.L if scalar.per_site else 1
    return float(scatter.mean() / weights.sum()) / scale**2
