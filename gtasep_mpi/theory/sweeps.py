"""Exact answers for all points of a config, under any model and in any kind of run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from gtasep_mpi.config.axes import read_axis
from gtasep_mpi.config.document import Value, parse_document
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.model.checks import checked_number
from gtasep_mpi.model.parameters import Parameter, Point
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.theory.finite_chain import ExactState
from gtasep_mpi.theory.kind import KindExact
from gtasep_mpi.theory.long_run import in_the_long_run, tilted_state
from gtasep_mpi.theory.master.reach import require_a_short_chain
from gtasep_mpi.waiting import with_progress

TILT_KEYS = ("tilt", "tilted")  # Only the exact solver takes these.
_TILT = Parameter("tilt", "", checked_number, is_bounded=False)


@dataclass(frozen=True)
class Tilts:
    """The tilts that a config asks for."""

    values: Value
    count: str

    @classmethod
    def of(cls, sweep: Sweep, source: str | None) -> Tilts | None:
        document, catalogue = parse_document(sweep.text, source), sweep.method.catalogue
        taken = {name.casefold() for name in catalogue.parameters}
        values, count = (None if key in taken else document.field(key) for key in TILT_KEYS)
        if count and not values:
            raise count.error("tilted names the count for a tilt; add `tilt`")
        if not values:
            return None
        if not catalogue.kind.has_stationary_means:
            raise values.error(f"a tilt weights endless histories, and this is {catalogue.kind}")
        if not catalogue.model.count_indices:
            raise values.error("tilt weights a count, and the table has no `counts`")
        own = {*catalogue.columns, *(handle.function.__name__ for handle in sweep.code.named)}
        for name in sorted(own & {"tilt", "generating_function", "rate_function"}):
            raise values.error(f"a tilt needs the name {name} for itself; rename that in your code")
        return cls(values, count.word(catalogue.model.count_indices) if count else "current")

    def at(self, point: Point) -> list[float]:
        numbers = {name: x for name, x in point.stated().items() if isinstance(x, int | float)}
        return sorted(read_axis(self.values.at(numbers), _TILT))


def exact_states(sweep: Sweep, tilts: Tilts | None) -> Iterator[tuple[Point, ExactState]]:
    """The state for each row of a sweep. If any point cannot be solved, it raises at once."""
    kind = KindExact.of(sweep.method.catalogue.kind)
    stepper = stepper_of(sweep.method.catalogue.model, sweep.code)
    for point in sorted(sweep.efforts, key=lambda point: -point.L):
        if tilts:
            tilts.at(point)
            require_a_short_chain(stepper, point)
        else:
            kind.require_solvable(sweep, point)

    def solved() -> Iterator[tuple[Point, ExactState]]:
        for point in with_progress(sweep.efforts, "points"):
            if tilts:
                process = in_the_long_run(sweep, stepper.transitions(point))
                states = (tilted_state(sweep, process, tilts.count, x) for x in tilts.at(point))
                yield from ((point, state) for state in states)
            else:
                yield from ((point, state) for state in kind.states(sweep, point))

    return solved()
