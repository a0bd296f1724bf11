"""The facts on which a function's meaning rests: its syntax, and all that it reaches.

An object is described by what pickle would store of it. What cannot be described so is never
skipped: it stands for the whole text of the user's files.
"""

from __future__ import annotations

import ast
import copyreg
import enum
import functools
import hashlib
import inspect
import os
import random
import sys
import warnings
from collections.abc import Iterator, Mapping, Set
from types import BuiltinFunctionType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple, cast

import numpy as np
from numba.core.dispatcher import Dispatcher

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.code import Code, Fact
from gtasep_mpi.model.syntax import digest_of, digest_of_text, outline
from gtasep_mpi.user_code.blame import plain_function
from gtasep_mpi.user_code.identity import older
from gtasep_mpi.user_code.identity.facts import FloatsApart
from gtasep_mpi.user_code.origins import (
    is_a_standard_module,
    is_standard,
    is_the_users,
)
from gtasep_mpi.user_code.reach import instructions_of, members_of, names_in, reached_by
from gtasep_mpi.user_code.texts import bytecode_of, files_beside, nodes_of, text_of, titled

WHOLE_TEXT = "the text of its files (which stands for a value that cannot be compared)"

_MOST_OBJECTS = 300_000
_MOST_CACHED = 100  # entries of one cache
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)
# Python and its libraries put these into a class or an instance, each version its own.
_BOOKKEEPING = ("_abc_impl", "_is_protocol", "_replace", "__annotate__", "__annotate_func__")


class Identity(NamedTuple):
    code: Code
    sources: tuple[str, ...]  # the text of each of the user's files that it reaches
    generators: tuple[Any, ...]  # of random numbers, which it holds itself
    compiled_helpers: tuple[Any, ...]  # the functions with numba's `@njit` that it reaches


def identity_of(function: Any, *more: Any) -> Identity:
    """Describe a function that has not been called yet, with all that it reaches.

    `more` are further values on which its meaning depends.
    """
    home = plain_function(function)
    walk = _Walk(home.__code__.co_filename)
    walk.record("its decorators and their arguments", (function, *more))
    walk.finish()
    every_file = files_beside(home) | walk.files
    if not walk.is_whole:
        walk.facts[WHOLE_TEXT] = Fact(digest_of(sorted(map(digest_of_text, every_file.values()))))
    digest, seen = older.digest_and_seen(function, *more)
    if not (is_seen_whole := walk.is_whole and walk.seen <= seen):
        walk.files = every_file
    texts = {os.path.basename(path): digest_of_text(text) for path, text in every_file.items()}
    code = Code(digest, {}, walk.facts, walk.cached, {} if is_seen_whole else texts)
    sources = tuple(titled(path, text) for path, text in walk.files.items())
    return Identity(code, sources, tuple(walk.generators), tuple(walk.compiled_helpers))


