"""The user's functions of one sweep, and the arguments that they are called with."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import head_rates
from gtasep_mpi.user_code.blame import plain_function, refusal
from gtasep_mpi.user_code.compiled_helpers import compile_anew_if_changed
from gtasep_mpi.user_code.files import Script
from gtasep_mpi.user_code.identity.describing import Identity, identity_of
from gtasep_mpi.user_code.marks import DERIVED, OBSERVABLE, Function, mark_of

Answer = TypeVar("Answer")


class Handle:
    """A user's function, as one sweep has loaded it. As a pickle it is the script and a name."""

    def __init__(
        self, function: Function | None, script: Script | None = None, name: str = ""
    ) -> None:
        self._function, self._script, self._name = function, script, name
        self.compiled: Any = None  # if it is a loop

    @property
    def function(self) -> Function:
        """The function itself.

        Another rank runs the script only now, when it can report a failure.
        """
        if self._function is None:
            self._function = _run_once(self._script)[self._name]
        return self._function

    @functools.cached_property
    def identity(self) -> Identity:
        """What identifies the function. Ask for it before any call, which may change its values.

        From then on, the function's compiled helpers run with the values that it records.
        """
        identity = self._identity()
        helpers = identity.compiled_helpers
        compile_anew_if_changed([(one, identity_of(one).code.facts) for one in helpers])
        return identity

    def _identity(self) -> Identity:
        mark = mark_of(self.function)
        if not mark or mark.kind in (OBSERVABLE, DERIVED):
            return identity_of(self.function)
        # Version 0.4 knew neither types nor counts.
        later = (
            [mark.layers, mark.counts] if isinstance(mark.layers, Mapping) or mark.counts else []
        )
        later += [mark.variables] if mark.variables else []
        return identity_of(self.function, mark.kind, tuple(mark.layers), mark.start, *later)

    def __reduce__(self) -> tuple[Any, ...]:
        return _handle_from, (self._script, self._name)


@functools.cache
def _handle_from(script: Script, name: str) -> Handle:
    return Handle(None, script, name)


@functools.cache
def _run_once(script: Script) -> dict[str, Any]:
    return script.run()


@dataclass(frozen=True)
class UserCode:
    """The user's functions of one sweep. They are never stored, so a reader has none."""

    observables: tuple[Handle, ...] = ()
    rule: Handle | None = None
    start: Handle | None = None  # of a run in time
    derived: tuple[Handle, ...] = ()  # each after those that it takes
    bonds: Handle | None = None

    def __bool__(self) -> bool:
        return bool(self.handles)

    @property
    def handles(self) -> list[Handle]:
        return list(filter(None, (self.rule, self.start, self.bonds, *self.named)))

    @property
    def named(self) -> tuple[Handle, ...]:
        """The functions whose names become columns or curves."""
        return (*self.observables, *self.derived)

    @property
    def origin(self) -> str:
        """A sentence on where the functions were found."""
        by_file = defaultdict(list)
        for function in (handle.function for handle in self.handles):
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


def has_a_default(function: Function, name: str) -> bool:
    argument = arguments_of(function).get(name)
    return bool(argument and argument.default is not argument.empty)


def is_annotated_whole(argument: inspect.Parameter) -> bool:
    return argument.annotation in (int, "int")


def meaning_of(function: Function) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def filled(
    function: Function, point: Point, given: Mapping[str, Any], integers: Collection[str]
) -> dict[str, Any]:
    """A function's arguments in their order, from `given` and the point's parameters.

    A rule's parameter is a float, unless it is annotated as an int or is among `integers`.
    """
    values, known = {}, point.for_functions
    for name, argument in arguments_of(function).items():
        if name in given:
            values[name] = given[name]
        elif name in known:
            values[name] = _bonds_of(point) if name == "bonds" else known[name]
            if name in integers or is_annotated_whole(argument):
                values[name] = _as_an_int(function, name, values[name])
        elif argument.default is not argument.empty:
            values[name] = argument.default
        else:
            names = ", ".join([*given, *known])
            is_in_time = name in ("t", "initial") or name.startswith("integrated_")
            cure = ". An observable can have that, with `times`" if is_in_time else ""
            raise refusal(function, f"takes {name}, but can take only {names}{cure}")
    return values


def bound_by_name(
    function: Function, offered: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """A function's arguments: those `offered` that it takes, all `given`, and its defaults."""
    taken = {name: value for name, value in offered.items() if name in arguments_of(function)}
    bound = inspect.signature(function).bind(**taken, **given)
    bound.apply_defaults()
    return bound.arguments


def with_fitting_types(
    function: Function, point: Point, call: Callable[[frozenset[str]], Answer]
) -> Answer:
    """Return `call(integers)` with the fewest parameters as ints that let it succeed.

    This is for a function that runs in plain Python. Parameters are floats, unless it works only
    with ints, and that is found for each point alone.
    """
    arguments = point.own_values
    whole = [name for name in arguments_of(function) if arguments.get(name, 0.5) % 1 == 0]
    choices = [frozenset(names) for names in ([], *([name] for name in whole), whole)]
    *others, last = dict.fromkeys(choices)
    for integers in others:
        with contextlib.suppress(InputError):
            return call(integers)
    return call(last)


def _bonds_of(point: Point) -> Any:
    bonds = head_rates(point)
    bonds.flags.writeable = False
    return bonds


def _as_an_int(function: Function, name: str, value: float) -> int:
    if value % 1:
        raise refusal(function, f"takes {name} as a whole number, and it is {value}")
    return int(value)
