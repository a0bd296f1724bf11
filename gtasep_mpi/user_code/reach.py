"""The values that a function reads from outside itself."""

from __future__ import annotations

import contextlib
import dis
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from gtasep_mpi.user_code.origins import is_a_standard_module

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_READ_ANY_GLOBAL = {"globals", "eval", "exec"}


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """A code object, and those of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def instructions_of(function: FunctionType) -> Iterator[dis.Instruction]:
    for code in codes_in(function.__code__):
        yield from (x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG")


def names_in(function: FunctionType) -> set[str]:
    """The names of all the globals and attributes that a function mentions."""
    return {name for code in codes_in(function.__code__) for name in code.co_names}


def globals_of(function: FunctionType) -> dict[str, Any]:
    loaded = {x.argval for x in instructions_of(function) if x.opname in _LOADS[:2]}
    return {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}


def closure_of(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # It is still empty.
            values[name] = cell.cell_contents
    return values


def reached_by(function: FunctionType) -> dict[str, Any]:
    """The values that a function reads from outside itself, by name.

    Of a module it has only the members that are named, as in `model.rates.ALPHA`.
    """
    outside, reached = globals_of(function) | closure_of(function), dict[str, Any]()
    name = None
    for instruction in instructions_of(function):
        if name and instruction.opname in _ATTRIBUTES and _is_a_member(reached[name], instruction):
            member = getattr(reached.pop(name), instruction.argval)
            name = f"{name}.{instruction.argval}"
            reached[name] = member
        elif instruction.opname in _LOADS and instruction.argval in outside:
            # The place keeps a module that is used whole apart from a later look into it.
            name = f"{len(reached)} {instruction.argval}"
            reached[name] = outside[instruction.argval]
        else:
            name = None
    reached = {name.partition(" ")[2]: value for name, value in reached.items()}
    if names_in(function) & _READ_ANY_GLOBAL:
        members = members_of(function.__globals__)
        # What `from gtasep_mpi import *` brings differs from one version to the next.
        reached |= {name: value for name, value in members.items() if not _is_ours(value)}
    return reached


def _is_ours(value: Any) -> bool:
    is_named = isinstance(value, FunctionType | type)
    return is_named and str(value.__module__).startswith("gtasep_mpi.")


def members_of(names: dict[str, Any]) -> dict[str, Any]:
    """The members of a module or a class, without those that Python adds."""
    return {name: x for name, x in names.items() if not (name[:2] == name[-2:] == "__")}


def _is_a_member(thing: Any, instruction: dis.Instruction) -> bool:
    is_a_module = isinstance(thing, ModuleType) and not is_a_standard_module(thing)
    return is_a_module and instruction.argval in vars(thing)
