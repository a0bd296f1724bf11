"""The digest of a function, with all of the user's that it reaches: helpers and constants.

It rests on the syntax tree, so comments, layout, docstrings, other functions in the file and the
version of Python do not enter. Without a source text, as at a prompt, the bytecode stands in.
"""

from __future__ import annotations

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import linecache
import numbers
import os
import sys
from collections.abc import Iterator, Mapping, Set
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.user_code.blame import is_the_users, plain_function

_NO_CODE = {"ctx", "kind", "type_comment", "annotation", "returns", "decorator_list"}


class Identity(NamedTuple):
    digest: str
    sources: tuple[str, ...]  # the text of each file that it reaches, under its name


def identity_of(function: Any, *more: Any) -> Identity:
    """`more` are further values on which its meaning depends."""
    walk = _Walk(plain_function(function).__code__.co_filename)
    described = repr([walk.describe(thing) for thing in (function, *more)])
    return Identity(hashlib.sha256(described.encode()).hexdigest()[:32], tuple(walk.sources))


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """Itself, and the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def globals_of(function: FunctionType) -> dict[str, Any]:
    """Those that it reads."""
    names = {
        instruction.argval
        for code in codes_in(function.__code__)
        for instruction in dis.get_instructions(code)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }
    return {name: function.__globals__[name] for name in names & function.__globals__.keys()}


def members_of(module: ModuleType, function: FunctionType) -> dict[str, Any]:
    """Of a user's module, those that this function may read."""
    if not is_the_users(getattr(module, "__file__", None) or os.__file__):
        return {}
    names = {name for code in codes_in(function.__code__) for name in code.co_names}
    return {name: vars(module)[name] for name in names & vars(module).keys()}


def bytecode_of(function: FunctionType) -> list[Any]:
    return [
        (code.co_code, code.co_names, [_constant(x) for x in code.co_consts])
        for code in codes_in(function.__code__)
    ]


def _constant(value: Any) -> Any:
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return None if isinstance(value, CodeType) else value


class _Walk:
    def __init__(self, home: str) -> None:
        self.sources: dict[str, None] = {}
        self._home = home  # which counts as the user's even if it is installed
        self._under_way: list[int] = []

    def describe(self, thing: Any) -> Any:
        """As nested lists of texts."""
        if id(thing) in self._under_way:
            return ["again", self._under_way.index(id(thing))]
        self._under_way.append(id(thing))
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
        """A wrapper of the user's reaches what it wraps through its closure."""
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
                members = members_of(module, function)
                reached |= {f"{name}.{member}": value for member, value in members.items()}
        defaults = (function.__defaults__, function.__kwdefaults__)
        return [self._syntax(function), self.describe([sorted(reached.items()), defaults])]

    def _class(self, kind: type) -> Any:
        """By its methods and constants if it is the user's, and else by its name."""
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
        code = function.__code__
        linecache.checkcache(code.co_filename)
        text = "".join(linecache.getlines(code.co_filename, function.__globals__))
        nodes = [node for node in _functions_in(text) if _is_the_node_of(node, code)]
        if not nodes:
            return repr(bytecode_of(function))
        self.sources[f"# {os.path.basename(code.co_filename)}\n{text}"] = None
        return [_tree([node.args, node.body]) for node in nodes]


def _is_in_a_users_module(kind: type) -> bool:
    """Those that a user's file has imported are no longer listed."""
    if kind.__module__ == "__main__" or kind.__module__ not in sys.modules:
        return True
    return is_the_users(getattr(sys.modules[kind.__module__], "__file__", None) or os.__file__)


def _array(values: np.ndarray) -> str:
    # Processors differ in the last digits of what NumPy computes.
    with np.errstate(all="ignore"):
        rough = values.astype("<f4") if values.dtype.kind == "f" else values
    return f"{values.shape} {hashlib.sha256(rough.tobytes()).hexdigest()}"


@functools.lru_cache(maxsize=8)
def _functions_in(text: str) -> list[ast.FunctionDef | ast.Lambda]:
    try:
        nodes = ast.walk(ast.parse(text))
    except (SyntaxError, ValueError):
        return []
    return [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]


def _is_the_node_of(node: ast.FunctionDef | ast.Lambda, code: CodeType) -> bool:
    if isinstance(node, ast.Lambda):
        return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)
    first_line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
    return (code.co_name, code.co_firstlineno) == (node.name, first_line)


def _tree(node: Any) -> Any:
    """Unlike `ast.dump`, it leaves out empty fields, of which each version of Python adds some."""
    if isinstance(node, list):
        return [_tree(item) for item in node if not _is_a_docstring(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = sorted((n, v) for n, v in ast.iter_fields(node) if n not in _NO_CODE)
    return [type(node).__name__, *([n, _tree(v)] for n, v in fields if v not in (None, []))]


def _is_a_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
