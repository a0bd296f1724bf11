"""Copies of a loop rule and its helpers, to be compiled or to be run in plain Python."""

from __future__ import annotations

import abc
import ast
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from gtasep_mpi.user_code.origins import is_a_standard_module, is_standard
from gtasep_mpi.user_code.reach import closure_of, codes_in, globals_of, names_in

# Their wrappers only compile a function, or remember its values.
_TRANSPARENT = ("numba", "functools")


class Copier(abc.ABC):
    """Makes copies of functions that call each other, and hold the originals' present values."""

    def __init__(self) -> None:
        self._copies: dict[FunctionType, Any] = {}

    @abc.abstractmethod
    def finished(self, copy: FunctionType, original: FunctionType) -> Any:
        """What other copies call in place of the original function."""

    def code_for(self, original: FunctionType) -> CodeType:
        return original.__code__

    def in_place_of(self, other: Any) -> Any:
        """What a copy uses for anything that is not a function of the user's."""
        return other

    def of(self, function: Any) -> Any:
        original = _unwrapped(function)
        if not _is_a_helper(original):
            return self.in_place_of(function)
        if original not in self._copies:
            code = self.code_for(original)
            names = {"__builtins__": original.__builtins__, "__name__": __name__}
            cells = {name: CellType() for name in code.co_freevars}
            copy = FunctionType(code, names, None, original.__defaults__, tuple(cells.values()))
            copy.__kwdefaults__ = original.__kwdefaults__
            # Before its helpers, as it may call itself.
            self._copies[original] = self.finished(copy, original)
            mentioned = names_in(original)
            for name, thing in globals_of(original).items():
                names[name] = self._reached(thing, mentioned, {})
            for name, thing in closure_of(original).items():
                cells[name].cell_contents = self._reached(thing, mentioned, {})
        return self._copies[original]

    def _reached(self, thing: Any, mentioned: set[str], modules: dict[Any, Any]) -> Any:
        if not isinstance(thing, ModuleType):
            return self.of(thing)
        if is_a_standard_module(thing):
            return self.in_place_of(thing)
        if thing not in modules:
            modules[thing] = copy = ModuleType(thing.__name__)
            vars(copy).update(vars(thing))
            for name in mentioned & vars(thing).keys():
                setattr(copy, name, self._reached(vars(thing)[name], mentioned, modules))
        return modules[thing]


def code_from(node: Any, original: CodeType) -> CodeType:
    """Compile the changed syntax of a function, with the original's file, lines and closure."""
    node.name, node.decorator_list = "_inner", []  # Under its own name it would hide a global.
    outer: Any = ast.parse(f"def _outer({', '.join(original.co_freevars)}): pass")
    outer.body[0].body = [ast.Expr(node) if isinstance(node, ast.Lambda) else node]
    ast.fix_missing_locations(outer)
    whole = compile(outer, original.co_filename, "exec", dont_inherit=True)
    made = [one for one in codes_in(whole) if one.co_name in ("_inner", original.co_name)]
    return made[0].replace(co_name=original.co_name)


def _unwrapped(thing: Any) -> Any:
    """A function without the wrappers of numba and functools. The user's own decorators stay."""
    while type(thing).__module__.partition(".")[0] in _TRANSPARENT:
        inner = getattr(thing, "py_func", None) or getattr(thing, "__wrapped__", None)
        if inner is None:
            break
        thing = inner
    return thing


def _is_a_helper(thing: Any) -> bool:
    return isinstance(thing, FunctionType) and not is_standard(
        thing.__globals__.get("__name__"), thing.__code__.co_filename
    )
