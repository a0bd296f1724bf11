"""A validated sweep: its points, and how hard to work at each."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

from gtasep_mpi.kernel import LANES
from gtasep_mpi.model.bonds import values_of
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.checks import tied_among
from gtasep_mpi.model.drawn_bonds import joined_bonds
from gtasep_mpi.model.observables import DEFAULT_CURVES, Curve, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.functions import NO_CODE, UserCode
from gtasep_mpi.wording import differs

MAX_STEPS = 10**15  # of a replica


@dataclass(frozen=True, slots=True)
class Effort:
    """How long a point runs. This is a stationary run's; another kind of run has a subclass."""

    takes_turns: ClassVar[bool] = False  # whether a long block is made in parts, beside others

    replicas: int = 32
    warmup: int | None = None  # None: until opposite starts agree
    steps: int = 100_000  # with a target error, the least
    measure_every: int = 100
    target_error: tuple[tuple[str, float], ...] = ()
    max_steps: int = 10_000_000

    @property
    def rows(self) -> int:
        """The number of rows that the point takes in the results."""
        return 1

    @property
    def copies(self) -> int:
        """How many times the model's steps are made for each step of a replica."""
        return 1

    @property
    def unit(self) -> int:
        """The measured steps are always a multiple of this number."""
        return 1

    @property
    def steps_between_samples(self) -> float:
        return self.measure_every

    @property
    def bundle_key(self) -> Hashable:
        """What must be equal for points to run side by side in one stack."""
        return None

    @property
    def most_steps(self) -> int:
        """The most steps that a replica may measure on the way to a target error."""
        return max(self.max_steps // self.unit, 1) * self.unit

    def rounded_up(self, steps: float) -> int:
        return math.ceil(steps / self.unit) * self.unit

    @property
    def blocks(self) -> int:
        return self.replicas // LANES

    @property
    def is_adaptive(self) -> bool:
        return self.warmup is None or bool(self.target_error)

    def as_keys(self) -> dict[str, Any]:
        """The keys of a config that give this effort."""
        keys = {one.name: getattr(self, one.name) for one in fields(Effort)}
        keys["target_error"] = dict(self.target_error) or None
        return {key: value for key, value in keys.items() if value is not None}

    def change_from(self, stored: Effort) -> str | None:
        """A setting that differs from that of stored work, which therefore cannot go on."""
        if stored.warmup != self.warmup:
            shown = [
                "auto" if warmup is None else warmup for warmup in (stored.warmup, self.warmup)
            ]
            return differs("warmup", *shown)
        if stored.measure_every != self.measure_every:
            return differs("measure_every", stored.measure_every, self.measure_every)
        return None

    def shortfall(self, measured: int) -> str | None:
        """A message if this effort asks for fewer steps than have been measured already."""
        key = "max_steps" if self.target_error else "steps"
        if measured <= (asked := getattr(self, key)):
            return None
        return f"{key} is {asked} in the config, but {measured} are already measured"

    def __reduce__(self) -> tuple[Any, ...]:
        kind: type = type(self)
        return kind, _getter_of_values(kind)(self)  # Several times as fast as a dataclass's own.


@cache
def _getter_of_values(effort: type[Effort]) -> attrgetter[Any]:
    return attrgetter(*(one.name for one in fields(effort)))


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
        """Whether the sweep needs the kernel's build for tiles, which runs blocks side by side."""
        return self.shared or self.controlled

    @property
    def measured_curves(self) -> list[Curve]:
        chosen = (*self.curves, "correlation") if self.correlations else self.curves
        return [
            one
            for one in self.catalogue.curves.values()
            if one.has_a_length_column or one.chosen_as in chosen
        ]

    @property
    def summed(self) -> list[Scalar | Curve]:
        """The observables beyond the built-in ones for which a block keeps sums of samples."""
        of_the_states = (
            one
            for one in self.catalogue.model.of_the_states
            if isinstance(one, Scalar) or one.chosen_as in self.curves
        )
        return [*of_the_states, *self.catalogue.measured]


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
    """A checked config. Two sweeps are equal if they give the same numbers."""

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
    notes_on_stored_work: tuple[str, ...] = field(compare=False, default=())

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
        """The values of the bonds, as a file stores them."""
        if self.method.catalogue.drawn:
            return joined_bonds(point.bonds for point in self.efforts)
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
