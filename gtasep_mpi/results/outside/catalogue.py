"""What the analysis is told of a table from elsewhere, in place of a model and a kind of run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.models import Argument, Model
from gtasep_mpi.model.observables import Curve, Scalar, with_errors
from gtasep_mpi.model.parameters import OPEN, Parameter, Point

TITLE = "a table from elsewhere"
# The columns of a run that the analysis reads, with their values where a table lacks them.
OF_A_RUN: dict[str, int] = {"replicas": 0, "converged": True, "variance_converged": True}
INTERNAL: dict[str, int] = {"stream": 0, "particles": OPEN, "target_met": True}
_UNLESS_A_PARAMETER = {"L": 1, "realization": 0}
DEFAULTS = OF_A_RUN | INTERNAL | _UNLESS_A_PARAMETER


@dataclass(frozen=True, order=True, slots=True)
class TablePoint(Point):
    """A row's parameters, which are all among its `arguments`. Nothing is known of its physics."""

    @property
    def has_only_first_parameters(self) -> bool:
        return False

    @property
    def novelty(self) -> str:
        return TITLE

    @property
    def settings(self) -> dict[str, Any]:
        return {}

    def stated(self, among: Iterable[Parameter] | None = None) -> dict[str, Any]:
        return self.own_values


class TableModel(Model):
    """The unknown model behind a table. It has parameters, and can do nothing."""

    title, density_column = TITLE, "density"
    bonds_are_rates = needs_bonds = has_one_start = False
    counts = ()

    def __init__(self, arguments: Iterable[Argument]) -> None:
        self.parameters = {one.name: one.as_a_parameter("the table") for one in arguments}
        self.columns = {n: "<i8" if x.is_whole else "<f8" for n, x in self.parameters.items()}
        self.layer_types, self.scalars = {}, {}

    def point(self, values: dict[str, Any]) -> Point:
        return TablePoint(1.0, 1.0, int(values.get("L", 1)), arguments=tuple(values.items()))

    def cells_of(self, point: Point) -> dict[str, Any]:
        return point.own_values

    def point_in(self, cells: Mapping[str, Any]) -> Point:
        return self.point({name: cells[name] for name in self.parameters})

    def to_json(self) -> None:
        raise InputError(f"{TITLE} cannot be pooled with other results, or saved as a result file")


@dataclass(frozen=True)
class Outside(Kind):
    folder = "outside"
    has_stationary_means = False
    shown_columns = ()
    qualifier = " of a table"
    has_replicas = False

    @property
    def has_a_verdict(self) -> bool:
        return False

    def introduction(self) -> str:
        return " Its rows are taken as independent, and its errors at its word."

    def __str__(self) -> str:
        return TITLE


@dataclass(frozen=True, eq=False)
class TableCatalogue(Catalogue):
    """A catalogue with a table's own columns, and none of the built-in observables."""

    @classmethod
    def of(cls, parameters: tuple[Argument, ...], observables: tuple[str, ...]) -> TableCatalogue:
        own = tuple(Scalar(name, "an observable of the table", name) for name in observables)
        return cls(own, TableModel(parameters), kind=Outside())

    @cached_property
    def scalars(self) -> dict[str, Scalar]:
        return {one.name: one for one in self.own if isinstance(one, Scalar)}

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {}

    @cached_property
    def judged(self) -> dict[str, Scalar]:
        return {}

    @property
    def own_scalars(self) -> list[str]:
        return list(self.scalars)

    @property
    def fitted(self) -> tuple[str, ...]:
        return tuple(self.scalars)

    @property
    def times(self) -> tuple[str, ...]:
        return ("t",) if self.model.columns.get("t") == "<i8" else ()

    @cached_property
    def columns(self) -> dict[str, str]:
        own = self.model.columns | dict.fromkeys(with_errors(self.scalars), "<f8")
        others = {name: "?" if x is True else "<i8" for name, x in DEFAULTS.items()}
        return own | {name: kind for name, kind in others.items() if name not in own}

    def __reduce__(self) -> tuple[Any, ...]:
        parameters = tuple(Argument(x.name, is_whole=x.is_whole) for x in self.parameters.values())
        return TableCatalogue.of, (parameters, tuple(self.scalars))
