"""The tables of one sweep: the built-in parameters and observables, and the user's.

Every sweep and every result carries its catalogue. It is data, and holds no function.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.columns import COLUMNS, kind_of
from gtasep_mpi.model.drawn_bonds import DRAWN_BONDS, REALIZATION, BondsFunction
from gtasep_mpi.model.forms import MOVES
from gtasep_mpi.model.kind import STATIONARY, Kind, kind_from, other_kinds
from gtasep_mpi.model.models import (
    NO_DENSITY,
    PAPERS_MODEL,
    RULES_IN_TIME,
    VARIABLES,
    Model,
    UsersModel,
)
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.model.observables import CURVES, SCALARS, Curve, Distribution, Scalar, with_errors
from gtasep_mpi.model.parameters import Parameter, Point


class Change(NamedTuple):
    """How two versions of a user's function differ."""

    what: str  # as "the rule step"
    how: str
    can_be_overruled: bool  # unless what is stored would have another shape


_Row = UsersModel | Kind | BondsFunction | Scalar | Curve


@dataclass(frozen=True)
class Catalogue:
    own: tuple[Scalar | Curve, ...] = ()  # the user's observables, sorted by name
    model: Model = PAPERS_MODEL
    sources: tuple[str, ...] = field(default=(), compare=False)  # the text of the user's files
    kind: Kind = STATIONARY
    drawn: BondsFunction | None = None  # if a user's function gives the bonds

    @property
    def without_observables(self) -> Catalogue:
        return replace(self, own=(), sources=())

    @cached_property
    def scalars(self) -> dict[str, Scalar]:
        own = {one.name: one for one in self.own if isinstance(one, Scalar)}
        return SCALARS | self.model.scalars | self.kind.scalars(self.model) | own

    @cached_property
    def curves(self) -> dict[str, Curve]:
        own = {one.name: one for one in self.own if isinstance(one, Curve)}
        profiles = {one.name: one for one in self.model.of_the_states if isinstance(one, Curve)}
        return {**CURVES, **profiles, **{one.name: one for one in self.distributions}, **own}

    @cached_property
    def distributions(self) -> list[Distribution]:
        return self.kind.distributions(self.model)

    @cached_property
    def measured(self) -> tuple[Scalar | Curve, ...]:
        """The user's observables, without the scalars that are derived from others."""
        return tuple(one for one in self.own if one.count)

    @cached_property
    def judged(self) -> dict[str, Scalar]:
        """The scalars whose counts the tests of convergence read."""
        own = {one.name: one for one in self.measured if isinstance(one, Scalar)}
        return SCALARS | self.model.scalars | own

    @property
    def own_scalars(self) -> list[str]:
        return [name for name in self.scalars if name not in SCALARS]

    @property
    def fitted(self) -> tuple[str, ...]:
        """The names of all that can be fitted: the scalars, and `current_variance`."""
        return (*SCALARS, "current_variance", *self.own_scalars)

    @property
    def times(self) -> tuple[str, ...]:
        """The column of the time, if the rows have one. A fit can take it as the size."""
        return self.kind.axes

    @cached_property
    def added_parameters(self) -> dict[str, Parameter]:
        """The parameters beyond the model's own."""
        return {**(self.drawn.parameters if self.drawn else {}), **self.kind.parameters}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return self.model.parameters | (REALIZATION if self.drawn else {}) | self.added_parameters

    @cached_property
    def columns_of_own_parameters(self) -> dict[str, str]:
        """The NumPy type of each column for a parameter that the paper's model lacks."""
        added = self.added_parameters.values()
        return self.model.columns | {one.name: "<i8" if one.is_whole else "<f8" for one in added}

    def point(self, values: dict[str, Any], seed: int) -> Point:
        """Build a point from checked values. Its drawn bonds are still to be put in."""
        added = {name: values.pop(name, one.default) for name, one in self.added_parameters.items()}
        point = self.model.point(values)
        point = point.with_arguments(added) if added else point
        return replace(point, bonds_seed=self.drawn.seed_in(seed)) if self.drawn else point

    def point_in(self, cells: Mapping[str, Any]) -> Point:
        """Rebuild a point from a row of results."""
        point = self.model.point_in(cells)
        if self.added_parameters:
            point = point.with_arguments({name: cells[name] for name in self.added_parameters})
        return replace(point, bonds_seed=cells["bonds_seed"]) if self.drawn else point

    @property
    def continuous(self) -> tuple[str, ...]:
        """The parameters that can be tied, refined and walked along."""
        return tuple(name for name, one in self.parameters.items() if one.is_continuous)

    def axes(self, ring: bool) -> list[Parameter]:
        return [one for one in self.parameters.values() if one.is_axis and one.applies(ring)]

    @cached_property
    def columns(self) -> dict[str, str]:
        """The NumPy type of each column of the table of points. The user's come last."""
        columns = {name: kind_of(name) for name in COLUMNS}
        own = self.columns_of_own_parameters | ({"bonds_seed": "<i8"} if self.drawn else {})
        columns |= {name: kind for name, kind in own.items() if name not in columns}
        columns |= self.kind.columns
        columns |= dict.fromkeys(with_errors(self.own_scalars), "<f8")
        columns |= dict.fromkeys(self.lengths_of_curves, "<i8")
        return columns | {one.first_column: "<i8" for one in self.distributions}

    @property
    def lengths_of_curves(self) -> list[str]:
        """The columns that say how far a curve was measured."""
        curves = self.curves.values()
        return ["correlations", *(one.length_column for one in curves if one.has_a_length_column)]

    def with_more(self, own: Iterable[Scalar | Curve], sources: Iterable[str]) -> Catalogue:
        by_name = {one.name: one for one in (*own, *self.own)}
        return replace(
            self,
            own=tuple(by_name[name] for name in sorted(by_name)),
            sources=tuple(sorted({*self.sources, *sources})),
        )

    def changed_in(self, other: Catalogue) -> Change | None:
        """The first of the user's functions whose code differs in the other catalogue, if any."""
        for what, old, new in self._pairs_with(other):
            if old != new and isinstance(old, UsersModel) and isinstance(new, UsersModel):
                return Change(what, old.difference(new), False)
            if old != new or _differ_in_length(old, new):
                return Change(what, "its kind, arguments, layers, counts or length differ", False)
        for what, old, new in self._pairs_with(other):
            assert old.code and new.code
            if how := old.code.difference(new.code, self.sources, other.sources):
                return Change(what, how, True)
        return None

    def continuing(self, stored: Catalogue, same_code: bool = False) -> Catalogue:
        """This catalogue, also standing for stored code that the user has declared the same."""
        own, found, sources = [], self, self.sources
        for _, old, new in stored._pairs_with(self):
            assert old.code and new.code
            is_changed = old.code.difference(new.code, stored.sources, self.sources)
            is_said_now = is_changed and same_code
            was_said_before = not is_changed and old.code.same_as
            if is_said_now or was_said_before:
                row = replace(new, code=new.code.also(old.code))
                sources += stored.sources
                if isinstance(row, Model):
                    found = replace(found, model=row)
                elif isinstance(row, Kind):
                    found = replace(found, kind=row)
                elif isinstance(row, BondsFunction):
                    found = replace(found, drawn=row)
                else:
                    own.append(row)
        return replace(found, own=tuple(own), sources=()).with_more(self.own, sources)

    def _pairs_with(self, other: Catalogue) -> Iterator[tuple[str, _Row, _Row]]:
        if isinstance(self.model, UsersModel) and isinstance(other.model, UsersModel):
            yield self.model.title, self.model, other.model
        if self.kind.code and other.kind.code:
            yield "the start", self.kind, other.kind
        if self.drawn and other.drawn:
            yield self.drawn.title, self.drawn, other.drawn
        theirs = {one.name: one for one in other.own}
        for one in (one for one in self.own if one.name in theirs):
            yield f"the observable {one.name}", one, theirs[one.name]

    @property
    def needs(self) -> list[str]:
        """The features without which a program would misread this sweep's files."""
        drawn = [DRAWN_BONDS] if self.drawn else []
        return [*filter(None, [self.kind.feature]), *self.model.features, *drawn]

    def to_json(self) -> str:
        """The catalogue as text. It is empty for a stationary run with no code of the user's."""
        if self == BUILT_IN:
            return ""
        described = {
            "scalars": [asdict(one) for one in self.own if isinstance(one, Scalar)],
            "curves": [asdict(one) for one in self.own if isinstance(one, Curve)],
            "rule": self.model.to_json(),
            "sources": self.sources,
        }
        described |= {"bonds": self.drawn.to_json()} if self.drawn else {}
        return json.dumps(described | self.kind.to_json(), sort_keys=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return catalogue_from, (self.to_json(),)


BUILT_IN = Catalogue()


def known_features() -> set[str]:
    """All that a stored sweep can need of this program, beyond the version of the format."""
    of_models = (MOVES, NO_DENSITY, VARIABLES, RULES_IN_TIME, DRAWN_BONDS)
    return {*of_models, *(kind.feature for kind in other_kinds())}


def _differ_in_length(old: _Row, new: _Row) -> bool:
    if not (isinstance(old, Curve) and isinstance(new, Curve)):
        return False
    return any(old.lengths[L] != new.lengths[L] for L in old.lengths.keys() & new.lengths.keys())


def catalogue_from(text: str) -> Catalogue:
    """Rebuild a catalogue from the text of `to_json`. Any other text raises ValueError."""
    try:
        return _described_by(json.loads(text)) if text else BUILT_IN
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"the user's code is not described rightly: {error!r}") from None


