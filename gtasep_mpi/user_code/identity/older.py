"""The digest by which version 0.4 knew a function, so that its files can be continued.

It misses values, and so is never trusted alone. Nothing here may change.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import numbers
import os
import sys
from collections.abc import Mapping, Set
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from gtasep_mpi.model.syntax import digest_of, outline
from gtasep_mpi.user_code.blame import plain_function
from gtasep_mpi.user_code.origins import is_the_users
from gtasep_mpi.user_code.reach import globals_of, names_in
from gtasep_mpi.user_code.texts import bytecode_of, nodes_of

_DECORATORS = frozenset({"decorator_list"})


def digest_and_seen(function: Any, *more: Any) -> tuple[str, set[Any]]:
    """The digest that version 0.4 gave a function, and the `marks_of` all that went into it."""
    walk = _Walk(plain_function(function).__code__.co_filename)
    try:
        return digest_of([walk.describe(thing) for thing in (function, *more)]), walk.seen
    except Exception:  # Then version 0.4 failed too, and made no file.
        return "", set()


def marks_of(thing: Any) -> set[Any]:
    """Values by which to tell whether two walks have met the same number, table or function."""
    if type(thing) in (int, float, np.float64):
        return {thing}
    if isinstance(thing, FunctionType) and is_the_users(thing.__code__.co_filename):
        return {thing.__code__} if thing.__code__.co_filename != "<string>" else set()
    if not isinstance(thing, np.ndarray):
        return set()
    sizes = np.abs(thing[np.isfinite(thing) & (thing != 0)]) if thing.dtype.kind == "f" else 1.0
    is_lost = np.any((sizes < 1e-37) | (sizes > 1e37))  # in the single precision of `_array`
    return {object() if is_lost else f"array {id(thing)}"}


def _members_of(module: ModuleType, function: FunctionType) -> dict[str, Any]:
    if not is_the_users(getattr(module, "__file__", None) or os.__file__):
        return {}
    return {name: vars(module)[name] for name in names_in(function) & vars(module).keys()}


class _Walk:
    def __init__(self, home: str) -> None:
        self.seen: set[Any] = set()
        self._home = home  # which counts as the user's even if it is installed
        self._under_way: list[int] = []

    def describe(self, thing: Any) -> Any:
        """Describe any value as nested lists of texts."""
        if id(thing) in self._under_way:
            return ["again", self._under_way.index(id(thing))]
        self._under_way.append(id(thing))
        self.seen |= marks_of(thing)
        try:
            return self._value(thing)
        finally:
            self._under_way.pop()

    def _value(self, thing: Any) -> Any:
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, numbers.Number | str | bytes | range | slice):
            return repr(thing)
        if isinstance(thing, np.ndarray):
            return self.describe(thing.tolist()) if thing.dtype == object else _array(thing)
        if isinstance(thing, Mapping):
            return [[self.describe(key), self.describe(thing[key])] for key in thing]
        if isinstance(thing, list | tuple):
            return [self.describe(item) for item in thing]
        if isinstance(thing, Set):
            return sorted(repr(self.describe(item)) for item in thing)
        if isinstance(thing, functools.partial):
            return self.describe((thing.func, thing.args, thing.keywords))
        if inspect.ismethod(thing):
            return self.describe((thing.__func__, thing.__self__))
        if isinstance(thing, property):
            return self.describe(thing.fget)
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, ModuleType):
            return thing.__name__
        return self._callable(thing) if hasattr(thing, "__name__") else self._instance(thing)

    def _callable(self, thing: Any) -> Any:
        """Describe a function by its code if it is the user's, and else by its name."""
        for function in (thing, plain_function(thing)):
            if isinstance(function, FunctionType) and self._is_own(function):
                return self._function(function)
        return thing.__name__

    def _is_own(self, function: FunctionType) -> bool:
        path = function.__code__.co_filename
        return path == self._home or is_the_users(path)

    def _function(self, function: FunctionType) -> Any:
        reached = globals_of(function)
        reached.pop("__file__", None)  # Moving a file changes no code.
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with contextlib.suppress(ValueError):  # It is still empty.
                reached[name] = cell.cell_contents
        for name, module in list(reached.items()):
            if isinstance(module, ModuleType):
                members = _members_of(module, function)
                reached |= {f"{name}.{member}": value for member, value in members.items()}
        defaults = (function.__defaults__, function.__kwdefaults__)
        return [self._syntax(function), self.describe([sorted(reached.items()), defaults])]

    def _class(self, kind: type) -> Any:
        """Describe a user's class by its methods and constants, and any other by its name."""
        members = {name: getattr(x, "__func__", x) for name, x in sorted(vars(kind).items())}
        written = {
            name: member
            for name, member in members.items()
            if isinstance(member, FunctionType) and member.__code__.co_filename != "<string>"
        }
        if not (any(map(self._is_own, written.values())) or _is_in_a_users_module(kind)):
            return kind.__name__
        constants = {name: member for name, member in members.items() if name[0] != "_"}
        own = {name: member for name, member in written.items() if self._is_own(member)}
        return self.describe([constants | own, kind.__bases__])

    def _instance(self, thing: Any) -> Any:
        if hasattr(thing, "to_numpy"):
            return self.describe(thing.to_numpy())
        public = {n: v for n, v in getattr(thing, "__dict__", {}).items() if n[:1] != "_"}
        return self.describe([type(thing), sorted(public.items())])

    def _syntax(self, function: FunctionType) -> Any:
        trees = [outline([node.args, node.body], _DECORATORS) for node in nodes_of(function)]
        return trees or repr(bytecode_of(function.__code__))


def _is_in_a_users_module(kind: type) -> bool:
    """Whether a class is the user's. Modules beside a user's file are not in `sys.modules`."""
    if kind.__module__ == "__main__" or kind.__module__ not in sys.modules:
        return True
    return is_the_users(getattr(sys.modules[kind.__module__], "__file__", None) or os.__file__)


def _array(values: np.ndarray) -> str:
    # Processors differ in the last digits of what NumPy computes.
    with np.errstate(all="ignore"):
        rough = values.astype("<f4") if values.dtype.kind == "f" else values
    return f"{values.shape} {hashlib.sha256(rough.tobytes()).hexdigest()}"
