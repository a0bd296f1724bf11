"""Changes to numba's reading of powers and types in a loop, before it works out the types."""

from __future__ import annotations

import operator
from collections import defaultdict
from typing import Any

import numpy as np
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass

from gtasep_mpi.rules.loop.editing import (
    Edit,
    constant_in,
    definition_of,
    edit_each_statement,
    expression_of,
    statements_of,
    variables_read_by,
)
from gtasep_mpi.rules.loop.faults import Refused, place_at

_AS_A_DTYPE = {int: np.int64, float: np.float64, bool: np.bool_}


@register_pass(mutates_CFG=False, analysis_only=False)
class AsPythonReadsIt(FunctionPass):
    """A pass that gives `2 ** -1`, `L**8 / L**7` and `dtype=int` the meaning that Python does."""

    _name = "gtasep_as_python_reads_it"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        only_divided = _only_divided(function)

        def change(statement: Any, edit: Edit) -> None:
            if call := expression_of(statement, "call"):
                called = constant_in(call.func, function)
                if called is pow and len(call.args) == 2:
                    statement.value = ir.Expr.binop(operator.pow, *call.args, call.loc)
                elif called is not isinstance and called is not map:
                    _require_every_field(call, called)
                    _replace_types_by_dtypes(call, function, edit)
            power = expression_of(statement, "binop")
            if not power or power.fn is not operator.pow:
                return
            if _is_negative(power.rhs, function) or statement.target.name in only_divided:
                base = edit.binary(operator.mul, power.lhs, edit.constant(1.0))
                statement.value = ir.Expr.binop(operator.pow, base, power.rhs, power.loc)

        edit_each_statement(function, change)
        return True


def _replace_types_by_dtypes(call: Any, function: Any, edit: Edit) -> None:
    def replaced(argument: Any) -> Any:
        kind = constant_in(argument, function)
        is_a_plain_type = isinstance(kind, type) and kind in _AS_A_DTYPE
        return edit.outside(_AS_A_DTYPE[kind]) if is_a_plain_type else argument

    call.args = [replaced(argument) for argument in call.args]
    call.kws = [(name, replaced(argument)) for name, argument in dict(call.kws).items()]


def _require_every_field(call: Any, called: Any) -> None:
    fields = getattr(called, "_fields", ()) if isinstance(called, type) else ()
    if not call.vararg and len(call.args) + len(call.kws) < len(fields):
        cause = "a named tuple has no defaults here; give each of its fields, or make it outside"
        raise Refused(place_at(call.loc), cause)


def _is_negative(variable: Any, function: Any) -> bool:
    """Whether a value is written with a minus before it, or is a negative constant."""
    if isinstance(constant := constant_in(variable, function), int):
        return constant < 0
    found = definition_of(variable, function)
    return isinstance(found, ir.Expr) and found.op == "unary" and found.fn is operator.neg


def _only_divided(function: Any) -> set[str]:
    """The variables that are used in true divisions alone, which make floats of them anyway."""
    uses = defaultdict(list)
    for statement in statements_of(function):
        binary = expression_of(statement, "binop", "inplace_binop")
        divides = binary and binary.fn in (operator.truediv, operator.itruediv)
        for variable in variables_read_by(statement):
            uses[variable.name].append(divides)
    return {name for name, divides in uses.items() if all(divides)}
