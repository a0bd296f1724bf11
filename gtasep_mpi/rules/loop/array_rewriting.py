"""Changes to a loop's operations on whole arrays, once numba has worked out the types."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import ir
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NopythonTypeInference

from gtasep_mpi.rules.loop.array_functions import apart_from, as_truths, fits_the_shape, lie_between
from gtasep_mpi.rules.loop.editing import (
    Edit,
    definition_of,
    edit_each_statement,
    expression_of,
    statements_of,
)
from gtasep_mpi.rules.loop.faults import NEGATIVE_POWER

_LOGICAL = (operator.and_, operator.or_, operator.xor, operator.iand, operator.ior, operator.ixor)
_OTHER_SHAPE = "ValueError: these arrays differ in length, and cannot be broadcast together"


@register_pass(mutates_CFG=True, analysis_only=False)
class TypesWithArraysAsInNumpy(NopythonTypeInference):
    """numba's inference of types, made a second time if a line with arrays had to be changed."""

    _name = "gtasep_types_with_arrays_as_in_numpy"

    def run_pass(self, state: Any) -> bool:
        asked_for = state.return_type
        super().run_pass(state)
        if _Rewriter(state.func_ir, state.typemap).rewrite():
            state.return_type = asked_for
            super().run_pass(state)
        return True


class _Rewriter:
    """Rewrites operations on arrays, by the types that the function has as it was written."""

    def __init__(self, function: Any, kinds: dict[str, Any]) -> None:
        self._function, self._kinds = function, kinds
        self._has_changed = False

    def rewrite(self) -> bool:
        """Change the function where it needs it, and return whether it did."""
        statements = list(statements_of(self._function))
        adds_truths = any(map(self._adds_truths, statements))

        def change(statement: Any, edit: Edit) -> None:
            self._guard_writes(statement, edit)
            self._guard_powers(statement, edit)
            if adds_truths:
                self._keep_truths(statement, edit)
            self._calculate_with_truths(statement, edit)
            self._has_changed |= bool(edit.statements)

        edit_each_statement(self._function, change)
        return self._has_changed

    def _guard_writes(self, statement: Any, edit: Edit) -> None:
        """Check an operand's length, and copy it if it overlaps its target: `a[1:] |= a[:-1]`."""
        if (update := expression_of(statement, "inplace_binop")) and self._is_array(update.lhs):
            update.rhs = self._safe_operand(update.rhs, update.lhs, edit)
        elif call := expression_of(statement, "call"):
            called = getattr(self._kind_of(call.func), "typing_key", None)
            if isinstance(called, np.ufunc) and len(call.args) == called.nin + 1:
                *operands, target = call.args
                call.args = [*(self._safe_operand(x, target, edit) for x in operands), target]
        elif isinstance(statement, ir.SetItem) and self._is_array(statement.index):
            statement.index = self._apart(statement.index, statement.target, edit)

    def _safe_operand(self, operand: Any, target: Any, edit: Edit) -> Any:
        if not self._is_array(operand):
            return operand
        edit.require(edit.call(fits_the_shape, operand, target), _OTHER_SHAPE)
        return self._apart(operand, target, edit)

    def _apart(self, operand: Any, target: Any, edit: Edit) -> Any:
        if not (self._kind_of(operand).mutable and self._is_array(target)):
            return operand
        apart = edit.call(apart_from, operand, target)
        self._kinds[apart.name] = self._kind_of(operand)
        return apart

    def _guard_powers(self, statement: Any, edit: Edit) -> None:
        power = expression_of(statement, "binop", "inplace_binop")
        if not power or power.fn not in (operator.pow, operator.ipow):
            return
        result = self._kind_of(statement.target)
        is_whole = isinstance(result, types.Array) and isinstance(result.dtype, types.Integer)
        if is_whole and not (isinstance(power.static_rhs, int) and power.static_rhs >= 0):
            power.rhs = edit.assign(power.rhs)
            limits = edit.constant(-1.0), edit.constant(math.inf)
            edit.require(edit.call(lie_between, power.rhs, *limits), NEGATIVE_POWER)

    def _calculate_with_truths(self, statement: Any, edit: Edit) -> None:
        """Make `a + b` of bool arrays a sum, which numba takes now as one and now as `or`."""
        binary = expression_of(statement, "binop")
        if not binary or not self._holds_truths(statement.target):
            return
        if self._adds_truths(statement):
            binary.lhs = edit.binary(operator.mul, binary.lhs, edit.constant(1))
        elif binary.fn is operator.mul:
            # A variable of its own gets the type of NumPy's product, and not that of a scalar's.
            statement.value = edit.assign(binary)

    def _keep_truths(self, statement: Any, edit: Edit) -> None:
        """Turn a sum of bool arrays back into their `or`, where only a bool array has a meaning."""

        def truths(variable: Any) -> Any:
            return edit.call(as_truths, variable) if self._holds_truths(variable) else variable

        def mask(index: Any) -> Any:
            parts = definition_of(index, self._function)
            if isinstance(parts, ir.Expr) and parts.op == "build_tuple":
                return edit.assign(ir.Expr.build_tuple([*map(truths, parts.items)], parts.loc))
            return truths(index)

        if isinstance(statement, ir.SetItem):
            statement.index = mask(statement.index)
        is_a_store = isinstance(statement, ir.SetItem | ir.StaticSetItem)
        if is_a_store and self._holds_truths(statement.target):
            statement.value = truths(statement.value)
        elif item := expression_of(statement, "getitem"):
            item.index = mask(item.index)
        elif unary := expression_of(statement, "unary"):
            unary.value = truths(unary.value) if unary.fn is operator.invert else unary.value
        elif binary := expression_of(statement, "binop", "inplace_binop"):
            is_logical = binary.fn in _LOGICAL
            if is_logical and self._holds_truths(statement.target):
                binary.lhs, binary.rhs = truths(binary.lhs), truths(binary.rhs)

    def _adds_truths(self, statement: Any) -> bool:
        binary = expression_of(statement, "binop")
        is_a_sum = binary and binary.fn in (operator.add, operator.sub)
        return bool(is_a_sum) and self._holds_truths(statement.target)

    def _holds_truths(self, variable: Any) -> bool:
        return self._is_array(variable) and self._kind_of(variable).dtype == types.boolean

    def _is_array(self, variable: Any) -> bool:
        return isinstance(self._kind_of(variable), types.Array)

    def _kind_of(self, variable: Any) -> Any:
        return self._kinds.get(variable.name)
