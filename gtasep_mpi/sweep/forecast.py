"""What the rest of a sweep will cost, from a short calibration on this core."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.engine import Engine, load_kernel, start_block
from gtasep_mpi.model import Point
from gtasep_mpi.plan.planner import Planner, PointWork
from gtasep_mpi.plan.units import Goal, Task, Unit
from gtasep_mpi.statistics.tables import CURVE_ROW, REPLICA_ROW
from gtasep_mpi.storage.journal import SEGMENT_BYTES

_CALIBRATIONS = 8
_CALIBRATION_SECONDS = 0.1
_STAGES = 3
_USUAL_RANKS = 16
_LIBRARY_BYTES = 2e8
_BYTES_A_SITE = 1200
_INDEX_BYTES_A_BLOCK = 300


@dataclass(frozen=True)
class Forecast:
    """With automatic warm-up or a target error, `least` and `most` are the bounds on the cost."""

    points: int
    unfinished: int
    least_core_seconds: float
    most_core_seconds: float
    useful_ranks: int
    file_bytes: float
    journal_bytes: float  # at their largest
    rank_bytes: float
    index_bytes: float


def forecast(planner: Planner) -> Forecast:
    works = list(planner.works.values())
    pending = [work for work in works if not work.finished]
    least = [_remaining(work, _final_goal(work, worst=False)) for work in pending]
    most = [_remaining(work, _final_goal(work, worst=True)) for work in pending]
    slowness = _slowness(least) if least else 1.0
    seconds = sum(task.seconds for task in least)
    longest = max((task.seconds_a_unit for task in least), default=1.0)
    useful_ranks = max(1, round(seconds / longest))
    record_bytes = sum(
        work.effort.blocks * _record_bytes(work.point, work.effort) for work in works
    )
    table_bytes = sum(
        (work.point.L + 1) * CURVE_ROW.itemsize + work.effort.replicas * REPLICA_ROW.itemsize
        for work in works
    )
    return Forecast(
        len(works),
        len(pending),
        seconds * slowness,
        sum(task.seconds for task in most) * slowness,
        useful_ranks,
        record_bytes + table_bytes,
        _journal_bytes(works, useful_ranks),
        _LIBRARY_BYTES + _BYTES_A_SITE * max(work.point.L for work in works),
        _INDEX_BYTES_A_BLOCK * sum(work.effort.blocks for work in works),
    )


def _journal_bytes(works: list[PointWork], ranks: int) -> float:
    """The live records, those that wait for compaction, and a checkpoint being replaced."""
    sizes = [_record_bytes(work.point, work.effort) for work in works]
    live = [work.effort.blocks * size for work, size in zip(works, sizes, strict=True)]
    staged = sum(size for work, size in zip(works, live, strict=True) if work.effort.is_adaptive)
    # Each stage leaves a record behind, and only full segments are compacted.
    waiting = min(_STAGES * staged, staged / 2 + min(ranks, _USUAL_RANKS) * SEGMENT_BYTES / 2)
    return sum(live) + waiting + max(sizes) / 2


def _final_goal(work: PointWork, worst: bool) -> Goal:
    goal, effort = work.goal, work.effort
    if goal.trial:
        goal = Goal(0, effort.max_steps if worst else goal.end + goal.steps, effort.steps, False)
    return goal._replace(steps=effort.max_steps) if worst and effort.target_error else goal


def _remaining(work: PointWork, goal: Goal) -> Task:
    blocks = work.effort.blocks
    clock = sum(stored.clock for stored in work.stored.values()) // blocks
    return Task(work.point, goal, work.effort.measure_every, clock, (Unit(0),) * blocks)


def _slowness(tasks: list[Task]) -> float:
    """Measured over modelled time, at points drawn evenly by cost."""
    costs = np.cumsum([task.seconds for task in tasks])
    drawn = np.searchsorted(costs, (np.arange(_CALIBRATIONS) + 0.5) * costs[-1] / _CALIBRATIONS)
    ratios = {index: time_ratio(tasks[index]) for index in set(drawn)}
    return float(np.mean([ratios[index] for index in drawn]))


def time_ratio(task: Task) -> float:
    scale = min(1.0, _CALIBRATION_SECONDS / task.seconds_a_unit)
    left = task.goal.end - task.clock
    steps = min(left, task.goal.steps)
    goal = Goal(0, math.ceil((left - steps) * scale), math.ceil(steps * scale), False)
    engine = Engine(task.point)
    load_kernel()
    began = time.perf_counter()
    block = start_block(task.point, 0, 0)
    block.warmup = goal.warmup
    engine.advance(block, goal.end, task.measure_every)
    return (time.perf_counter() - began) / task._replace(goal=goal, clock=0).seconds_a_unit


def _record_bytes(point: Point, effort: Effort) -> float:
    """The profile dominates, and its counts carry about half their bits as noise."""
    samples = effort.steps / effort.measure_every + 1
    return 2500 + LANES * point.L * (0.9 + math.log2(samples) / 16)
