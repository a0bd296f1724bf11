"""Compiling a loop rule with its helpers. It is done anew for each sweep, and never kept."""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import FunctionType
from typing import Any, NamedTuple

import numba
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import NumbaWarning
from numba.core.typed_passes import NativeLowering, NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes, ReconstructSSA

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.compiler import require_compiler
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.rules.loop import runner
from gtasep_mpi.rules.loop.array_rewriting import TypesWithArraysAsInNumpy
from gtasep_mpi.rules.loop.copying import Copier
from gtasep_mpi.rules.loop.faults import Refused
from gtasep_mpi.rules.loop.generator import GeneratorType
from gtasep_mpi.rules.loop.guards import GuardedLowering
from gtasep_mpi.rules.loop.keywords import make_arguments_ordinary
from gtasep_mpi.rules.loop.rewriting import AsPythonReadsIt
from gtasep_mpi.rules.loop.variables import LAYERS, CheckLayersStay, CheckVariablesAreSet
from gtasep_mpi.user_code.blame import plain_function, refusal
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.origins import is_the_users

_PLACE = re.compile(r'File "(.+?)", line (\d+):')
# What numba's message holds, and what to write instead.
_ADVICE = {
    r"(of type|for) rng|\(rng,": "rng has only random(), random(n), integers(low, high) with ints, "
    "exponential, normal, poisson and geometric, which each give one number, and shuffle",
    r"numpy\.random|default_rng|Generator": "take all random numbers from rng",
    r"item\(.*float64": "an index must be an int, so use `//` or `int(...)`",
    r"'NoneType' object has no attribute 'args'": "`+=` and its like cannot put floats into an int "
    "array, or numbers into a bool array",
    r"Untyped global name|Cannot determine Numba type": "from outside, a loop can use numbers, "
    "arrays, tuples and plain functions; put the value into one of those at the top of the file",
}


class CompiledLoop(NamedTuple):
    make_steps: Callable[..., Any]  # `runner.make_steps`, with this rule as its step
    integers: frozenset[str]  # the parameters that it takes as ints, as it works only with those


class _Typed(BaseException):
    pass


@register_pass(mutates_CFG=False, analysis_only=True)
class _Stop(FunctionPass):
    _name = "gtasep_stop"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        raise _Typed


class _Compiler(CompilerBase):
    """numba's own passes, with ours among them."""

    lowering: type = GuardedLowering

    def define_pipelines(self) -> list[Any]:
        replacements = {
            InlineClosureLikes: [CheckLayersStay, InlineClosureLikes],
            ReconstructSSA: [CheckVariablesAreSet, ReconstructSSA],
            NopythonTypeInference: [AsPythonReadsIt, TypesWithArraysAsInNumpy],
            NativeLowering: [self.lowering],
        }
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes[:] = [
            (new, description)
            for old, description in manager.passes
            for new in replacements.get(old, [old])
        ]
        manager.finalize()
        return [manager]


class _TypesAlone(_Compiler):
    lowering = _Stop


_OPTIONS = {"nogil": True, "no_cfunc_wrapper": True}
# Inlined, so that the generator's state stays in registers.
_USERS_OPTIONS = _OPTIONS | {"boundscheck": True, "forceinline": True, "no_cpython_wrapper": True}


class _Compiling(Copier):
    def __init__(self, rule: Function, layers: Sequence[str]) -> None:
        super().__init__()
        self._rule, self._layers = plain_function(rule), layers

    def finished(self, copy: FunctionType, original: FunctionType) -> Any:
        make_arguments_ordinary(copy, original)
        if original is self._rule:
            setattr(copy, LAYERS, [x for x in self._layers if x in arguments_of(original)])
        return numba.njit(pipeline_class=_Compiler, **_USERS_OPTIONS)(copy)


