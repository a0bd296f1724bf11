"""A validated sweep: its points, and how hard to work at each."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

from gtasep_mpi.kernel import LANES
from gtasep_mpi.model.bonds import values_of
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.checks import tied_among
from gtasep_mpi.model.observables import DEFAULT_CURVES, Curve
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.functions import NO_CODE, UserCode


@dataclass(frozen=True, slots=True)
class Effort:
    replicas: int = 32
    warmup: int | None = None  # None: until opposite starts agree
    steps: int = 100_000  # with a target error, the least
    measure_every: int = 100
    target_error: tuple[tuple[str, float], ...] = ()
    max_steps: int = 10_000_000
    times: tuple[int, ...] = ()  # of a run in time, whose `steps` are whole trajectories

    @property
    def rows(self) -> int:
        """That a point takes in the results."""
        return len(self.times) or 1

    @property
    def unit(self) -> int:
        """The steps that are measured are a multiple of this: the length of a trajectory."""
        return self.times[-1] if self.times else 1

    @property
    def steps_between_samples(self) -> float:
        return self.unit / self.rows if self.times else self.measure_every

    @property
    def most_steps(self) -> int:
        """On the way to a target."""
        return max(self.max_steps // self.unit, 1) * self.unit

    def rounded_up(self, steps: float) -> int:
        return math.ceil(steps / self.unit) * self.unit

    @property
    def blocks(self) -> int:
        return self.replicas // LANES

    @property
    def is_adaptive(self) -> bool:
        return self.warmup is None or bool(self.target_error)

    def __reduce__(self) -> tuple[Any, ...]:
        return Effort, _EFFORT_VALUES(self)  # Several times as fast as a dataclass's own.


_EFFORT_VALUES = attrgetter(*(one.name for one in fields(Effort)))


@dataclass(frozen=True, slots=True)
class Method:
    """How every chain of a sweep is driven and measured. All fields but the last are keys."""

    seed: int = 0
    noise: str = "independent"
    estimator: str = "plain"
    correlations: int = 0
    curves: tuple[str, ...] = DEFAULT_CURVES
    catalogue: Catalogue = BUILT_IN

    @property
    def shared(self) -> bool:
        return self.noise == "shared"

    @property
    def controlled(self) -> bool:
        return self.estimator == "controlled"

    @property
    def tiled(self) -> bool:
        """Which of the kernel's two builds it needs."""
        return self.shared or self.controlled

    @property
    def measured_curves(self) -> list[Curve]:
        chosen = (*self.curves, "correlation") if self.correlations else self.curves
        return [
            one
            for one in self.catalogue.curves.values()
            if one.has_a_length_column or one.name in chosen
        ]


class Procedure(NamedTuple):
    """All that a worker must know of a sweep, beside the points that it is given."""

    method: Method
    laddered: bool = False
    refined: str = ""  # the scalar that refinement follows
    code: UserCode = NO_CODE


@dataclass(frozen=True)
class Refinement:
    rounds: int
    along: tuple[str, ...]
    observable: str = "density"


@dataclass(frozen=True)
class Sweep:
    """Two sweeps are equal if they give the same numbers."""

    efforts: dict[Point, Effort]  # sorted by point
    method: Method
    ladder: str | None
    refine: Refinement | None
    output: str | None = field(compare=False)
    text: str = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)
    origin_of_bonds: str = field(compare=False)  # if they came from a file
    code: UserCode = field(compare=False, default=NO_CODE)  # none in a sweep that was stored
    # With shared noise under a rule: those of its points. Any that refinement adds run alone.
    noise_keys: Mapping[Point, bytes] = field(compare=False, default_factory=dict)
    # Whether it has a range of L or of times with the values that version 0.5 gave, and no later.
    rounds_ends_first: bool = field(compare=False, default=False)

    @cached_property
    def is_adaptive(self) -> bool:
        """Whether the amount of work is decided as the sweep goes."""
        return bool(self.refine) or any(effort.is_adaptive for effort in self.efforts.values())

    @property
    def procedure(self) -> Procedure:
        followed = self.refine.observable if self.refine else ""
        return Procedure(self.method, bool(self.ladder), followed, self.code)

    @property
    def settings(self) -> dict[str, Any]:
        """The keys that hold for every point."""
        *keys, _ = fields(Method)
        return {key.name: getattr(self.method, key.name) for key in keys} | next(
            iter(self.efforts)
        ).settings

    @property
    def bonds(self) -> bytes:
        return values_of(next(iter(self.efforts)).bonds)

    def ladders(self) -> list[list[Point]]:
        return lines_along(self.efforts, self.ladder) if self.ladder else []


def lines_along(points: Iterable[Point], parameter: str) -> list[list[Point]]:
    """The points grouped so that only `parameter` rises in a group, with any tied to it."""
    ordered = sorted(points)
    moving = (parameter, *tied_to(ordered, parameter))
    lines: defaultdict[Point, list[Point]] = defaultdict(list)
    for point in ordered:
        held = point
        for name in moving:
            held = held.with_value(name, 0)
        lines[held].append(point)
    return list(lines.values())


def tied_to(points: Collection[Point], parameter: str) -> list[str]:
    names = next((point.movable for point in points), ())
    return tied_among(parameter, names, lambda name: [point.value_of(name) for point in points])
