"""A numba type for a vector of 64-bit lanes.

LLVM lowers it to AVX-512, AVX2 or NEON, with the same bits on each. The operators + - * & | ^ ~ <<
>> act lane by lane, >> shifts zeros in, and an integer on the right stands for itself in each lane.
"""

from __future__ import annotations

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.compiler import HAS_AVX512, inlined

Vector = Any
Words = NDArray[np.int64]

# Generator lanes advanced together: enough to hide latency, few enough to stay in registers.
GROUP = 32 if HAS_AVX512 else 8

_I64 = ir.IntType(64)
_I32 = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector{width}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(_I64, vector.width))


def aligned_zeros(*shape: int) -> Words:
    """Zeros that start on a cache line, because a vector that straddles two loads at half speed."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, np.int64)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % 64 // 8
    return spare[start : start + size].reshape(shape)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(ir.VectorType(_I64, width), None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.int64), _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, width), None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    width = signature.args[0].width
    return [
        _as_vector(context, builder, value, kind, width)
        for value, kind in zip(values, signature.args, strict=True)
    ]


def _halves(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    halves = ir.VectorType(_I32, 2 * signature.args[0].width)
    return [
        builder.bitcast(whole, halves) for whole in _operands(context, builder, signature, values)
    ]


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _I64)


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    def typing(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            fits = isinstance(left, VectorType) and (
                right == left or isinstance(right, types.Integer)
            )
            return left if fits else None

        return result

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, values))

    for function in operators:
        type_callable(function)(typing)
        lower_builtin(function, VectorType, VectorType)(lowering)
        lower_builtin(function, VectorType, types.Integer)(lowering)


_define_operator("add", operator.add, operator.iadd)
_define_operator("sub", operator.sub, operator.isub)
_define_operator("mul", operator.mul)
_define_operator("and_", operator.and_, operator.iand)
_define_operator("or_", operator.or_, operator.ior)
_define_operator("xor", operator.xor, operator.ixor)
_define_operator("shl", operator.lshift, operator.ilshift)
_define_operator("lshr", operator.rshift, operator.irshift)


@type_callable(operator.invert)
def _type_invert(context: Any) -> Any:
    return lambda value: value if isinstance(value, VectorType) else None


@lower_builtin(operator.invert, VectorType)
def _lower_invert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.not_(values[0])


def _address(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _constructors(width: int) -> tuple[Any, Any]:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        """Load the vector that starts at a flat index of a C-contiguous array."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = ir.VectorType(_I64, width)
            return builder.load(_address(context, builder, signature, values, vector), align=8)

        return VectorType(width)(array, index), build

    @intrinsic
    def splat(typing: Any, value: Any) -> Any:
        """A vector with one integer in every lane."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _as_vector(context, builder, values[0], signature.args[0], width)

        return VectorType(width)(value), build

    return load, splat


load, splat = _constructors(LANES)
load_group, splat_group = _constructors(GROUP)
_, splat_tile = _constructors(TILE * LANES)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(
            values[2], _address(context, builder, signature, values, values[2].type), align=8
        )

    return types.void(array, index, vector), build


@intrinsic
def store_as_floats(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a vector as floats. Its lanes must fit in 32 bits, as AVX2 converts no others."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = builder.trunc(values[2], ir.VectorType(_I32, vector.width))
        floats = builder.sitofp(halves, ir.VectorType(ir.DoubleType(), vector.width))
        builder.store(floats, _address(context, builder, signature, values, floats.type), align=8)

    return types.void(array, index, vector), build


@inlined
def add_to_row(array: Words, row: int, amount: Vector) -> None:
    store(array, row * LANES, load(array, row * LANES) + amount)


@inlined
def copy_words(source: Words, target: Words) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def copy_rows(source: Words, target: Words) -> None:
    """Copy all of `source[row, replica]` to the start of the target."""
    for row in range(len(source)):
        store(target, row * LANES, load(source, row * LANES))


@intrinsic
def funnel(typing: Any, high: Any, low: Any, count: Any) -> Any:
    """`high` shifted left by `count` modulo 64, filled from the top of `low`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return _call(builder, f"llvm.fshl.v{high.width}i64", operands[0].type, *operands)

    return high(high, low, count), build


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`. Signed, as AVX2 has no other."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _operands(context, builder, signature, values)
        return builder.select(builder.icmp_signed("<", a, b), c, d)

    return left(left, right, then, otherwise), build


@intrinsic
def where_below(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`, for unsigned numbers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _operands(context, builder, signature, values)
        return builder.select(builder.icmp_unsigned("<", a, b), c, d)

    return left(left, right, then, otherwise), build


@intrinsic
def where_equal(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _operands(context, builder, signature, values)
        return builder.select(builder.icmp_signed("==", a, b), c, d)

    return left(left, right, then, otherwise), build


@intrinsic
def nonzero_lanes(typing: Any, vector: Any) -> Any:
    """An integer whose bit i says whether lane i has any bit set."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_bits(
            builder, builder.icmp_signed("!=", values[0], ir.Constant(values[0].type, None))
        )

    return types.int64(vector), build


@intrinsic
def halves_greater(typing: Any, left: Any, right: Any) -> Any:
    """An integer whose bit i says whether left > right in signed 32-bit half lane i."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_bits(
            builder, builder.icmp_signed(">", *_halves(context, builder, signature, values))
        )

    return types.int64(left, right), build


@intrinsic
def any_half_greater(typing: Any, left: Any, right: Any) -> Any:
    """Whether left > right in any signed 32-bit half lane. AVX2 tells that quickly."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.icmp_signed(">", *_halves(context, builder, signature, values))
        return _call(builder, f"llvm.vector.reduce.or.v{flags.type.count}i1", ir.IntType(1), flags)

    return types.boolean(left, right), build


@intrinsic
def half_bit_if_less(typing: Any, place: Any, left: Any, right: Any) -> Any:
    """In each signed 32-bit half lane: bit `place` modulo 32 if left < right, else nothing."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places, a, b = _halves(context, builder, signature, values)
        one = places.type([1] * places.type.count)
        bit = _call(builder, f"llvm.fshl.v{places.type.count}i32", places.type, one, one, places)
        if not HAS_AVX512:  # no rotation there
            bit = builder.shl(one, builder.and_(places, places.type([31] * places.type.count)))
        chosen = builder.select(builder.icmp_signed("<", a, b), bit, places.type(None))
        return builder.bitcast(chosen, values[0].type)

    return place(place, left, right), build


@intrinsic
def popcount(typing: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.ctpop.v{vector.width}i64", values[0].type, values[0])

    return vector(vector), build


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum over the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.add.v{vector.width}i64", _I64, values[0])

    return types.int64(vector), build


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of an integer."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), build


@intrinsic
def bit_count(typing: Any, word: Any) -> Any:
    """The number of set bits of an integer."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def load_tile(typing: Any, array: Any, index: Any, tile: Any) -> Any:
    """Load a vector as wide as `tile`, from a flat index of a C-contiguous array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, values[2].type), align=8)

    return tile(array, index, tile), build


@intrinsic
def lanes_of(typing: Any, vector: Any) -> Any:
    """The number of a vector's lanes, as a constant."""
    return types.int64(vector), lambda *_: _I64(vector.width)


@intrinsic
def repeat(typing: Any, vector: Any, tile: Any) -> Any:
    """Repeat one block's lanes for every block of a tile."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.VectorType(_I32, tile.width)([lane % LANES for lane in range(tile.width)])
        return builder.shuffle_vector(values[0], values[0], lanes)

    return tile(vector, tile), build
