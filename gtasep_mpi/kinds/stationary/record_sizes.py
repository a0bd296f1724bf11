"""The size that the records of a stationary point will have, for the forecast."""

from __future__ import annotations

import math
from dataclasses import replace

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import BINS, PICTURE_SITES, PICTURE_STEPS
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH
from gtasep_mpi.model.catalogue import BUILT_IN
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import Curve
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Goal, Task
from gtasep_mpi.run.forecast import layer_bytes_a_site, run_to_their_goals
from gtasep_mpi.storage import records

_MODEL_SITES, _MODEL_STEPS = 1024, 20_000  # of the scale model
# Rough sizes in a block under a user's rule: its scalars, and a site's part in each curve.
_BYTES_OF_THE_SCALARS, _BYTES_A_SITE_OF_A_CURVE = 4000, 3
_BYTES_OF_A_CHAIN = 200  # its own sums, in all replicas, where a replica has many


def record_bytes(point: Point, effort: Effort, goal: Goal, method: Method) -> float:
    sites, catalogue = point.L, method.catalogue
    floats = sum(x.length(sites) if isinstance(x, Curve) else BINS for x in method.summed)
    of_observables = effort.blocks * floats * LANES * 8
    if known_of(point).follows_the_papers_rules:
        built_in = replace(method, catalogue=BUILT_IN)
        return of_observables + _from_a_scale_model(point, effort, goal, built_in)
    a_site = layer_bytes_a_site(catalogue.model) + _BYTES_A_SITE_OF_A_CURVE * len(method.curves)
    of_observables += effort.blocks * _BYTES_OF_A_CHAIN * (point.chains - 1)
    picture = PICTURE_STEPS * min(sites, PICTURE_SITES) / 8
    return of_observables + picture + effort.blocks * (_BYTES_OF_THE_SCALARS + sites * a_site)


def _from_a_scale_model(point: Point, effort: Effort, goal: Goal, method: Method) -> float:
    """Estimate a record's bytes by running a shorter chain.

    No formula would do, as a jammed or unrelaxed chain compresses far better than others.
    """
    scale = min(1.0, _MODEL_SITES / point.L)
    particles = round(point.particles * scale) if point.is_ring else point.particles
    model = replace(point, L=round(point.L * scale), particles=particles, bonds=0)
    samples = math.ceil(goal.steps / effort.measure_every)
    warmup = min(math.ceil(goal.warmup * scale), _MODEL_STEPS)
    steps = min(math.ceil(goal.steps * scale), _MODEL_STEPS)
    every = max(steps // samples, 1)
    task = Task(model, replace(effort, measure_every=every), Goal(0, warmup, steps, False), (0,))
    (record,) = records.encode(run_to_their_goals([task], Procedure(method)))
    fixed = records.whole_header(record).binned_end + 8 * STREAM_LENGTH
    # Further samples add half a bit to each site's count for every doubling.
    growth = 1 + max(math.log2(samples * every / steps), 0) / LANES
    return effort.blocks * (fixed + (len(record) - fixed) * growth / scale)
