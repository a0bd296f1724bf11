"""The user's functions of one sweep, and the arguments that they are called with."""

from __future__ import annotations

import functools
import inspect
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import head_rates
from gtasep_mpi.user_code.blame import plain_function, refusal
from gtasep_mpi.user_code.files import Handle
from gtasep_mpi.user_code.marks import Function


@dataclass(frozen=True)
class UserCode:
    """Only a command that is given a config has this. What is stored is the catalogue."""

    observables: tuple[Handle, ...] = ()
    rule: Handle | None = None
    whole: frozenset[str] = frozenset()  # the rule's parameters that are passed as ints

    def __bool__(self) -> bool:
        return bool(self.observables or self.rule)

    @property
    def origin(self) -> str:
        """A sentence on where the functions were found."""
        by_file = defaultdict(list)
        for function in (
            handle.function for handle in filter(None, (self.rule, *self.observables))
        ):
            by_file[plain_function(function).__code__.co_filename].append(function.__name__)
        return "; ".join(f"read {', '.join(names)} from {file}" for file, names in by_file.items())


NO_CODE = UserCode()


@functools.lru_cache(maxsize=256)
def arguments_of(function: Function) -> dict[str, inspect.Parameter]:
    arguments = dict(inspect.signature(function).parameters)
    for one in arguments.values():
        if one.kind not in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY):
            raise refusal(function, f"takes {one}, but arguments are filled by name; name each")
    return arguments


def is_annotated_whole(argument: inspect.Parameter) -> bool:
    return argument.annotation in (int, "int")


def meaning_of(function: Function) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def parameter_names(point: Point) -> list[str]:
    """Those that a function can ask for at this point."""
    if point.rule:
        return list(point.stated())
    ends = ["density"] if point.is_ring else ["alpha", "beta", "refill"]
    return list(dict.fromkeys(["p", "p_m", "L", *ends, "bonds", *point.stated()]))


def filled(
    function: Function, point: Point, given: Mapping[str, Any], whole: frozenset[str]
) -> dict[str, Any]:
    """Its arguments in their order, from `given` and the point's parameters."""
    values, known = {}, parameter_names(point)
    for name, argument in arguments_of(function).items():
        if name in given:
            values[name] = given[name]
        elif name in known:
            values[name] = _value(point, name)
            if name in whole or is_annotated_whole(argument):
                values[name] = _as_an_int(function, name, values[name])
        elif argument.default is not argument.empty:
            values[name] = argument.default
        else:
            names = ", ".join([*given, *known])
            raise refusal(function, f"takes {name}, but can take only {names}")
    return values


def _value(point: Point, name: str) -> Any:
    if name == "bonds":
        bonds = head_rates(point)
        bonds.flags.writeable = False
        return bonds
    return point.refill if name == "refill" and not point.rule else point.value_of(name)


def _as_an_int(function: Function, name: str, value: float) -> int:
    if value % 1:
        raise refusal(function, f"takes {name} as a whole number, and it is {value}")
    return int(value)
