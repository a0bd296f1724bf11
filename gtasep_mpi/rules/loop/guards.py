"""Checks in a loop's machine code, wherever numba would give another number than Python."""

from __future__ import annotations

import ctypes
import functools
import math
import operator
import random
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering, typing
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import load_item, store_item

from gtasep_mpi.user_code.patience import STACK_BYTES

NOT_A_TRUTH = (
    "a bool array holds only 0 and 1, and cannot keep this number. For a layer of numbers, write "
    'as in `@loop_rule(layers={"occupation": bool, "speed": int})`; for a truth, `number != 0`'
)
_TOO_LARGE = "this whole number does not fit in 64 bits; work with floats, as in `float(L) ** 8`"
_NEGATIVE_POWER = "a whole number has a negative power here; write its base as a float, as `2.0`"
_NOT_REAL = "this has no real value"
_OUTSIDE = "IndexError: this index lies outside its array"
_TOO_DEEP = "the calls go too deep; look for a recursion that cannot end"
_OWN_CHANCE = "these are random numbers that no seed or checkpoint holds; take all from rng"

_I64, _DOUBLE, _POINTER = ir.IntType(64), ir.DoubleType(), ir.IntType(8).as_pointer()
_WITH_OVERFLOW = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_TO_A_WHOLE_NUMBER = (int, round, math.floor, math.ceil, math.trunc)
_LARGEST, _SMALL = 2.0**63, 1000
_MOST_STACK = STACK_BYTES * 3 // 4


class Fault(Exception):
    """Raised by compiled code, with the place and the cause."""


class Refused(BaseException):
    """The same while compiling. numba would wrap an ordinary exception in its own."""