def _described_by(found: dict[str, Any]) -> Catalogue:
    own: list[Scalar | Curve] = [Scalar(**_with_code(one)) for one in found["scalars"]]
    for curve in found["curves"]:
        lengths = {int(sites): length for sites, length in curve["lengths"].items()}
        own.append(replace(Curve(**_with_code(curve)), lengths=lengths, needs=()))
    model: Model = PAPERS_MODEL
    if rule := found["rule"]:
        model = (MovesModel if rule["kind"] == MOVES else UsersModel).from_json(rule)
    drawn = BondsFunction.from_json(found["bonds"]) if "bonds" in found else None
    # These names go into pages and tables, where nothing else is expected.
    names = [one.name for one in own] + [one.axis for one in own if isinstance(one, Curve)]
    names += [rule["name"] if rule else "_", *model.parameters, *model.scalars]
    names += drawn.parameters if drawn else ()
    if not all(str(name).isidentifier() for name in names):
        raise ValueError("a name of the user's code is no Python name")
    return Catalogue(model=model, kind=kind_from(found), drawn=drawn).with_more(
        own, found["sources"]
    )


def joined(catalogues: Sequence[Catalogue], same_code: bool = False) -> Catalogue:
    """One catalogue with the observables of all these, in any order. It raises if they conflict."""
    distinct = {catalogue.to_json(): catalogue for catalogue in catalogues}
    first, *others = ordered = [distinct[text] for text in sorted(distinct)]
    for place, one in enumerate(ordered):
        for other in ordered[:place]:
            if one.model.title != other.model.title:
                raise InputError(
                    f"these files hold different models ({other.model.title}; {one.model.title}); "
                    "load them apart"
                )
            if one.kind != other.kind:
                raise InputError(f"these files hold {other.kind} and {one.kind}; load them apart")
            if bool(one.drawn) != bool(other.drawn):
                raise InputError(
                    "only some of these files have bonds from a function; load them apart"
                )
            change = other.changed_in(one)
            if change and not (same_code and change.can_be_overruled):
                cure = ", or pass same_code=True (--same-code) if that changes no result"
                raise InputError(
                    f"{change.what} has different code in these files: {change.how}. "
                    f"Load them apart{cure if change.can_be_overruled else ''}"
                )
    for other in others:
        first = first.continuing(other, same_code).with_more(other.own, other.sources)
    return first


def _with_code(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"code": fields["code"] and Code.from_json(fields["code"])}
