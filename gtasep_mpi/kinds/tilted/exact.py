"""The exact answer for a point of a tilted run. It does not depend on the clones."""

from __future__ import annotations

import math
from functools import partial

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.kinds.tilted.description import kind_in, tilt_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.theory.finite_chain import ExactState
from gtasep_mpi.theory.kind import KindExact, finished_state
from gtasep_mpi.theory.long_run import columns_in_the_long_run, in_the_long_run
from gtasep_mpi.theory.master.reach import require_a_short_chain
from gtasep_mpi.theory.master.stationary import Stationary
from gtasep_mpi.theory.master.tilted import Tilted


class TiltedExact(KindExact):
    def require_solvable(self, sweep: Sweep, point: Point) -> None:
        require_a_short_chain(stepper_of(sweep.method.catalogue.model, sweep.code), point)

    def states(self, sweep: Sweep, point: Point) -> list[ExactState]:
        catalogue, tilt = sweep.method.catalogue, tilt_of(point)
        index = catalogue.model.count_indices[kind_in(catalogue).count]
        process = in_the_long_run(sweep, stepper_of(catalogue.model, sweep.code).transitions(point))
        value, chances, mean_rates = Tilted.of(process, index, tilt)
        columns = columns_in_the_long_run(sweep, process, chances, mean_rates) | {
            "tilt": tilt,
            "generating_function": value,
            "rate_function": tilt * mean_rates[index] - value,
            "tilted_variance": math.nan,
        }
        if tilt == 0:
            columns["generating_function"] = columns["rate_function"] = 0.0
            columns["tilted_variance"] = partial(Stationary(process).growth_of_the_variance, index)
        return [finished_state(columns, sweep, point)]
