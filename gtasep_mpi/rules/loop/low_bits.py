"""Which whole numbers of a loop may overflow, as only their low bits are ever used.

A product that wraps round still has the low 64 bits of Python's. So `(n * FACTOR) & 255`, the stuff
of hash functions, is exact however large the product is.
"""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from numba import types
from numba.core import ir

from gtasep_mpi.rules.loop.editing import (
    constant_in,
    expression_of,
    statements_of,
    variables_read_by,
)

WORD_BITS = 64
_ALL_BITS = WORD_BITS + 1
# The low bits of their results depend only on as many low bits of their operands.
_BIT_BY_BIT = (operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor)


class BitsUsed:
    """How many of the low bits of each variable can have an effect on the function's result."""

    def __init__(self, function: Any, kinds: Mapping[str, Any]) -> None:
        self._function, self._kinds = function, kinds
        self._bits: dict[str, int] = defaultdict(int)
        # Backwards, as a use comes after its assignment. Loops need further rounds.
        statements = list(statements_of(function))[::-1]
        reads = [(one, variable) for one in statements for variable in variables_read_by(one)]
        has_changed = True
        while has_changed:
            has_changed = False
            for statement, variable in reads:
                if (bits := self.of_an_operand(statement, variable)) > self._bits[variable.name]:
                    self._bits[variable.name], has_changed = bits, True

    def may_wrap(self, variable: Any) -> bool:
        return self._bits[variable.name] <= WORD_BITS

    def of_an_operand(self, statement: Any, variable: Any) -> int:
        """How many low bits of a variable one statement needs. Above 64 stands for all."""
        if not isinstance(statement, ir.Assign):
            return _ALL_BITS
        result = self._kinds.get(statement.target.name)
        if not isinstance(result, types.Integer):
            return _ALL_BITS
        needed = self._bits[statement.target.name]
        if isinstance(statement.value, ir.Var) or expression_of(statement, "unary"):
            return needed
        if call := expression_of(statement, "call"):
            is_a_cast = isinstance(self._kinds[call.func.name], types.NumberClass)
            return WORD_BITS if is_a_cast and result == types.uint64 else _ALL_BITS
        if binary := expression_of(statement, "binop", "inplace_binop"):
            return self._in_a_binary(binary, variable, needed)
        return _ALL_BITS

    def _in_a_binary(self, binary: Any, variable: Any, needed: int) -> int:
        operation = binary.fn if binary.op == "binop" else binary.immutable_fn
        is_left = variable.name != binary.rhs.name
        other = constant_in(binary.rhs if is_left else binary.lhs, self._function)
        is_known = hasattr(other, "__index__") and not getattr(other, "ndim", 0) and other >= 0
        if operation is operator.and_ and is_known:
            return min(needed, int(other).bit_length())
        if operation in _BIT_BY_BIT or (operation is operator.lshift and is_left):
            return needed
        if operation is operator.rshift and is_left and is_known:
            return min(needed + int(other), _ALL_BITS)
        if operation is operator.mod and is_left and is_known and int(other).bit_count() == 1:
            return min(needed, int(other).bit_length() - 1)
        return _ALL_BITS
