"""A model: the paper's, or a user's rule. This is all that can be said of one without running it.

Its points know their cost, `known.py` says what is known of them, and a `Stepper` runs them.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from gtasep_mpi.model.checks import checked_number, checked_whole_number
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.columns import INITIAL_DENSITY, PARAMETER_IN
from gtasep_mpi.model.layer_types import TYPE_OF_A_VARIABLE
from gtasep_mpi.model.observables import COUNT_OF, Scalar, StateDensity, StateProfile
from gtasep_mpi.model.parameters import (
    OPEN,
    PAPER,
    PARAMETERS,
    STATIONARY,
    UNSTATED,
    Parameter,
    Point,
)
from gtasep_mpi.model.rule_point import RulePoint

_REFILLS = (PAPER, STATIONARY)  # by the column `refill_rule`; 2 is a fixed probability
# As features of a file.
NO_DENSITY, VARIABLES, RULES_IN_TIME = "rings-without-density", "variables", "rules-in-time"


class Model(abc.ABC):
    title: str  # in messages
    layer_types: Mapping[str, str]  # by the name of each layer and variable; see `layer_types.py`
    parameters: dict[str, Parameter]
    scalars: dict[str, Scalar]  # that it counts, beside the built-in ones
    columns: dict[str, str]  # of results, for parameters that the built-in ones lack
    density_column: str  # which holds a ring's parameter `density`
    bonds_are_rates: bool  # and so may be above 1
    needs_bonds: bool
    has_one_start: bool  # or else two opposite ones
    counts: tuple[str, ...]  # the names of what a step returns, if it has any but `current`
    chains = 1  # that make up one replica
    keys = tuple[str, ...]()  # of a config, that only this model has

    @property
    def features(self) -> list[str]:
        """What a program must know in order to read this model's files."""
        return []

    @property
    def observed_types(self) -> Mapping[str, str]:
        """The arrays that an observable can take: the layers, and any that follow from them."""
        return self.layer_types

    @property
    def of_the_states(self) -> tuple[StateDensity | StateProfile, ...]:
        """The observables of each state of a site, if there are more than two."""
        return ()

    @property
    def count_indices(self) -> dict[str, int]:
        """The index of each count in a step's output, by the count's name.

        If none is called `current`, the first stands in for it.
        """
        return {"current": 0} | {name: place for place, name in enumerate(self.counts)}

    @property
    def count_behind_the_current(self) -> str:
        """The name of the count that `current` merely repeats; nothing if it repeats none."""
        return self.counts[0] if self.counts and "current" not in self.counts else ""

    @property
    def stored_count_indices(self) -> dict[str, int]:
        """The index of each count in a step's output, by the name under which a block sums it."""
        return {
            "exits" if name == "current" else COUNT_OF + name: index
            for name, index in self.count_indices.items()
        }

    @abc.abstractmethod
    def point(self, values: dict[str, Any]) -> Point:
        """Build a point from checked values of its parameters. This empties the dictionary."""

    @abc.abstractmethod
    def cells_of(self, point: Point) -> dict[str, Any]:
        """The values of a point's parameters, by their columns in a row of results."""

    @abc.abstractmethod
    def point_in(self, cells: Mapping[str, Any]) -> Point:
        """Rebuild a point from a row of results."""

    @abc.abstractmethod
    def to_json(self) -> dict[str, Any] | None: ...


class PapersModel(Model):
    title = "the built-in model"
    density_column = "density"  # It is conserved, so the observable will do.
    bonds_are_rates = needs_bonds = has_one_start = False
    counts = ()

    def __init__(self) -> None:
        self.layer_types, self.parameters = {"occupation": "bool"}, PARAMETERS
        self.scalars, self.columns = {}, {}

    def point(self, values: dict[str, Any]) -> Point:
        return Point.of(values)

    def cells_of(self, point: Point) -> dict[str, Any]:
        ring = point.is_ring
        # The column `refill` holds the probability that the refill rule gives.
        cells = {
            column: getattr(point, one.name) if one.applies(ring) or one.added else math.nan
            for column, one in PARAMETER_IN.items()
        }
        refill = _REFILLS.index(point.refill_rule) if point.refill_rule < 0 else len(_REFILLS)
        return cells | {"particles": point.particles, "refill_rule": refill} | point.own_cells

    def point_in(self, cells: Mapping[str, Any]) -> Point:
        ring = cells["particles"] != OPEN
        values = {one.name: cells[name] for name, one in PARAMETER_IN.items() if one.applies(ring)}
        values["refill"] = (*_REFILLS, cells["refill"])[cells["refill_rule"]]
        return self.point(values | {"particles": cells["particles"]})

    def to_json(self) -> None:
        return None


PAPERS_MODEL = PapersModel()


