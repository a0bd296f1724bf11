"""The tables of one sweep: the built-in parameters and observables, and the user's.

Every sweep and every result carries its catalogue. It is data, and holds no function.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import checked_number, checked_whole_number
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.columns import COLUMNS, INITIAL_DENSITY, kind_of
from gtasep_mpi.model.observables import CURVES, SCALARS, Curve, Scalar, with_errors
from gtasep_mpi.model.parameters import PARAMETERS, Parameter, Point, RuleCall

# What a stored sweep can need of the program that reads it, beyond the version of the format.
FEATURES: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Argument:
    """A parameter of a user's rule."""

    name: str
    default: float | None = None
    is_whole: bool = False


@dataclass(frozen=True)
class Rule:
    """A user's rule, which takes the place of the paper's."""

    name: str
    meaning: str = field(compare=False)
    kind: str  # LOOP or BOOLEAN
    layers: tuple[str, ...]
    arguments: tuple[Argument, ...]  # sorted by name
    takes_bonds: bool
    code: Code = field(compare=False)


class Change(NamedTuple):
    """Between two versions of a user's function."""

    what: str  # as "the rule step"
    how: str
    can_be_overruled: bool  # unless what is stored would have another shape


_Row = Rule | Scalar | Curve


@dataclass(frozen=True)
class Catalogue:
    own: tuple[Scalar | Curve, ...] = ()  # the user's observables, sorted by name
    rule: Rule | None = None
    sources: tuple[str, ...] = field(default=(), compare=False)  # the text of the user's files

    @cached_property
    def scalars(self) -> dict[str, Scalar]:
        return SCALARS | {one.name: one for one in self.own if isinstance(one, Scalar)}

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return CURVES | {one.name: one for one in self.own if isinstance(one, Curve)}

    @property
    def own_scalars(self) -> list[str]:
        return [one.name for one in self.own if isinstance(one, Scalar)]

    @property
    def fitted(self) -> tuple[str, ...]:
        """What can be fitted and mapped. The variance is no mean count, and so no `Scalar`."""
        return (*SCALARS, "current_variance", *self.own_scalars)

    @property
    def layers(self) -> tuple[str, ...]:
        return self.rule.layers if self.rule else ("occupation",)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        if not self.rule:
            return PARAMETERS
        common = ["L", "density", "bonds"] if self.rule.takes_bonds else ["L", "density"]
        own = {one.name: _parameter_of(one, self.rule) for one in self.rule.arguments}
        return {name: PARAMETERS[name] for name in common} | own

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
        if self.rule:
            columns[INITIAL_DENSITY] = "<f8"
            for argument in self.rule.arguments:
                columns.setdefault(argument.name, "<i8" if argument.is_whole else "<f8")
        columns |= dict.fromkeys(with_errors(self.own_scalars), "<f8")
        return columns | {one.length_column: "<i8" for one in self.own if isinstance(one, Curve)}

    @property
    def lengths_of_curves(self) -> list[str]:
        """The columns that say how far a curve was measured."""
        return ["correlations", *(one.length_column for one in self.own if isinstance(one, Curve))]

    def point(self, values: dict[str, Any]) -> Point:
        """From checked values by their names. It uses up the dictionary."""
        if not self.rule:
            return Point.of(values)
        own = ((one.name, values.pop(one.name, one.default)) for one in self.rule.arguments)
        arguments = tuple((name, float(value) + 0.0) for name, value in own)
        call = RuleCall(self.rule.name, self.rule.kind, arguments)
        return Point.of(values | {"p": 0.0, "p_m": 0.0, "rule": call})

    def with_more(self, own: Iterable[Scalar | Curve], sources: Iterable[str]) -> Catalogue:
        by_name = {one.name: one for one in (*own, *self.own)}
        return replace(
            self,
            own=tuple(by_name[name] for name in sorted(by_name)),
            sources=tuple(sorted({*self.sources, *sources})),
        )

    def changed_in(self, other: Catalogue) -> Change | None:
        """The first function that has other code there than here."""
        for what, old, new in self._pairs_with(other):
            if old != new or _differ_in_length(old, new):
                return Change(what, "its kind, its arguments or its length differ", False)
        for what, old, new in self._pairs_with(other):
            assert old.code and new.code
            if how := old.code.difference(new.code, self.sources, other.sources):
                return Change(what, how, True)
        return None

    def continuing(self, stored: Catalogue, same_code: bool = False) -> Catalogue:
        """With the other versions that the user has said, or now says, to be the same code."""
        own, rule, sources = [], self.rule, self.sources
        for _, old, new in stored._pairs_with(self):
            assert old.code and new.code
            is_changed = old.code.difference(new.code, stored.sources, self.sources)
            if same_code if is_changed else old.code.same_as:
                row = replace(new, code=new.code.also(old.code))
                sources += stored.sources
                if isinstance(row, Rule):
                    rule = row
                else:
                    own.append(row)
        return Catalogue(tuple(own), rule).with_more(self.own, sources)

    def _pairs_with(self, other: Catalogue) -> Iterator[tuple[str, _Row, _Row]]:
        if self.rule and other.rule:
            yield f"the rule {self.rule.name}", self.rule, other.rule
        theirs = {one.name: one for one in other.own}
        for one in (one for one in self.own if one.name in theirs):
            yield f"the observable {one.name}", one, theirs[one.name]

    @property
    def needs(self) -> list[str]:
        """Those of `FEATURES` without which a program would misread this sweep's files."""
        return []

    @property
    def model(self) -> str:
        return f"the rule {self.rule.name}" if self.rule else "the built-in model"

    def to_json(self) -> str:
        """Nothing, if nothing is the user's."""
        if self == BUILT_IN:
            return ""
        described = {
            "scalars": [asdict(one) for one in self.own if isinstance(one, Scalar)],
            "curves": [asdict(one) for one in self.own if isinstance(one, Curve)],
            "rule": self.rule and asdict(self.rule),
            "sources": self.sources,
        }
        return json.dumps(described, sort_keys=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return catalogue_from, (self.to_json(),)


BUILT_IN = Catalogue()


def _differ_in_length(old: _Row, new: _Row) -> bool:
    if not (isinstance(old, Curve) and isinstance(new, Curve)):
        return False
    return any(old.lengths[L] != new.lengths[L] for L in old.lengths.keys() & new.lengths.keys())


def catalogue_from(text: str) -> Catalogue:
    """Raises ValueError if the text is not what `to_json` wrote."""
    try:
        return _described_by(json.loads(text)) if text else BUILT_IN
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"the user's code is not described rightly: {error!r}") from None


