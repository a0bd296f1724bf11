"""A sweep for a notebook: threads, no MPI and no file."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.compiler import require_compiler
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.results import Results
from gtasep_mpi.run.bundle import load_kernel_for
from gtasep_mpi.run.coordinator import Coordinator
from gtasep_mpi.run.mpi.watchdog import Watchdog
from gtasep_mpi.run.mpi.world import World
from gtasep_mpi.run.progress import ProgressDisplay
from gtasep_mpi.run.threads import WorkerThreads
from gtasep_mpi.stepping.cores import allowed_cores
from gtasep_mpi.storage.from_journals import results_from
from gtasep_mpi.storage.memory import Memory

Axis = Any  # a number, a range as a mapping, any collection of these, or the name of another


def simulate(
    *,
    p: Axis = None,
    p_m: Axis = None,
    L: Axis = None,
    alpha: Axis = None,
    beta: Axis = None,
    density: Axis = None,
    boundary: str | None = None,
    refill: str | float | None = None,
    p_defect: Axis = None,
    defect_at: Axis = None,
    defect_density: Axis = None,
    realization: Axis = None,
    bonds: Any = None,
    points: Any = None,
    replicas: int | None = None,
    warmup: float | str | None = None,
    steps: float | None = None,
    measure_every: int | None = None,
    target_error: Mapping[str, float] | None = None,
    max_steps: float | None = None,
    seed: int | None = None,
    noise: str | None = None,
    estimator: str | None = None,
    correlations: int | None = None,
    curves: Iterable[str] | None = None,
    ladder: str | None = None,
    refine: int | Mapping[str, Any] | None = None,
    observables: Any = None,
    rule: Any = None,
    moves: Any = None,
    counts: Any = None,
    start: Any = None,
    times: Axis = None,
    trajectories: float | None = None,
    current_at: float | None = None,
    tilt: Axis = None,
    clones: Axis = None,
    tilted: str | None = None,
    threads: int | None = None,
    progress: bool = True,
    **other_spellings: Any,
) -> Results:
    """Run a sweep in memory, on all cores and without MPI.

    The keywords are the keys of a config, and the numbers are those of `gtasep run`, bit for
    bit. A parameter can be a number, any collection of numbers, or a range as a mapping.

    Args:
        p, p_m: The probabilities that the head of a cluster hops, and that a particle follows
            it.
        L: The number of sites.
        alpha, beta: The probabilities to enter and to leave. `beta="alpha"` ties the two.
        boundary, density: `density`, in place of alpha and beta, makes a ring. So does
            `boundary="periodic"`, which needs a density.
        refill: The rule for a just-vacated site 1: "paper" (the default), "stationary" or a
            probability.
        p_defect, defect_at: The p of one defect bond, and its place as a share of the chain
            (0.5).
        defect_density, realization: Instead, the chance that a bond is a defect, and which draw
            of the defects to take (0).
        bonds: The p of each bond, as an array or the path of a file. L may then be left out. Or
            else a function of `L`, `rng` and parameters, which draws them for each `realization`.
        points: Mappings that each override these keys. The sweep is their union.
        replicas: The number of independent chains at each point (32).
        warmup, steps: The steps before measuring ("auto"), and the steps measured (1e5).
        measure_every: The steps for each sample of the configuration (100).
        target_error, max_steps: Errors to reach, such as `{"current": 1e-4}`, and the cap on
            the steps for that (1e7).
        seed: A whole number (0).
        noise: "shared" drives points of one p, p_m and L with the same random numbers.
        estimator: "controlled" uses control variates, for smaller errors.
        correlations: The largest distance of the pair correlation (0, for none).
        curves: Which of "profile", "clusters", "gaps" and "largest_cluster" to measure (all).
        ladder, refine: A parameter that the chains walk along, or a number of rounds in which
            points are added near transitions.
        observables: Your own, as a list of functions; see `observable`.
        rule: Your own, in place of the paper's; see `loop_rule` and `boolean_rule`. Its
            parameters are then the keywords, beside `L`, `density` and `bonds`.
        moves, counts: A model in continuous time, as dictionaries such as
            `{"hop": {"change": "10 -> 01", "rate": "p"}}` and `{"current": "hop / L"}`. The names
            in their formulas are then the keywords.
        start: For a run in time, how each trajectory begins: "empty", "full", "seed", "step",
            "alternating", "random", "stationary", or a function like a rule's `start`. With
            `moves`, a stationary run takes one too.
        times, trajectories: The numbers of steps after which to measure, and the number of
            trajectories (4000). The results then have a row for each point and time.
        current_at: The place of the bond whose hops are counted, as a share of the chain (1).
        tilt, clones, tilted: For large deviations, each history gets the weight exp(tilt Q). Q is
            the total of the count that `tilted` names ("current"), and each replica is a
            population of so many clones (1024). Then `steps` is 1e4 and `max_steps` 1e6.
        threads: How many cores to use (all).
        progress: Whether a long run says how far it is.

    Returns:
        The results of all points.

    Example:
        >>> gtasep_mpi.simulate(p=0.6, p_m=0.99, L=[100, 200], alpha=0.8, beta=0.8)
        <Results: 2 points>
    """
    config = dict(locals())
    config |= config.pop("other_spellings")
    del config["threads"], config["progress"]
    if "output" in config:
        raise InputError("simulate writes no file; use `save` on its results, or `gtasep run`")
    threads = allowed_cores() if threads is None else checked_count("threads", threads)
    sweep = sweep_from(config)
    require_compiler()
    for note in sweep.notes:
        warnings.warn(note, stacklevel=2)
    load_kernel_for(sweep.procedure)
    memory = Memory()
    planner, world = Planner(sweep, {}, memory.judge), World(Watchdog())
    computing = WorkerThreads(
        0, [memory] * threads, memory, sweep.procedure, math.inf, world.watchdog
    )
    with contextlib.closing(ProgressDisplay(planner)) as display:
        show = display.show if progress else lambda updates: None
        Coordinator(planner, world, computing, {}).run(lambda: None, show)
    return results_from(sweep, planner.finished_cases(), memory, complete=True)
