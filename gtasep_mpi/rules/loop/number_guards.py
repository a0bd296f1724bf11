"""Checks in a loop's machine code, wherever numba would give another number than Python."""

from __future__ import annotations

import functools
import math
import operator
from typing import Any

from llvmlite import ir
from numba import types

from gtasep_mpi.rules.loop.faults import NEGATIVE_POWER, CheckingLower
from gtasep_mpi.rules.loop.low_bits import WORD_BITS, BitsUsed

_TOO_LARGE = "this whole number does not fit in 64 bits; work with floats, as in `float(L) ** 8`"
_NOT_REAL = "this has no real value"
_POLE = "this function has no finite value here"
_POWER_OF_ZERO = "ZeroDivisionError: 0 has no negative power"

_I64, _DOUBLE = ir.IntType(64), ir.DoubleType()
_WITH_OVERFLOW = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_TO_A_WHOLE_NUMBER = (int, round, math.floor, math.ceil, math.trunc)
# At a finite argument, these are infinite only where Python raises ValueError.
_WITH_POLES = (math.log, math.log2, math.log10, math.log1p, math.atanh)
_LARGEST, _SMALL = 2.0**63, 1000


class NumberGuards(CheckingLower):
    """Checks of the operators and functions that act on single numbers."""

    @functools.cached_property
    def _bits_used(self) -> BitsUsed:
        return BitsUsed(self.func_ir, self.fndesc.typemap)

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        self._statement = statement
        return super().lower_assign(kind, statement)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature, operands = self.fndesc.calltypes[expression], (expression.lhs, expression.rhs)
        if signature.return_type == types.int64:
            for operand in operands:
                self._require_a_signed_word(operand)
            left, right = (self.value_as(operand, types.int64) for operand in operands)
            if (value := self._of_whole_numbers(expression, operation, left, right)) is not None:
                return self.context.cast(self.builder, value, types.int64, result)
        is_a_real_power = operation is operator.pow and isinstance(result, types.Float)
        if is_a_real_power:
            self._require_a_power(*operands)
        value = super().lower_binop(result, expression, operation)
        if is_a_real_power:
            self.require(self.builder.fcmp_ordered("==", value, value), _NOT_REAL)
        return value

    def _require_a_signed_word(self, operand: Any) -> None:
        """Stop at a `np.uint64` from 2^63 on, which numba takes as negative beside an int."""
        is_unsigned = types.unliteral(self.typeof(operand.name)) == types.uint64
        if is_unsigned and self._bits_used.of_an_operand(self._statement, operand) > WORD_BITS:
            word = self.value_as(operand, types.uint64)
            is_a_mask = getattr(self._statement.value, "fn", None) in (operator.and_, operator.iand)
            if is_a_mask:  # The result is right unless both have their highest bit set.
                both = (self._statement.value.lhs, self._statement.value.rhs)
                word = self.builder.and_(*(self.value_as(one, types.uint64) for one in both))
            self.require(self.builder.icmp_signed(">=", word, _I64(0)), _TOO_LARGE)

    def _of_whole_numbers(self, expression: Any, operation: Any, left: Any, right: Any) -> Any:
        """Check an operation, and return its value. None means that numba's own is then right."""
        builder, may_wrap = self.builder, self._bits_used.may_wrap(self._statement.target)
        if operation in _WITH_OVERFLOW and not (may_wrap or self._counts(expression, operation)):
            pair = getattr(builder, f"{_WITH_OVERFLOW[operation]}_with_overflow")(left, right)
            self.require(builder.not_(builder.extract_value(pair, 1)), _TOO_LARGE)
            return builder.extract_value(pair, 0)
        if operation in _WITH_OVERFLOW and may_wrap:
            # numba's own tells LLVM that it never overflows.
            return getattr(builder, operation.__name__)(left, right)
        if operation is operator.pow:
            base, exponent = self._size_of(builder.sitofp(left, _DOUBLE)), right
            is_one = builder.fcmp_ordered("==", base, _DOUBLE(1))
            is_whole = builder.or_(is_one, builder.icmp_signed(">=", exponent, _I64(0)))
            self.require(is_whole, NEGATIVE_POWER)
            power = self.module.declare_intrinsic("llvm.pow", [_DOUBLE])
            self._require_64_bits(builder.call(power, [base, builder.sitofp(exponent, _DOUBLE)]))
        if operation in (operator.lshift, operator.rshift):
            return self._shifted(operation, left, right, may_wrap)
        return None

    def _counts(self, expression: Any, operation: Any) -> bool:
        """Whether an operation is a step like `i + 1`, which cannot reach 2^63 in any run."""
        kind = self.typeof(expression.rhs.name)
        is_small = isinstance(kind, types.IntegerLiteral) and abs(kind.literal_value) <= _SMALL
        return (is_small or isinstance(kind, types.Boolean)) and operation is not operator.mul

    def _shifted(self, operation: Any, left: Any, right: Any, may_wrap: bool) -> Any:
        builder = self.builder
        self.require(builder.icmp_signed(">=", right, _I64(0)), "this shift is negative")
        is_within_a_word = builder.icmp_signed("<", right, _I64(WORD_BITS))
        bits = builder.select(is_within_a_word, right, _I64(WORD_BITS - 1))
        if operation is operator.rshift:
            return builder.ashr(left, bits)
        shifted = builder.select(is_within_a_word, builder.shl(left, bits), _I64(0))
        if not may_wrap:
            self.require(builder.icmp_signed("==", builder.ashr(shifted, bits), left), _TOO_LARGE)
        return shifted

    def _require_a_power(self, *operands: Any) -> None:
        base, exponent = (self.value_as(operand, types.float64) for operand in operands)
        is_zero = self.builder.fcmp_ordered("==", base, _DOUBLE(0))
        is_negative = self.builder.fcmp_ordered("<", exponent, _DOUBLE(0))
        self.require(self.builder.not_(self.builder.and_(is_zero, is_negative)), _POWER_OF_ZERO)

    def lower_call(self, result: Any, expression: Any) -> Any:
        builder, called = self.builder, self.called_by(expression)
        floats = [x for x in expression.args if isinstance(self.typeof(x.name), types.Float)]
        for number in (self.value_as(x, types.float64) for x in floats):
            if called in _TO_A_WHOLE_NUMBER and isinstance(result, types.Integer):
                self._require_64_bits(self._size_of(number))
            elif called is range:
                cut = builder.sitofp(builder.fptosi(number, _I64), _DOUBLE)
                self.require(builder.fcmp_ordered("==", cut, number), "range takes ints")
        if called is math.pow and len(expression.args) == 2:
            self._require_a_power(*expression.args)
        value = super().lower_call(result, expression)
        if getattr(called, "__module__", "") == "math" and isinstance(result, types.Float):
            self.require(builder.fcmp_ordered("==", value, value), _NOT_REAL)
            if called in (*_WITH_POLES, math.gamma, math.lgamma) and expression.args:
                self._require_no_pole(called, expression.args[0], value)
        return value

    def _require_no_pole(self, called: Any, argument: Any, value: Any) -> None:
        builder, number = self.builder, self.value_as(argument, types.float64)
        is_finite = builder.fcmp_ordered("<", self._size_of(value), value.type(math.inf))
        if called in _WITH_POLES:
            is_an_overflow = builder.fcmp_ordered("==", number, _DOUBLE(math.inf))
        else:  # The poles of the gamma function lie at 0, -1, -2 and so on.
            is_an_overflow = builder.fcmp_ordered(">", number, _DOUBLE(0))
        self.require(builder.or_(is_finite, is_an_overflow), _POLE)

    def _size_of(self, number: Any) -> Any:
        absolute = self.module.declare_intrinsic("llvm.fabs", [number.type])
        return self.builder.call(absolute, [number])

    def _require_64_bits(self, size: Any) -> None:
        self.require(self.builder.fcmp_ordered("<", size, _DOUBLE(_LARGEST)), _TOO_LARGE)