def _described_by(found: dict[str, Any]) -> Catalogue:
    own: list[Scalar | Curve] = [Scalar(**_with_code(one)) for one in found["scalars"]]
    for curve in found["curves"]:
        lengths = {int(sites): length for sites, length in curve["lengths"].items()}
        own.append(replace(Curve(**_with_code(curve)), lengths=lengths, needs=()))
    rule = None
    if found["rule"]:
        fields = _with_code(found["rule"])
        fields["layers"] = tuple(fields["layers"])
        fields["arguments"] = tuple(Argument(**one) for one in fields["arguments"])
        rule = Rule(**fields)
    # These names go into pages and tables, where nothing else is expected.
    names = [one.name for one in own] + [one.axis for one in own if isinstance(one, Curve)]
    names += [rule.name, *(one.name for one in rule.arguments)] if rule else []
    if not all(str(name).isidentifier() for name in names):
        raise ValueError("a name of the user's code is no Python name")
    return Catalogue(rule=rule).with_more(own, found["sources"])


def joined(catalogues: Sequence[Catalogue], same_code: bool = False) -> Catalogue:
    """With the observables of all. Their order does not matter."""
    distinct = {catalogue.to_json(): catalogue for catalogue in catalogues}
    first, *others = ordered = [distinct[text] for text in sorted(distinct)]
    for place, one in enumerate(ordered):
        for other in ordered[:place]:
            if one.model != other.model:
                raise InputError(
                    f"these files hold different models ({other.model}; {one.model}); "
                    "load them apart"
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
    return fields | {"code": Code.from_json(fields["code"])}


def _parameter_of(argument: Argument, rule: Rule) -> Parameter:
    return Parameter(
        argument.name,
        f"a parameter of the rule {rule.name}",
        checked_whole_number if argument.is_whole else checked_number,
        default=argument.default,
        is_whole=argument.is_whole,
        is_continuous=not argument.is_whole,
        is_bounded=False,
    )
