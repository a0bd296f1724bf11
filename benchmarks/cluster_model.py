"""The real scheduler under a simulated clock, for more ranks than there are cores."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.plan.tasks import Task, seconds_of

_JITTER = 0.1


class Costs(NamedTuple):
    slowness: dict[int, float]  # by L: the measured time of a task over the scheduler's guess
    handling: float  # seconds that rank 0 spends on a report, one report at a time
    latency: float  # further seconds that a worker waits between batches


def simulated_efficiency(
    tasks: Iterable[Task], ranks: int, costs: Costs, shared: bool = False
) -> float:
    """The share of the ranks' time spent computing, from the first batch to the end of the last."""
    scheduler, random = Scheduler(ranks, shared), np.random.default_rng(0)
    scheduler.add(tasks)
    free_at = [0.0] * ranks
    coordinator = busy = 0.0
    for batch in scheduler:
        coordinator = max(coordinator, free_at[0]) + costs.handling
        work = sum(seconds_of(group) * costs.slowness[group[0].point.L] for group in batch)
        work *= random.lognormal(0, _JITTER)
        busy += work
        heapq.heapreplace(free_at, coordinator + costs.latency + work)
    return busy / (ranks * max(free_at))
