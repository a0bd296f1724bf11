"""What any model does in the long run: where its starts end up, and its stationary state."""

from __future__ import annotations

import math
import warnings
from functools import partial

import numpy as np

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.stepping.transitions import Transitions
from gtasep_mpi.theory.finite_chain import ExactState
from gtasep_mpi.theory.kind import finished_state
from gtasep_mpi.theory.master import observables
from gtasep_mpi.theory.master.process import Process
from gtasep_mpi.theory.master.stationary import Stationary

_BLOCKS_OF_STARTS = 4  # as in a run with the default replicas, where the start is random


def in_the_long_run(sweep: Sweep, transitions: Transitions) -> Process:
    """The process in which the starts of a stationary run end up. An absorbing one is remarked."""
    point, stepper = transitions.point, stepper_of(transitions.model, sweep.code)
    lattices = (stepper.start(point, sweep.method.seed, x) for x in range(_BLOCKS_OF_STARTS))
    starts = np.concatenate(list(map(transitions.codes_in, lattices)))
    reached = Process.reached_from(starts, transitions)
    process = reached.in_the_long_run()
    if process.size == 1 < reached.size:
        warnings.warn(
            f"the chain at {point} is absorbing: it ends in the configuration {process.shown(0)} "
            "and stays there, so that is its stationary state; ask for given times to see the way",
            stacklevel=1,
        )
    return process


def stationary_state(sweep: Sweep, process: Process) -> ExactState:
    stationary = Stationary(process)
    columns = columns_in_the_long_run(sweep, process, stationary.chances, stationary.mean_rates())
    index = process.transitions.model.count_indices.get("current")
    variance = math.nan if index is None else partial(stationary.growth_of_the_variance, index)
    return finished_state(
        columns | {"current_variance": variance}, sweep, process.transitions.point
    )


def columns_in_the_long_run(
    sweep: Sweep, process: Process, chances: Floats, mean_rates: Floats
) -> observables.Columns:
    """The observables for these probabilities of the configurations, and rates of the counts."""
    transitions, functions = process.transitions, [x.function for x in sweep.code.observables]
    columns = observables.built_in(transitions, process.codes, chances, sweep.method.correlations)
    columns |= {name: mean_rates[index] for name, index in transitions.model.count_indices.items()}
    return columns | observables.of_the_user(functions, transitions, process.codes, chances, {})