class _Walk:
    """A walk through all that a function reaches. Each function, class and name gives one fact."""

    def __init__(self, home: str) -> None:
        self.facts: dict[str, Fact] = {}
        self.cached: dict[str, Fact] = {}  # what a function may have stored itself
        self.files: dict[str, str] = {}  # the text of the user's, by path
        self.generators: list[Any] = []
        self.compiled_helpers: set[Any] = set()
        self.seen: set[Any] = set()  # as `older.marks_of` gives them
        self.is_whole = True
        self._home, self._folder = home, os.path.dirname(os.path.abspath(home)) + os.sep
        self._labels: dict[Any, str] = {}
        self._waiting: list[Any] = []
        self._under_way: list[int] = []
        self._floats, self._objects = FloatsApart(), 0

    def record(self, name: str, value: Any, facts: dict[str, Fact] | None = None) -> None:
        self._floats = FloatsApart()
        fact = self._floats.fact(self._described(value), _as_python_has_it(value))
        (self.facts if facts is None else facts)[name] = fact

    def finish(self) -> None:
        while self._waiting:
            thing = self._waiting.pop(0)
            if isinstance(thing, FunctionType):
                self._record_function(thing, self._labels[thing])
            else:
                self.record(f"the members of {self._labels[thing]}", _contents_of(thing))

    def _record_function(self, function: FunctionType, label: str) -> None:
        path, nodes = function.__code__.co_filename, nodes_of(function)
        if nodes and (path == self._home or is_the_users(path)):
            self.files[path] = text_of(function)
        syntax = [outline([node.args, node.body]) for node in nodes]
        self.facts[f"the text of {label}"] = Fact(
            digest_of(syntax or bytecode_of(function.__code__))
        )
        own = {name: x for name, x in members_of(vars(function)).items() if name != "gtasep_mark"}
        defaults = (function.__defaults__, function.__kwdefaults__, own)
        self.record(f"a default or an attribute of {label}", defaults)
        caches = _names_written_by(function, nodes)
        for name, value in sorted((reached_by(function) | _looked_up_by(function)).items()):
            if name in caches and isinstance(value, dict):
                for key in list(value)[: None if len(value) <= _MOST_CACHED else 0]:
                    self.record(f"{name}[{key!r}] in {label}", value[key], self.cached)
                self.is_whole &= len(value) <= _MOST_CACHED
            elif name in caches and isinstance(value, np.ndarray):
                self.is_whole = False  # It may be working memory that was never filled.
            elif name in caches:
                if value is not None:
                    self.record(f"{name} in {label}", value, self.cached)
            else:
                self.record(f"{name} in {label}", value)

    def _described(self, thing: Any) -> Any:
        """Describe any value as nested lists of texts."""
        self._objects += 1
        if id(thing) in self._under_way:
            return ["again", self._under_way.index(id(thing))]
        self._under_way.append(id(thing))
        try:
            if self._objects > _MOST_OBJECTS:
                raise OverflowError
            self.seen |= older.marks_of(thing)
            return self._value(thing)
        except InputError:
            raise
        except Exception:  # Whatever an object raises when it cannot be pickled.
            self.is_whole = False
            return "unknown"
        finally:
            self._under_way.pop()

    def _value(self, thing: Any) -> Any:
        kind = type(thing)
        if thing is None or kind in (bool, int, bytes, range):
            return repr(thing)
        if kind is str or isinstance(thing, os.PathLike):
            # Moving a folder changes no code.
            return repr(f"{os.fspath(thing)}{os.sep}".replace(self._folder, ""))
        if kind in (float, complex, np.ndarray) or isinstance(thing, np.generic):
            return self._numbers(np.asarray(thing))
        if kind in (list, tuple):
            if len(thing) > _MOST_CACHED and all(type(item) is float for item in thing):
                return self._described(np.array(thing))
            return [self._described(item) for item in thing]
        if kind in (dict, MappingProxyType):
            return self._described(list(thing.items()))
        if isinstance(thing, Set):
            return self._described(sorted(thing, key=repr))
        if isinstance(thing, FunctionType | type | ModuleType):
            return self._label_of(thing)
        if isinstance(thing, _GENERATORS):
            self.generators.append(thing)
            return "random numbers"  # Whoever draws from them is refused.
        if isinstance(thing, Dispatcher) and _is_own(thing.py_func):
            self.compiled_helpers.add(thing)
        return self._described(_parts_of(thing))

    def _numbers(self, array: np.ndarray) -> Any:
        if array.dtype.names:
            return self._described({name: array[name] for name in array.dtype.names})
        if array.dtype.kind in "fc":
            return self._floats.take(array)
        if array.dtype.kind in "OT" or not array.shape:
            return self._described(array.tolist())
        return f"{array.dtype.str} {array.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"

    def _label_of(self, thing: FunctionType | type | ModuleType) -> str:
        """A name that stands for a function, class or module.

        One that is not of a standard library is queued, to be described once.
        """
        name = thing.__code__.co_name if isinstance(thing, FunctionType) else thing.__name__
        if _is_standard(thing):
            self.is_whole &= not _was_made_for_the_user(thing)
            wrapped = vars(thing).get("__wrapped__") if isinstance(thing, FunctionType) else None
            return f"{name} of {self._described(wrapped)}" if _is_own(wrapped) else thing.__name__
        if thing not in self._labels:
            twins = sum(label.split()[0] == name for label in self._labels.values())
            self._labels[thing] = f"{name} ({twins + 1})" if twins else name
            self._waiting.append(thing)
        return self._labels[thing]


def _is_standard(thing: FunctionType | type | ModuleType) -> bool:
    if isinstance(thing, FunctionType):
        return is_standard(thing.__globals__.get("__name__"), thing.__code__.co_filename)
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
    # A class that a library makes for the user, as `make_dataclass` does, is not found there.
    is_there = module is thing or getattr(module, thing.__name__, None) is thing
    is_built_in = isinstance(thing, type) and not thing.__flags__ & (1 << 9)  # written in C
    return is_built_in or (module is not None and is_there and is_a_standard_module(module))


def _was_made_for_the_user(thing: Any) -> bool:
    """Whether a library has made this function, as a decorator does, with any closure."""
    if not isinstance(thing, FunctionType) or "<locals>" not in thing.__code__.co_qualname:
        return False
    module = sys.modules.get(thing.__module__)
    return not (module and is_a_standard_module(module) and "<locals>" not in thing.__qualname__)


def _is_own(wrapped: Any) -> bool:
    return isinstance(wrapped, FunctionType) and not _is_standard(wrapped)


