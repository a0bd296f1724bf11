"""The exact answer for a point of a stationary run."""

from __future__ import annotations

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.theory import finite_chain
from gtasep_mpi.theory.kind import KindExact
from gtasep_mpi.theory.long_run import in_the_long_run, stationary_state
from gtasep_mpi.theory.master.reach import is_short_enough, require_a_short_chain


class StationaryExact(KindExact):
    def require_solvable(self, sweep: Sweep, point: Point) -> None:
        if sweep.method.catalogue.model is not PAPERS_MODEL:
            require_a_short_chain(stepper_of(sweep.method.catalogue.model, sweep.code), point)
        elif objection := finite_chain.objection_to(point, bool(sweep.code.named)):
            raise InputError(objection)

    def states(self, sweep: Sweep, point: Point) -> list[finite_chain.ExactState]:
        stepper = stepper_of(sweep.method.catalogue.model, sweep.code)
        # The paper's model has methods of its own that reach further, but give no correlation.
        if stepper.model is PAPERS_MODEL and not (
            sweep.method.correlations and is_short_enough(stepper, point)
        ):
            return [finite_chain.solve(point, [handle.function for handle in sweep.code.named])]
        return [stationary_state(sweep, in_the_long_run(sweep, stepper.transitions(point)))]
