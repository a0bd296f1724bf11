"""Compiling a loop rule with its helpers, with every index checked."""

from __future__ import annotations

import contextlib
import dis
import hashlib
import itertools
import os
import random
import re
import warnings
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, NumbaWarning, UnsupportedBytecodeError

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel import loop_steps
from gtasep_mpi.kernel.compiler import compiled_as_it_is
from gtasep_mpi.user_code.blame import is_the_users, plain_function, refusal
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.identity import bytecode_of, codes_in, globals_of, members_of
from gtasep_mpi.user_code.marks import Function

_OPTIONS = {"nogil": True, "no_cfunc_wrapper": True}
# Inlined, so that the generator's state stays in registers.
_USERS_OPTIONS = _OPTIONS | {"boundscheck": True, "forceinline": True, "no_cpython_wrapper": True}
_PLACE = re.compile(r'File "(.+?)", line (\d+):')
_GENERATORS = (random.Random, np.random.RandomState)
_compiled: dict[str, Callable[..., Any]] = {}


class Copier:
    """Copies a function with all of the user's that it calls, and passes each through `wrap`."""

    def __init__(self, wrap: Callable[[FunctionType], Any] = lambda function: function) -> None:
        self._wrap = wrap
        self.copies: dict[FunctionType, Any] = {}

    def of(self, function: Function) -> Any:
        original = plain_function(function)
        if original not in self.copies:
            names = {"__builtins__": original.__builtins__, "__name__": __name__}
            cells = tuple(CellType() for _ in original.__closure__ or ())
            copy = FunctionType(original.__code__, names, None, original.__defaults__, cells)
            copy.__kwdefaults__ = original.__kwdefaults__
            self.copies[original] = self._wrap(copy)  # First, as it may call itself.
            names |= {name: self._reached(x, original) for name, x in globals_of(original).items()}
            for cell, old in zip(cells, original.__closure__ or (), strict=True):
                with contextlib.suppress(ValueError):  # It is still empty.
                    cell.cell_contents = self._reached(old.cell_contents, original)
        return self.copies[original]

    def _reached(self, thing: Any, caller: FunctionType) -> Any:
        if isinstance(thing, ModuleType) and (members := members_of(thing, caller)):
            module = ModuleType(thing.__name__)
            for name, member in members.items():
                is_a_module = isinstance(member, ModuleType)
                setattr(module, name, member if is_a_module else self._reached(member, caller))
            return module
        if callable(thing) and isinstance(helper := plain_function(thing), FunctionType):
            path = helper.__code__.co_filename
            if path == caller.__code__.co_filename or is_the_users(path):
                return self.of(helper)
        return thing


def compiled_loop(
    function: Function, digest: str, arguments: tuple[Any, ...]
) -> Callable[..., Any]:
    """`loop_steps.make_steps` with this rule as its step, for arguments like these."""
    signature, plain = tuple(map(numba.typeof, arguments)), Copier()
    plain.of(function)
    for helper in filter(_has_chance_of_its_own, plain.copies):
        raise refusal(
            helper, "has random numbers that no seed or checkpoint holds; take all from rng"
        )
    # The bytecode too, as a file may have been edited since it was imported.
    meaning = repr([digest, str(signature), sorted(map(repr, map(bytecode_of, plain.copies)))])
    tag = hashlib.sha256(meaning.encode()).hexdigest()[:20]
    if tag not in _compiled:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaWarning)  # that a large table is not cached
                _compiled[tag] = compiled_as_it_is(_loop_of(function, tag), signature, _OPTIONS)
        except (NumbaError, UnsupportedBytecodeError) as error:
            raise _explained(error, function) from None
    return _compiled[tag]


def _has_chance_of_its_own(function: FunctionType) -> bool:
    """Whether it names Python's or NumPy's `random`, or a function of theirs."""
    reached = globals_of(function)
    for code in codes_in(function.__code__):
        for one, following in itertools.pairwise(dis.get_instructions(code)):
            thing = reached.get(one.argval) if one.opname == "LOAD_GLOBAL" else None
            if thing is np and following.argval == "random":
                return True
            owner = getattr(thing, "__self__", None)
            if thing is random or thing is np.random or isinstance(owner, _GENERATORS):
                return True
    return False


def _loop_of(function: Function, tag: str) -> Function:
    def compiled(copy: FunctionType) -> Any:
        # Machine code from the cache is linked by name, so each version needs its own.
        copy.__qualname__ = f"{copy.__name__}_{tag}"
        return numba.njit(**_USERS_OPTIONS)(copy)

    own = {
        "step": Copier(compiled).of(function),
        "GENERATORS": int("rng" in arguments_of(function)),
    }
    loop = FunctionType(loop_steps.make_steps.__code__, vars(loop_steps) | own)
    loop.__name__ = loop.__qualname__ = f"rule_{tag}"
    return loop


def _explained(error: Exception, function: Function) -> InputError:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = [(os.path.abspath(path), line) for path, line in _PLACE.findall(text)]
    own = [place for place in places if is_the_users(place[0])]
    if not own and "setitem" in text:
        return refusal(function, "must return one number, which `current` counts, on every path")
    lines = [
        line.strip(" >")
        for line in text.partition("\nFile ")[0].partition("There are")[0].splitlines()
    ]
    cause = " ".join(
        line for line in lines if line and not line.startswith(("Failed in", "During"))
    )
    if "of type rng" in cause or "for rng" in cause:
        cause = "rng has only random(), integers(low, high) with ints, and exponential(scale)"
    elif "float64" in cause and "item" in cause:
        cause += "; an index must be an int, so write a parameter as in `footprint: int`"
    if not own:
        return refusal(function, f"cannot be compiled by numba: {cause}")
    return InputError(f"{own[0][0]}:{own[0][1]}: numba cannot compile {function.__name__}: {cause}")
