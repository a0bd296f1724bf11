"""Exact answers for all points of a config, under any model and in any kind of run."""

from __future__ import annotations

from collections.abc import Iterator

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory.finite_chain import ExactState
from gtasep_mpi.theory.kind import KindExact
from gtasep_mpi.waiting import with_progress


def exact_states(sweep: Sweep) -> Iterator[tuple[Point, ExactState]]:
    """The state for each row of a sweep. If any point cannot be solved, it raises at once."""
    kind = KindExact.of(sweep.method.catalogue.kind)
    for point in sorted(sweep.efforts, key=lambda point: -point.L):
        kind.require_solvable(sweep, point)

    def solved() -> Iterator[tuple[Point, ExactState]]:
        for point in with_progress(sweep.efforts, "points"):
            yield from ((point, state) for state in kind.states(sweep, point))

    return solved()
