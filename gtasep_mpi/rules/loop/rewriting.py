"""Changes to numba's reading of a loop, before it works out the types."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import ir, ir_utils
from numba.core.compiler_machinery import FunctionPass, register_pass

from gtasep_mpi.rules.loop.guards import Refused

_AS_A_DTYPE = {int: np.int64, float: np.float64, bool: np.bool_}


@register_pass(mutates_CFG=False, analysis_only=False)
class AsPythonReadsIt(FunctionPass):
    """numba gives 0 for `2 ** -1`, overflows in `L**8 / L**7`, and knows no `dtype=int`."""

    _name = "gtasep_as_python_reads_it"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        function._definitions = ir_utils.build_definitions(function.blocks)  # noqa: SLF001
        only_divided = _only_divided(function)
        for block in function.blocks.values():
            block.body = [
                new for old in block.body for new in _rewritten(old, function, only_divided)
            ]
        function._definitions = ir_utils.build_definitions(function.blocks)  # noqa: SLF001
        return True


def _rewritten(statement: Any, function: Any, only_divided: set[str]) -> Iterator[Any]:
    value: Any = getattr(statement, "value", None) if isinstance(statement, ir.Assign) else None
    if _is(value, "call") and _global_in(value.func, function) is pow and len(value.args) == 2:
        value = statement.value = ir.Expr.binop(operator.pow, *value.args, value.loc)
    if _is(value, "binop") and value.fn is operator.pow:
        if _is_negative(value.rhs, function) or statement.target.name in only_divided:
            yield (one := _assigned(ir.Const(1.0, value.loc), statement))
            product = ir.Expr.binop(operator.mul, value.lhs, one.target, value.loc)
            yield (base := _assigned(product, statement))
            statement.value = ir.Expr.binop(operator.pow, base.target, value.rhs, value.loc)
    elif _is(value, "call") and _global_in(value.func, function) not in (isinstance, map):
        _require_every_field(value, _global_in(value.func, function))
        keywords = dict(value.kws)
        given = [*value.args, *keywords.values()]
        for place, argument in enumerate(given):
            kind = _global_in(argument, function)
            if isinstance(kind, type) and kind in _AS_A_DTYPE:
                dtype = ir.Global("dtype", _AS_A_DTYPE[kind], value.loc)
                yield (assignment := _assigned(dtype, statement))
                given[place] = assignment.target
        value.kws = list(zip(keywords, given[len(value.args) :], strict=True))
        value.args = given[: len(value.args)]
    yield statement


def _require_every_field(call: Any, called: Any) -> None:
    fields = getattr(called, "_fields", ()) if isinstance(called, type) else ()
    if not call.vararg and len(call.args) + len(call.kws) < len(fields):
        cause = "a named tuple has no defaults here; give each of its fields, or make it outside"
        raise Refused(f"{call.loc.filename}:{call.loc.line}", cause)


def _is(value: Any, operation: str) -> bool:
    return isinstance(value, ir.Expr) and value.op == operation


def _assigned(value: Any, beside: Any) -> Any:
    name = ir_utils.mk_unique_var("$gtasep")
    return ir.Assign(value, ir.Var(beside.target.scope, name, beside.loc), beside.loc)


def _definition(variable: Any, function: Any) -> Any:
    return ir_utils.guard(ir_utils.get_definition, function, variable)


def _global_in(variable: Any, function: Any) -> Any:
    found = _definition(variable, function)
    return found.value if isinstance(found, ir.Global) and callable(found.value) else None


def _is_negative(variable: Any, function: Any) -> bool:
    """As it is written: with a minus before it, or as a negative constant."""
    found = _definition(variable, function)
    if isinstance(found, ir.Const | ir.Global | ir.FreeVar):
        return isinstance(found.value, int) and found.value < 0
    return _is(found, "unary") and found.fn is operator.neg


def _only_divided(function: Any) -> set[str]:
    """The variables that are used in true divisions alone, which make floats of them anyway."""
    uses = defaultdict(list)
    for statement in (one for block in function.blocks.values() for one in block.body):
        value: Any = getattr(statement, "value", None)
        is_binary = _is(value, "binop") or _is(value, "inplace_binop")
        divides = is_binary and value.fn in (operator.truediv, operator.itruediv)
        for variable in statement.list_vars():
            if not (isinstance(statement, ir.Assign) and variable is statement.target):
                uses[variable.name].append(divides)
    return {name for name, divides in uses.items() if all(divides)}
