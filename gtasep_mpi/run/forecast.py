"""What the rest of a sweep will cost, from a short calibration on this core."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gtasep_mpi.config.sweep import Method, Procedure
from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.counts import BINS, PICTURE_SITES, PICTURE_STEPS
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH
from gtasep_mpi.model.catalogue import BUILT_IN
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import Curve
from gtasep_mpi.plan.planner import Planner, PointPlan
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.plan.tasks import MOST_SITES, Goal, Task, seconds_of
from gtasep_mpi.run.bundle import Bundle, stepper_for
from gtasep_mpi.statistics.columns import curve_row, replica_row
from gtasep_mpi.statistics.curves import curve_length
from gtasep_mpi.storage import records
from gtasep_mpi.storage.journal import SEGMENT_BYTES
from gtasep_mpi.storage.records import Storable
from gtasep_mpi.storage.source import Source

_CALIBRATIONS = 8
_CALIBRATION_SECONDS, _GROWTH = 0.1, 4
_MODEL_SITES, _MODEL_STEPS = 1024, 20_000
_STAGES, _USUAL_RANKS = 3, 16
_LIBRARY_BYTES, _BYTES_A_SITE, _BYTES_TO_STORE_A_SITE = 2e8, 300, 700
_INDEX_BYTES_A_BLOCK = 300
# Of a block under a user's rule, roughly: its scalars, and a site's part in each curve.
_BYTES_OF_THE_SCALARS, _BYTES_A_SITE_OF_A_CURVE = 4000, 3
_BYTES_A_SITE_OF_A_LAYER = {"bool": 1, "int": 8, "float": 64}

# The same in a run in time: its streams, and the moments and histogram of a count at one time.
_BYTES_OF_A_STATE, _BYTES_OF_A_TOTAL, _SIZES_THAT_OCCUR = 1800, 400, 30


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
    gain_from_sharing: float


def forecast(planner: Planner) -> Forecast:
    method, works = planner.sweep.method, list(planner.works.values())
    procedure = Procedure(method, code=planner.sweep.code)
    stepper_for(procedure).load()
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
    if method.catalogue.timing and groups:  # Untimed, as the rest of its kernel loads on first use.
        _run([groups[0][0]._replace(goal=Goal(0, 0, 1, False), clock=0)], procedure)
    slowness = _mean_by_weight(least, lambda index: time_ratio(groups[index], procedure))
    longest = max((seconds_of(group[:TILE]) for group in groups), default=1.0)
    useful_ranks = max(1, round(sum(least) / longest))
    sites = [work.effort.blocks * (work.point.L + _MODEL_SITES // 4) for work in works]
    density = _mean_by_weight(
        sites, lambda index: _stored_bytes(works[index], method) / sites[index]
    )
    live = [density * count for count in sites]
    staged = sum(size for work, size in zip(works, live, strict=True) if work.effort.is_adaptive)
    # Each stage leaves a record behind, and only full segments are compacted.
    waiting = min(_STAGES * staged, (staged + min(useful_ranks, _USUAL_RANKS) * SEGMENT_BYTES) / 2)
    checkpoint = max(size / work.effort.blocks for work, size in zip(works, live, strict=True))
    curve_bytes = curve_row(method.measured_curves).itemsize
    replica_bytes = replica_row(method.catalogue).itemsize
    tables = (
        w.effort.rows * (_curve_length(w, method) * curve_bytes + w.effort.replicas * replica_bytes)
        for w in works
    )
    sizes = [work.point.L * (work.effort.rows if method.curves else 1) for work in works]
    held = min(
        sum(w.effort.blocks * size for w, size in zip(works, sizes, strict=True)), MOST_SITES
    )
    largest = max(sizes)
    return Forecast(
        len(works),
        len(pending),
        sum(least) * slowness,
        sum(costs(True, method.shared)[1]) * slowness,
        useful_ranks,
        sum(live) + sum(tables),
        sum(live) + waiting + checkpoint / 2,
        _LIBRARY_BYTES + max(held, largest) * _BYTES_A_SITE + largest * _BYTES_TO_STORE_A_SITE,
        _INDEX_BYTES_A_BLOCK * sum(work.effort.blocks for work in works),
        sum(least) / sum(costs(False, True)[1]) if least and not planner.sweep.code else 1.0,
    )


def time_ratio(group: list[Task], procedure: Procedure) -> float:
    """Measured over modelled time, on a shortened copy.

    A user's code may take any time, so the copy then starts tiny and grows.
    """
    modelled, enough = seconds_of(group), min(_CALIBRATION_SECONDS, seconds_of(group))
    wanted = enough / _GROWTH**4 if procedure.code else enough
    while True:
        shortened = _shortened(group, wanted / modelled)
        began = time.perf_counter()
        _run(shortened, procedure)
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
    """For one of its blocks."""
    goal, effort = work.goal, work.effort
    if goal.trial:
        goal = Goal(0, effort.max_steps if worst else goal.end + goal.steps, effort.steps, False)
    if worst and effort.target_error:
        goal = goal._replace(steps=effort.max_steps)
    clock = sum(stored.clock for stored in work.stored.values()) // effort.blocks
    return Task(work.point, effort, goal, (0,), clock)


def _mean_by_weight(weights: Sequence[float], measure: Callable[[int], float]) -> float:
    """From a few items, drawn evenly by weight."""
    if not weights:
        return 1.0
    totals = np.cumsum(weights)
    drawn = np.searchsorted(totals, (np.arange(_CALIBRATIONS) + 0.5) * totals[-1] / _CALIBRATIONS)
    measured = {index: measure(index) for index in set(drawn)}
    return float(np.mean([measured[index] for index in drawn]))


def _curve_length(work: PointPlan, method: Method) -> float:
    if not work.effort.times:
        return curve_length(work.point, method)
    # A distribution ends at some share of the time.
    return max(
        work.point.L * bool(method.curves), min(sum(work.effort.times) / work.effort.rows / 3, 1e4)
    )


def _bytes_in_time(work: PointPlan, method: Method) -> float:
    """Of a block, if all sites are in doubt at all times."""
    effort, catalogue, sites = work.effort, method.catalogue, work.point.L
    # Counts of n samples have half the bits of n, and each number has whole bytes.
    a_count = 0.3 + math.log2(max(work.goal.steps, effort.steps) / effort.unit) / 9
    floats = sum(one.length(sites) if isinstance(one, Curve) else 1 for one in catalogue.measured)
    curves = sites * ("profile" in method.curves) + _SIZES_THAT_OCCUR * len(method.curves)
    totals = _BYTES_OF_A_TOTAL * (len(catalogue.model.counts) or 1)
    layers = sum(_BYTES_A_SITE_OF_A_LAYER[kind] for kind in catalogue.model.layer_types.values())
    a_time = totals + LANES * (8 * floats + a_count * curves)
    return _BYTES_OF_A_STATE + 2 * sites * layers + effort.rows * a_time


def _stored_bytes(work: PointPlan, method: Method) -> float:
    if work.effort.times:
        return work.effort.blocks * _bytes_in_time(work, method)
    sites, catalogue = work.point.L, method.catalogue
    floats = sum(
        one.length(sites) if isinstance(one, Curve) else BINS for one in catalogue.measured
    )
    own = work.effort.blocks * floats * LANES * 8
    if known_of(work.point).follows_the_papers_rules:
        return own + _modelled_bytes(work, replace(method, catalogue=BUILT_IN))
    layers = sum(_BYTES_A_SITE_OF_A_LAYER[kind] for kind in catalogue.model.layer_types.values())
    a_site = layers + _BYTES_A_SITE_OF_A_CURVE * len(method.curves)
    picture = PICTURE_STEPS * min(sites, PICTURE_SITES) / 8
    return own + picture + work.effort.blocks * (_BYTES_OF_THE_SCALARS + sites * a_site)


def _modelled_bytes(work: PointPlan, method: Method) -> float:
    """From a scale model, as a jammed or unrelaxed chain compresses far better than others."""
    point, goal = work.point, _remaining(work, False).goal
    scale = min(1.0, _MODEL_SITES / point.L)
    particles = round(point.particles * scale) if point.is_ring else point.particles
    model = replace(point, L=round(point.L * scale), particles=particles, bonds=0)
    samples = math.ceil(goal.steps / work.effort.measure_every)
    warmup, steps = (min(math.ceil(count * scale), _MODEL_STEPS) for count in goal[1:3])
    every = max(steps // samples, 1)
    task = Task(
        model, replace(work.effort, measure_every=every), Goal(0, warmup, steps, False), (0,)
    )
    (record,) = records.encode(_run([task], Procedure(method)))
    fixed = records.whole_header(record).binned_end + 8 * STREAM_LENGTH
    # Further samples add half a bit to each site's count for every doubling.
    growth = 1 + max(math.log2(samples * every / steps), 0) / LANES
    return work.effort.blocks * (fixed + (len(record) - fixed) * growth / scale)


def _run(tasks: list[Task], procedure: Procedure) -> list[Storable]:
    # With no target, so that they stop at their goals.
    tasks = [task._replace(effort=replace(task.effort, target_error=())) for task in tasks]
    bundle = Bundle(tasks, procedure, Source().blocks)
    while not bundle.is_done:
        bundle.advance(math.inf)
    return bundle.take_arrived()
