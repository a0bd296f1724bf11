"""How long a point relaxes and measures. Each decision depends on that point's counts alone."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gtasep_mpi.config.sweep import Effort, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.kind import KindRunning
from gtasep_mpi.plan.tasks import WALK, Case, Goal, Stored, Task, Verdict

_MOST_GROWTH = 8.0
LEAST_GROWTH = 1.05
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
    """Whether a point's counts must be read at this goal. If not, it is finished there."""
    return goal.trial or bool(effort.target_error) or bool(procedure.refined)


def is_a_probe(goal: Goal, before: Goal) -> bool:
    """Whether a goal mainly serves to find out what the point needs."""
    return goal.trial or before.trial or goal.steps >= _MOST_GROWTH * before.steps


def verdicts_on(
    cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
) -> list[Verdict]:
    """Decide for points whose every block has reached its goal, from those blocks' counts."""
    running = KindRunning.of(procedure.method.catalogue.kind)
    verdicts: dict[int, Verdict] = {}
    for is_a_trial, decide in ((True, _verdicts_on_trials), (False, running.verdicts)):
        places = [place for place, case in enumerate(cases) if case.goal.trial == is_a_trial]
        found = decide([cases[at] for at in places], [counts[at] for at in places], procedure)
        verdicts.update(zip(places, found, strict=True))
    return [verdicts[place] for place in range(len(cases))]


def _verdicts_on_trials(
    cases: Sequence[Case | Task], counts: Sequence[Sequence[Counts]], procedure: Procedure
) -> list[Verdict]:
    running = KindRunning.of(procedure.method.catalogue.kind)
    return [
        going_on_to(_after_a_trial(case.goal, case.effort, has_relaxed), case)
        for case, has_relaxed in zip(
            cases, running.have_relaxed(cases, counts, procedure), strict=True
        )
    ]


def _after_a_trial(goal: Goal, effort: Effort, has_relaxed: bool) -> Goal:
    if not has_relaxed and 3 * goal.end <= effort.max_steps:
        return Goal(goal.stage + 1, goal.end, goal.end, True)
    # Agreement set in by half of goal.end. The margin also lets the chains forget the
    # fluctuations that made them pass.
    warmup = goal.end + goal.steps if has_relaxed else max(goal.end, effort.max_steps)
    return Goal(goal.stage + 1, warmup, effort.steps, False)


def going_on_to(goal: Goal, case: Case | Task) -> Verdict:
    """The verdict that a point is not finished, and has this further goal."""
    return Verdict(case.point, goal, False, None, is_a_probe(goal, case.goal))


def longer(goal: Goal, effort: Effort, growth: float) -> Goal:
    """The next goal, with about `growth` times the measured steps."""
    steps = effort.rounded_up(goal.steps * min(max(growth, LEAST_GROWTH), _MOST_GROWTH))
    return Goal(goal.stage + 1, goal.warmup, min(steps, effort.most_steps), False)


def growth_for(ratio: float, effort: Effort) -> float:
    """The factor by which to lengthen a run whose error is `ratio` times its target."""
    return min(ratio, _MOST_GROWTH) ** 2 * margin_for(effort)


def margin_for(effort: Effort) -> float:
    """The factor on a run's length that allows for the noise of the reported error."""
    return (1 + _MARGIN / math.sqrt(2 * (effort.replicas - 1))) ** 2