@dataclass(frozen=True)
class Argument:
    """A parameter of a user's rule, or of a function of bonds."""

    name: str
    default: float | None = None
    is_whole: bool = False

    def as_a_parameter(self, owner: str) -> Parameter:
        return Parameter(
            self.name,
            f"a parameter of {owner}",
            checked_whole_number if self.is_whole else checked_number,
            default=self.default,
            is_whole=self.is_whole,
            is_continuous=not self.is_whole,
            is_bounded=False,
        )


@dataclass(frozen=True)
class UsersModel(Model):
    name: str
    meaning: str = field(compare=False)
    kind: str  # its form, one of `FORMS`
    layers: tuple[str, ...]  # and then its variables
    arguments: tuple[Argument, ...]  # sorted by name
    takes_bonds: bool
    code: Code = field(compare=False)
    types: tuple[str, ...] = ()  # of the layers, unless all are bool
    counts: tuple[str, ...] = ()  # if it names them
    has_one_start: bool = field(default=False, compare=False)
    has_a_density: bool = True  # or else it runs on a ring, from a start that needs none
    takes_the_time: bool = False  # as its argument `t`

    density_column = INITIAL_DENSITY  # The rule may change it.
    bonds_are_rates = True

    @classmethod
    def from_json(cls, found: dict[str, Any]) -> UsersModel:
        fields: dict[str, Any] = {
            name: tuple(x) if isinstance(x, list) else x for name, x in found.items()
        }
        fields["arguments"] = tuple(Argument(**one) for one in found["arguments"])
        fields["code"] = Code.from_json(found["code"])
        return cls(**fields)

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        # Without these two, version 0.5 can read it.
        if self.has_a_density:
            del fields["has_a_density"]
        if not self.takes_the_time:
            del fields["takes_the_time"]
        return fields

    @property
    def features(self) -> list[str]:
        is_needed = {
            NO_DENSITY: not self.has_a_density,
            VARIABLES: any(kind in TYPE_OF_A_VARIABLE for kind in self.types),
            RULES_IN_TIME: self.takes_the_time,
        }
        return [feature for feature in is_needed if is_needed[feature]]

    def difference(self, other: UsersModel) -> str:
        """Say how another model of the same title differs from this one, which it does."""
        if self.has_a_density != other.has_a_density:
            return "only one of the two has a density"
        return "its kind, arguments, layers, counts or length differ"

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"the rule {self.name}"

    @property
    def caption(self) -> str:
        """What the title of a figure says of the model."""
        return f"rule {self.name}"

    @property
    def needs_bonds(self) -> bool:  # type: ignore[override]
        return self.takes_bonds

    @cached_property
    def layer_types(self) -> dict[str, str]:  # type: ignore[override]
        return dict(zip(self.layers, self.types or ["bool"] * len(self.layers), strict=True))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:  # type: ignore[override]
        common = ["L", *["density"] * self.has_a_density, *["bonds"] * self.takes_bonds]
        own = {one.name: one.as_a_parameter(self.title) for one in self.arguments}
        return {name: PARAMETERS[name] for name in common} | own

    @cached_property
    def scalars(self) -> dict[str, Scalar]:  # type: ignore[override]
        meaning = f"a count of {self.title}, as the mean for each step"
        names = [name for name in self.counts if name != "current"]
        return {name: Scalar(name, meaning, COUNT_OF + name, "steps") for name in names}

    @cached_property
    def columns(self) -> dict[str, str]:  # type: ignore[override]
        own = {one.name: "<i8" if one.is_whole else "<f8" for one in self.arguments}
        return {INITIAL_DENSITY: "<f8"} | own

    def point(self, values: dict[str, Any]) -> Point:
        own = ((one.name, values.pop(one.name, one.default)) for one in self.arguments)
        arguments = tuple((name, float(value) + 0.0) for name, value in own)
        if "density" in values:
            values["particles"] = round(values.pop("density") * values["L"])
        if not self.has_a_density:
            values["particles"] = UNSTATED
        return RulePoint(**values, name=self.name, kind=self.kind, arguments=arguments)

    def cells_of(self, point: Point) -> dict[str, Any]:
        unused = {name: x.default if x.added else math.nan for name, x in PARAMETER_IN.items()}
        chain = {"L": point.L, "particles": point.particles}
        chain |= {"bonds_digest": point.bonds, "realization": point.realization}
        density = point.value_of("density") if point.particles >= 0 else math.nan
        return unused | chain | {"refill_rule": 0, INITIAL_DENSITY: density} | point.own_cells

    def point_in(self, cells: Mapping[str, Any]) -> Point:
        values = {name: cells[name] for name in ("L", "particles", "realization")}
        values |= {one.name: cells[one.name] for one in self.arguments}
        return self.point(values | {"bonds": cells["bonds_digest"]})