def _contents_of(thing: type | ModuleType) -> Any:
    if isinstance(thing, ModuleType):
        return sorted(members_of(vars(thing)).items())
    members = {name: x for name, x in vars(thing).items() if _is_written_by_hand(name, x)}
    if issubclass(thing, enum.Enum):
        members |= thing.__members__
    # A dataclass or a named tuple keeps its fields and their defaults in what was made for it.
    made = vars(thing).get("__init__") or getattr(vars(thing).get("__new__"), "__func__", None)
    defaults = [getattr(made, name, None) for name in ("__defaults__", "__kwdefaults__")]
    fields = getattr(thing, "__dataclass_fields__", {})
    factories = {
        name: f.default_factory for name, f in fields.items() if callable(f.default_factory)
    }
    is_made = fields or hasattr(thing, "_fields")
    made_from = (list(fields), defaults, factories) if is_made else None
    return sorted(members.items()), made_from, thing.__bases__


def _is_written_by_hand(name: str, member: Any) -> bool:
    if name in _BOOKKEEPING:
        return False
    function = getattr(member, "__func__", member)
    if isinstance(function, FunctionType) and name[0] == "_":
        function = inspect.unwrap(function)
        path = getattr(getattr(function, "__code__", None), "co_filename", "<string>")
        return path != "<string>" and not _is_standard(function)
    return not name[0] == name[-1] == "_"


def _parts_of(thing: Any) -> Any:
    """What an object is made from, as pickle would store it."""
    if isinstance(thing, enum.Enum):
        own = {name: x for name, x in vars(thing).items() if not name[0] == name[-1] == "_"}
        return type(thing), thing.name, thing.value, own
    if isinstance(thing, property):
        return thing.fget, thing.fset
    if isinstance(thing, functools.cached_property):
        return thing.func
    if inspect.ismethod(thing):
        return thing.__func__, thing.__self__
    if isinstance(thing, np.vectorize):
        return thing.pyfunc
    if _is_standard(type(thing)) or isinstance(thing, BuiltinFunctionType):
        # The wrappers of numba and functools, whose state is only what they have worked out.
        for name in ("py_func", "__wrapped__"):
            if callable(wrapped := getattr(thing, name, None)):
                return wrapped
        if type(thing).__module__.startswith("numba"):  # It holds addresses.
            raise TypeError
        if hasattr(thing, "to_numpy"):  # How pandas stores a table changes with its version.
            return thing.to_numpy(), [list(axis) for axis in getattr(thing, "axes", ())]
    with warnings.catch_warnings(action="ignore"):
        reducer: Any = copyreg.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        if "vectorized" in reduced:  # `np.frompyfunc` hides its function.
            raise TypeError
        return reduced
    _, *parts = reduced
    items = [list(part) if isinstance(part, Iterator) else part for part in parts]
    return type(thing), [_in_order(part) for part in items if part is not None]


def _in_order(part: Any) -> Any:
    """Sort attributes by name, as the order in which they were set means nothing."""
    is_named = isinstance(part, Mapping) and all(isinstance(name, str) for name in part)
    return dict(sorted(part.items())) if is_named else part


def _as_python_has_it(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _looked_up_by(function: FunctionType) -> dict[str, Any]:
    """The modules and environment variables that a function asks for only when it is called."""
    found: dict[str, Any] = {}
    reads_variables = bool(names_in(function) & {"environ", "getenv"})
    for instruction in instructions_of(function):
        if (
            reads_variables
            and instruction.opname == "LOAD_CONST"
            and type(instruction.argval) is str
        ):
            found[f"${instruction.argval}"] = os.environ.get(instruction.argval)
        name = instruction.argval if instruction.opname == "IMPORT_NAME" else None
        if name and not is_standard(name, None):
            try:
                # By the function's own `import`, which finds the modules beside its file.
                builtins = cast(Any, function).__builtins__
                module = builtins["__import__"](name, None, None, ("__name__",))
                found[f"the module {name}"] = module
            except Exception:
                found[f"the module {name}"] = _Unknown()
    return found


class _Unknown:
    def __reduce_ex__(self, protocol: Any) -> Any:
        raise TypeError


def _names_written_by(function: FunctionType, nodes: list[Any]) -> set[str]:
    """The globals that a function fills itself, which so depend on its earlier calls."""
    names = {x.argval for x in instructions_of(function) if x.opname == "STORE_GLOBAL"}
    parts: list[Any] = [node for tree in nodes for node in ast.walk(tree)]
    for node in parts:
        is_stored = isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
        is_set = isinstance(node, ast.Attribute) and node.attr == "setdefault"
        if (is_stored or is_set) and isinstance(node.value, ast.Name):
            names.add(node.value.id)
    return names