class _GuardedLower(lowering.Lower):
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if signature.return_type == types.int64 and not self._counts(expression, operation):
            left, right = (self._as(x, types.int64) for x in (expression.lhs, expression.rhs))
            if (value := self._of_whole_numbers(operation, left, right)) is not None:
                return self.context.cast(self.builder, value, types.int64, result)
        value = super().lower_binop(result, expression, operation)
        if operation is operator.pow and isinstance(result, types.Float):
            self._require(self.builder.fcmp_ordered("==", value, value), _NOT_REAL)
        return value

    def _counts(self, expression: Any, operation: Any) -> bool:
        """As in `i + 1`. Counting never gets to 2^63, and a check here would slow every loop."""
        kind = self.typeof(expression.rhs.name)
        is_small = isinstance(kind, types.IntegerLiteral) and abs(kind.literal_value) <= _SMALL
        return (is_small or isinstance(kind, types.Boolean)) and operation in (
            operator.add,
            operator.sub,
        )

    def _of_whole_numbers(self, operation: Any, left: Any, right: Any) -> Any:
        """Checks it, and returns its value unless numba's own is then right."""
        builder = self.builder
        if operation in _WITH_OVERFLOW:
            pair = getattr(builder, f"{_WITH_OVERFLOW[operation]}_with_overflow")(left, right)
            self._require(builder.not_(builder.extract_value(pair, 1)), _TOO_LARGE)
            return builder.extract_value(pair, 0)
        if operation is operator.pow:
            base, exponent = self._size_of(builder.sitofp(left, _DOUBLE)), right
            is_one = builder.fcmp_ordered("==", base, _DOUBLE(1))
            is_whole = builder.or_(is_one, builder.icmp_signed(">=", exponent, _I64(0)))
            self._require(is_whole, _NEGATIVE_POWER)
            power = self.module.declare_intrinsic("llvm.pow", [_DOUBLE])
            self._require_fitting(builder.call(power, [base, builder.sitofp(exponent, _DOUBLE)]))
        if operation in (operator.lshift, operator.rshift):
            self._require(builder.icmp_signed(">=", right, _I64(0)), "this shift is negative")
            bits = builder.select(builder.icmp_signed("<", right, _I64(63)), right, _I64(63))
            if operation is operator.rshift:
                return builder.ashr(left, bits)
            shifted = builder.shl(left, bits)
            self._require(builder.icmp_signed("==", builder.ashr(shifted, bits), left), _TOO_LARGE)
            return shifted
        return None

    def lower_getitem(self, result: Any, expression: Any, target: Any, index: Any, sig: Any) -> Any:
        self._require_inside_a_flat_view(target, index)
        if (address := self._address(target, index)) is not None:
            kind = self.typeof(target.name)
            item = load_item(self.context, self.builder, kind, address)
            return self.context.cast(self.builder, item, kind.dtype, result)
        return super().lower_getitem(result, expression, target, index, sig)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        self._require_inside_a_flat_view(target, index)
        if getattr(self.typeof(target.name), "dtype", None) == types.boolean:
            self._require_truths(value)
        if (address := self._address(target, index)) is not None:
            kind = self.typeof(target.name)
            return store_item(
                self.context, self.builder, kind, self._as(value, kind.dtype), address
            )
        return super().lower_setitem(target, index, value, signature)

    def _address(self, target: Any, index: Any) -> Any:
        """Of `numbers[i]`, with one comparison where numba has three. None for any other index."""
        builder, kind = self.builder, self.typeof(target.name)
        is_flat = isinstance(kind, types.Array) and kind.ndim == 1
        is_plain = is_flat and isinstance(kind.dtype, types.Number | types.Boolean)
        if not is_plain or types.unliteral(self.typeof(index.name)) != types.int64:
            return None
        array = self.context.make_array(kind)(self.context, builder, self.loadvar(target.name))
        size, given = builder.extract_value(array.shape, 0), self._as(index, types.int64)
        place = cgutils.alloca_once_value(builder, given)
        with builder.if_then(builder.icmp_unsigned(">=", given, size), likely=False):
            builder.store(from_the_end := builder.add(given, size), place)
            self._require(builder.icmp_unsigned("<", from_the_end, size), _OUTSIDE)
        return cgutils.get_item_pointer(self.context, builder, kind, array, [builder.load(place)])

    def _require_inside_a_flat_view(self, target: Any, index: Any) -> None:
        if isinstance(kind := self.typeof(target.name), types.NumpyFlatType):
            length = self.context.get_function(len, typing.signature(types.intp, kind))
            size = length(self.builder, [self.loadvar(target.name)])
            is_inside = self.builder.icmp_unsigned("<", self._as(index, types.int64), size)
            self._require(is_inside, "IndexError: an index of `flat` must be from 0 to size - 1")

    def _require_truths(self, value: Any) -> None:
        kind = types.unliteral(self.typeof(value.name))
        if isinstance(kind, types.Integer | types.Float):
            number = self._as(value, kind)
            is_equal = self.builder.icmp_signed
            if isinstance(kind, types.Float):
                is_equal = self.builder.fcmp_ordered
            zero, one = (is_equal("==", number, number.type(x)) for x in (0, 1))
            self._require(self.builder.or_(zero, one), NOT_A_TRUTH)
        elif isinstance(kind, types.Array) and kind.dtype != types.boolean:
            signature, array = typing.signature(types.boolean, kind), self.loadvar(value.name)
            holds = self.context.compile_internal(self.builder, _are_truths, signature, [array])
            self._require(holds, NOT_A_TRUTH)

    def lower_call(self, result: Any, expression: Any) -> Any:
        kind = self.typeof(expression.func.name)
        called = getattr(kind, "typing_key", None)
        if _draws_by_itself(called):
            raise Refused(self._place(), _OWN_CHANCE)
        if isinstance(kind, types.RecursiveCall):
            self._require_room_on_the_stack()
        floats = [x for x in expression.args if isinstance(self.typeof(x.name), types.Float)]
        for number in (self._as(x, types.float64) for x in floats):
            if called in _TO_A_WHOLE_NUMBER and isinstance(result, types.Integer):
                self._require_fitting(self._size_of(number))
            elif called is range:
                cut = self.builder.sitofp(self.builder.fptosi(number, _I64), _DOUBLE)
                self._require(self.builder.fcmp_ordered("==", cut, number), "range takes ints")
        value = super().lower_call(result, expression)
        if getattr(called, "__module__", "") == "math" and isinstance(result, types.Float):
            self._require(self.builder.fcmp_ordered("==", value, value), _NOT_REAL)
        return value

    def _require_room_on_the_stack(self) -> None:
        """Each thread notes where its stack stood at the first recursive call."""
        builder, key = self.builder, ir.IntType(32)(_key_of_the_stack())
        get = ir.FunctionType(_POINTER, [key.type])
        put = ir.FunctionType(ir.IntType(32), [key.type, _POINTER])
        here = cgutils.alloca_once(builder, ir.IntType(8))
        noted = builder.call(
            cgutils.get_or_insert_function(self.module, get, "pthread_getspecific"), [key]
        )
        top = builder.select(cgutils.is_null(builder, noted), here, noted)
        builder.call(
            cgutils.get_or_insert_function(self.module, put, "pthread_setspecific"), [key, top]
        )
        used = builder.sub(builder.ptrtoint(top, _I64), builder.ptrtoint(here, _I64))
        self._require(builder.icmp_signed("<", used, _I64(_MOST_STACK)), _TOO_DEEP)

    def _as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _size_of(self, number: Any) -> Any:
        return self.builder.call(self.module.declare_intrinsic("llvm.fabs", [_DOUBLE]), [number])

    def _require_fitting(self, size: Any) -> None:
        self._require(self.builder.fcmp_ordered("<", size, _DOUBLE(_LARGEST)), _TOO_LARGE)

    def _require(self, holds: Any, cause: str) -> None:
        with self.builder.if_then(self.builder.not_(holds), likely=False):
            self.return_exception(Fault, (self._place(), cause), self.loc)

    def _place(self) -> str:
        return f"{self.loc.filename}:{self.loc.line}"


@register_pass(mutates_CFG=True, analysis_only=False)
class GuardedLowering(NativeLowering):
    _name = "gtasep_guarded_lowering"

    @property
    def lowering_class(self) -> type:
        return _GuardedLower


def _are_truths(numbers: Any) -> bool:
    for number in numbers.flat:  # noqa: SIM110
        if number != 0 and number != 1:
            return False
    return True


def _draws_by_itself(called: Any) -> bool:
    return called is not None and any(
        called is thing or (hasattr(thing, "__self__") and called == thing)
        for module in (random, np.random)
        for thing in (getattr(module, name) for name in module.__all__)
    )


@functools.cache
def _key_of_the_stack() -> int:
    key = ctypes.c_uint()
    ctypes.CDLL(None).pthread_key_create(ctypes.byref(key), None)
    return key.value
