"""Rank 0's real code under a simulated clock, for more ranks than there are cores.

The workers are made up: they take as long as the scheduler's model says, give or take a tenth, and
come to verdicts by chance.
"""

from __future__ import annotations

import heapq
import itertools
import math
import pickle
import random
import time
from collections.abc import Callable
from typing import NamedTuple

from gtasep_mpi.config.sweep import Procedure, Sweep
from gtasep_mpi.plan.dispatcher import Dispatcher
from gtasep_mpi.plan.goals import is_a_probe
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.tasks import (
    Case,
    Density,
    Finished,
    Goal,
    Order,
    Outcome,
    Stored,
    Task,
    Verdict,
    going_on,
    seconds_of,
)
from gtasep_mpi.storage.journal import SEGMENT_BYTES
from gtasep_mpi.storage.source import Source

_JITTER = 0.1
_FAILED_TRIALS = 0.3
_RECORD_BYTES = 8000
_OPENS_TO_STORE = 2  # one to write, and one to sync
_SECONDS_A_VERDICT = 1e-3


class Costs(NamedTuple):
    message: float = 0.0  # seconds of rank 0's for sending an order and receiving its report
    latency: float = 0.01  # further seconds that a worker waits between orders
    opening: float = 0.005  # seconds for each file that is opened
    # Times rank 0's code. A clock that stands still makes a simulation repeatable.
    clock: Callable[[], float] = time.thread_time


class Simulated(NamedTuple):
    busy: float  # the share of all ranks' time that goes into simulating
    core_seconds: float  # a point
    rank_0_seconds: float  # a point


def simulated_job(sweep: Sweep, ranks: int, costs: Costs, needed_steps: float = 0) -> Simulated:
    """A point with a target needs `needed_steps` on average, scattered by a factor of e."""
    began = costs.clock()
    planner = Planner(sweep, {}, Source().judge)
    dispatcher = Dispatcher(planner, range(1, ranks), {})
    spent = now = costs.clock() - began
    workers = [_Worker(rank, sweep.procedure, needed_steps) for rank in range(ranks)]
    reports: list[tuple[float, int, bytes]] = []
    busy = 0.0
    while True:
        began = costs.clock()
        if reports:
            arrival, rank, report = heapq.heappop(reports)
            now = max(now, arrival)
            dispatcher.take_in(rank, pickle.loads(report))
        sent = [(rank, pickle.dumps(order)) for rank, order in dispatcher.orders()]
        own = costs.clock() - began + costs.message * len(sent)
        spent, now = spent + own, now + own
        for rank, message in sent:
            outcome, seconds = workers[rank].carry_out(order := pickle.loads(message))
            opens = len(order.files_to_read()) + len(order.removals) + _OPENS_TO_STORE
            waiting = costs.latency + costs.opening * opens + _SECONDS_A_VERDICT * len(order.cases)
            heapq.heappush(reports, (now + waiting + seconds, rank, pickle.dumps(outcome)))
            busy += seconds
        if not reports:
            assert not planner.unfinished
            points = len(planner.works)
            return Simulated(busy / (ranks * now), busy / points, spent / points)


class _Worker:
    def __init__(self, rank: int, procedure: Procedure, needed_steps: float) -> None:
        self._rank, self._procedure, self._needed_steps = rank, procedure, needed_steps
        self._random = random.Random(rank)
        self._written = 0  # bytes
        self._sealed: dict[str, int] = {}

    def carry_out(self, order: Order) -> tuple[Outcome, float]:
        finished, verdicts, seconds = [], list(map(self._verdict, order.cases)), 0.0
        for group in order.groups:
            while group:
                seconds += seconds_of(group)
                judged = list(map(self._verdict, group)) if group[0].is_whole else []
                following = going_on(group[: len(judged)], judged, self._procedure.method.shared)
                for task, verdict, later in itertools.zip_longest(group, judged, following):
                    verdicts += [verdict] if verdict and not later else []
                    for number in () if later else task.numbers:
                        finished.append(
                            Finished(task.point, number, self._store(task.goal, task.end))
                        )
                group = sorted(filter(None, following), key=lambda task: -task.seconds)
        moved = [self._store(stored.goal, stored.clock) for stored in order.moves]
        sealed, self._sealed = self._sealed, {}
        jitter = self._random.lognormvariate(0, _JITTER)
        return Outcome(finished, verdicts, moved, sealed), seconds * jitter

    def _store(self, goal: Goal, clock: int) -> Stored:
        segment, offset = divmod(self._written, SEGMENT_BYTES)
        path = f"/scratch/user/results/sweep.h5.journal/{self._rank:025}-{segment}.records"
        self._written += _RECORD_BYTES
        if self._written // SEGMENT_BYTES > segment:
            self._sealed[path] = SEGMENT_BYTES
        return Stored(path, offset, _RECORD_BYTES, goal, clock)

    def _verdict(self, case: Case | Task) -> Verdict:
        point, effort, goal = case[:3]
        following = None
        if goal.trial and goal.stage < 5 and self._random.random() < _FAILED_TRIALS:
            following = Goal(goal.stage + 1, goal.end, goal.end, True)
        elif goal.trial:
            following = Goal(goal.stage + 1, goal.end + goal.steps, effort.steps, False)
        elif effort.target_error:
            needed = self._needed_steps * random.Random(point.key()).lognormvariate(-0.5, 1)
            if goal.steps < (steps := math.ceil(min(needed, 8 * goal.steps, effort.max_steps))):
                following = Goal(goal.stage + 1, goal.warmup, steps, False)
        if following:
            return Verdict(point, following, False, None, is_a_probe(following, goal))
        density = Density(float(point.alpha > point.beta), 1e-3, None)
        return Verdict(point, goal, True, density if self._procedure.refined else None)