def compiled_loop(
    function: Function, model: UsersModel, values: Mapping[str, Any], room: tuple[Any, ...]
) -> CompiledLoop:
    """Compile a rule for arguments like these `values`.

    `room` is like the further arguments of `make_steps`.
    """
    require_compiler()
    kinds = {name: numba.typeof(value) for name, value in values.items()}
    if "rng" in kinds:
        kinds["rng"] = GeneratorType()
    step = _Compiling(function, model.layers).of(function)
    floats = [one.name for one in model.arguments if not one.is_whole]
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            integers = _integers_needed(step, kinds, floats)
            kinds |= dict.fromkeys(integers, numba.int64)
            step.compile(signature := _signature(step, kinds))
            _require_counts(function, model, step.overloads[signature].signature.return_type)
            return CompiledLoop(_loop_around(step, model, kinds, room), integers)
    except Refused as refused:
        raise InputError("{}: {}".format(*refused.args)) from None
    except InputError:
        raise
    except Exception as error:  # numba lets all kinds through.
        raise _explained(error, function) from None


def _signature(step: Any, kinds: dict[str, Any]) -> tuple[Any, ...]:
    """The types of the rule's arguments, folded into a tuple if a wrapper takes `*args`."""
    return tuple(step.fold_argument_types(tuple(kinds.values()), {})[1])


def _require_counts(function: Function, model: UsersModel, returned: Any) -> None:
    kinds = list(returned) if isinstance(returned, numba.types.BaseTuple) else [returned]
    real = numba.types.Integer | numba.types.Float | numba.types.Boolean
    if len(kinds) == (len(model.counts) or 1) and all(isinstance(kind, real) for kind in kinds):
        return
    if model.counts:
        raise refusal(
            function, f"must return a number for each of {', '.join(model.counts)}, on every path"
        )
    more = "; to return several, name them with `counts=[...]`" if kinds[1:] else ""
    raise refusal(function, f"must return one number, which `current` counts, on every path{more}")


def _integers_needed(step: Any, kinds: dict[str, Any], floats: Sequence[str]) -> frozenset[str]:
    """The fewest parameters that must be ints for the rule to compile.

    Only the rule's text decides, and no value of the sweep.
    """
    trial = numba.njit(pipeline_class=_TypesAlone, **_USERS_OPTIONS)(step.py_func)

    def will_do(integers: frozenset[str]) -> bool:
        signature = _signature(trial, kinds | dict.fromkeys(integers, numba.int64))
        with contextlib.suppress(Exception):
            try:
                trial.compile(signature)
            except _Typed:
                return True
        return False

    if not floats or will_do(frozenset()):
        return frozenset()
    for integers in filter(will_do, _choices(floats)):
        for name in sorted(integers) if len(integers) > 1 else ():
            integers = integers - {name} if will_do(integers - {name}) else integers
        return integers
    return frozenset(floats)  # So that the error is not merely that of a float as an index.


def _choices(names: Sequence[str]) -> Iterator[frozenset[str]]:
    yield frozenset(names)
    yield from (frozenset([name]) for name in names)


def _loop_around(
    step: Any, model: UsersModel, kinds: dict[str, Any], room: tuple[Any, ...]
) -> Callable[..., Any]:
    before, after = runner.around_rng(kinds)
    own = {"step": step, "TAKES_RNG": "rng" in kinds}
    if model.takes_the_time:
        own |= {"TAKES_THE_TIME": True, "PLACE_OF_THE_TIME": list(kinds).index("t")}
    loop = FunctionType(runner.make_steps.__code__, vars(runner) | own)
    signature = (numba.types.Tuple(before), numba.types.Tuple(after), *map(numba.typeof, room))
    compiled: Callable[..., Any] = numba.njit(**_OPTIONS)(loop).compile(signature)
    return compiled


def _explained(error: Exception, function: Function) -> InputError:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = [(os.path.abspath(path), line) for path, line in _PLACE.findall(text)]
    own = [place for place in places if is_the_users(place[0])]
    lines = text.partition("\nFile ")[0].partition("There are")[0].splitlines()
    cause = " ".join(
        line.strip(" >") for line in lines if line and not line.startswith(("Failed in", "During"))
    )
    for pattern, advice in _ADVICE.items():
        if re.search(pattern, cause):
            cause = f"{advice} (numba says: {cause.strip()[:200]})"
            break
    if not own:
        return refusal(function, f"cannot be compiled by numba: {cause}")
    return InputError(f"{own[0][0]}:{own[0][1]}: numba cannot compile {function.__name__}: {cause}")
