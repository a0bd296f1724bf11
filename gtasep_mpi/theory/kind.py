"""What the exact solver asks of a kind of run."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import Any

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.model.kind import KindPart
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory.finite_chain import ExactState, state_of, with_derived


class KindExact(KindPart):
    file = "exact"

    @abc.abstractmethod
    def require_solvable(self, sweep: Sweep, point: Point) -> None:
        """Raise, without any long work, if this point cannot be solved."""

    @abc.abstractmethod
    def states(self, sweep: Sweep, point: Point) -> Sequence[ExactState]:
        """The exact state for each of the rows that a run would give at this point."""


def finished_state(columns: dict[str, Any], sweep: Sweep, point: Point) -> ExactState:
    """The state with these columns, and with the sweep's derived scalars."""
    parameters = point.for_functions | sweep.method.catalogue.model.cells_of(point)
    functions = [handle.function for handle in sweep.code.derived]
    return with_derived(state_of({"current": math.nan} | columns), functions, parameters, point)
