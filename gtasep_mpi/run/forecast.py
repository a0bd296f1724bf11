"""What the rest of a sweep will cost, from a short calibration on this core."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gtasep_mpi.config.sweep import Procedure
from gtasep_mpi.kernel import TILE
from gtasep_mpi.model.layer_types import STATES_OF, TYPE_OF_A_VARIABLE, bits_for
from gtasep_mpi.model.models import PAPERS_MODEL, Model
from gtasep_mpi.plan.kind import KindRunning
from gtasep_mpi.plan.planner import Planner, PointPlan
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.plan.tasks import MOST_SITES, Goal, Task, seconds_of
from gtasep_mpi.run.bundle import Bundle, load_kernel_for
from gtasep_mpi.statistics.columns import curve_row, replica_row
from gtasep_mpi.storage.journal import SEGMENT_BYTES
from gtasep_mpi.storage.records import Storable
from gtasep_mpi.storage.source import Source

_CALIBRATIONS = 8
_CALIBRATION_SECONDS, _GROWTH = 0.1, 4
_SCALARS_AS_SITES = 256  # A block's scalars take about as much room as so many sites.
_STAGES, _USUAL_RANKS = 3, 16
_LIBRARY_BYTES, _BYTES_A_SITE, _BYTES_TO_STORE_A_SITE = 3e8, 300, 700
_INDEX_BYTES_A_BLOCK = 300
_BYTES_A_SITE_OF_A_LAYER = {"bool": 1, "int": 8, "float": 64} | {
    kind: bits_for(states) + (states > 2) for kind, states in STATES_OF.items()
}
_COPIES_OF_A_LATTICE = 3  # that count where a replica has many chains


@dataclass(frozen=True)
class Forecast:
    """The cost of a sweep. `least` and `most` bound it where points decide their own length."""

    points: int
    unfinished: int
    least_core_seconds: float
    most_core_seconds: float
    useful_ranks: int
    file_bytes: float
    journal_bytes: float  # at their largest
    rank_bytes: float
    index_bytes: float
    gain_from_sharing: float


def forecast(planner: Planner) -> Forecast:
    method, works = planner.sweep.method, list(planner.works.values())
    procedure = Procedure(method, code=planner.sweep.code)
    load_kernel_for(procedure)
    running = KindRunning.of(method.catalogue.kind)
    pending = {work.point: work for work in works if not work.finished}

    def costs(worst: bool, shared: bool) -> tuple[list[list[Task]], list[float]]:
        scheduler = Scheduler(1, shared)
        tasks = (_remaining(work, worst) for work in pending.values())
        keys = planner.sweep.noise_keys
        scheduler.add(task._replace(noise=keys.get(task.point, b"")) for task in tasks)
        groups = [group for batch in scheduler for group in batch]
        blocks = (np.mean([task.effort.blocks for task in group]) for group in groups)
        return groups, [float(n) * seconds_of(g) for g, n in zip(groups, blocks, strict=True)]

    groups, least = costs(False, method.shared)
    if groups:  # This is not timed, as some parts of a kernel load on their first use.
        run_to_their_goals([groups[0][0]._replace(goal=Goal(0, 0, 1, False), clock=0)], procedure)
    slowness = _mean_by_weight(least, lambda index: time_ratio(groups[index], procedure))
    longest = max((seconds_of(group[:TILE]) for group in groups), default=1.0)
    useful_ranks = max(1, round(sum(least) / longest))
    sites = [work.effort.blocks * (work.point.L + _SCALARS_AS_SITES) for work in works]

    def bytes_a_site(index: int) -> float:
        point, effort, goal, *_ = _remaining(works[index], False)
        return running.expected_record_bytes(point, effort, goal, method) / sites[index]

    density = _mean_by_weight(sites, bytes_a_site)
    live = [density * count for count in sites]
    staged = sum(size for work, size in zip(works, live, strict=True) if work.effort.is_adaptive)
    # Each stage leaves a record behind, and only full segments are compacted.
    waiting = min(_STAGES * staged, (staged + min(useful_ranks, _USUAL_RANKS) * SEGMENT_BYTES) / 2)
    checkpoint = max(size / work.effort.blocks for work, size in zip(works, live, strict=True))
    curve_bytes = curve_row(method.measured_curves).itemsize
    replica_bytes = replica_row(method.catalogue).itemsize
    tables = []
    for work in works:
        curves = running.expected_curve_length(work.point, work.effort, method) * curve_bytes
        tables.append(work.effort.rows * (curves + work.effort.replicas * replica_bytes))
    is_built_in = method.catalogue.model is PAPERS_MODEL and not planner.sweep.code
    return Forecast(
        len(works),
        len(pending),
        sum(least) * slowness,
        sum(costs(True, method.shared)[1]) * slowness,
        useful_ranks,
        sum(live) + sum(tables),
        sum(live) + waiting + checkpoint / 2,
        *memory_for(planner),
        sum(least) / sum(costs(False, True)[1]) if least and is_built_in else 1.0,
    )


def memory_for(planner: Planner) -> tuple[float, float]:
    """The bytes that a rank of one thread needs at its peak, and those that rank 0 needs more."""
    method, works = planner.sweep.method, list(planner.works.values())
    running = KindRunning.of(method.catalogue.kind)
    sizes = [work.point.L * (work.effort.rows if method.curves else 1) for work in works]
    held = min(
        sum(w.effort.blocks * size for w, size in zip(works, sizes, strict=True)), MOST_SITES
    )
    largest, model = max(sizes), method.catalogue.model
    a_site = _BYTES_A_SITE + _COPIES_OF_A_LATTICE * layer_bytes_a_site(model) * (model.chains > 1)
    further = max(running.further_memory(work.point, work.effort, method) for work in works)
    return (
        _LIBRARY_BYTES + max(held, largest) * a_site + largest * _BYTES_TO_STORE_A_SITE + further,
        _INDEX_BYTES_A_BLOCK * sum(work.effort.blocks for work in works),
    )


def time_ratio(group: list[Task], procedure: Procedure) -> float:
    """The measured time of a shortened copy of a group, over the scheduler's estimate.

    A user's model or code may take any time, so the copy then starts tiny and grows.
    """
    modelled, enough = seconds_of(group), min(_CALIBRATION_SECONDS, seconds_of(group))
    is_built_in = procedure.method.catalogue.model is PAPERS_MODEL and not procedure.code
    wanted = enough if is_built_in else enough / _GROWTH**4
    while True:
        shortened = _shortened(group, wanted / modelled)
        began = time.perf_counter()
        run_to_their_goals(shortened, procedure)
        seconds = time.perf_counter() - began
        if wanted >= enough or seconds > _CALIBRATION_SECONDS:
            return seconds / seconds_of(shortened)
        wanted *= _GROWTH


def _shortened(group: list[Task], scale: float) -> list[Task]:
    shortened = []
    for task in group:
        left = task.goal.end - task.clock
        steps = min(left, task.goal.steps)
        goal = Goal(0, math.ceil((left - steps) * scale), math.ceil(steps * scale), False)
        shortened.append(task._replace(goal=goal, clock=0))
    return shortened


def _remaining(work: PointPlan, worst: bool) -> Task:
    """The work that one of a point's blocks has left, at best or at `worst`."""
    goal, effort = work.goal, work.effort
    if goal.trial:
        goal = Goal(0, effort.max_steps if worst else goal.end + goal.steps, effort.steps, False)
    if worst and effort.target_error:
        goal = goal._replace(steps=effort.max_steps)
    clock = sum(stored.clock for stored in work.stored.values()) // effort.blocks
    return Task(work.point, effort, goal, (0,), clock)


def _mean_by_weight(weights: Sequence[float], measure: Callable[[int], float]) -> float:
    """Estimate the weighted mean of `measure` from a few items, drawn evenly by weight."""
    if not weights:
        return 1.0
    totals = np.cumsum(weights)
    drawn = np.searchsorted(totals, (np.arange(_CALIBRATIONS) + 0.5) * totals[-1] / _CALIBRATIONS)
    measured = {index: measure(index) for index in set(drawn)}
    return float(np.mean([measured[index] for index in drawn]))


def layer_bytes_a_site(model: Model) -> int:
    """The bytes that one site of all a model's layers takes in the record of a block."""
    layers = (kind for kind in model.layer_types.values() if kind not in TYPE_OF_A_VARIABLE)
    return model.chains * sum(_BYTES_A_SITE_OF_A_LAYER[kind] for kind in layers)


def run_to_their_goals(tasks: list[Task], procedure: Procedure) -> list[Storable]:
    # With no target, so that they stop at their goals.
    tasks = [task._replace(effort=replace(task.effort, target_error=())) for task in tasks]
    bundle = Bundle(tasks, procedure, Source().blocks)
    while not bundle.is_done:
        bundle.advance(math.inf)
    return bundle.take_arrived()
