"""Checks in a loop's machine code: an index lies in its array, and a value fits its new type."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.np.arrayobj import load_item, store_item

from gtasep_mpi.rules.loop.array_functions import are_truths, lie_between
from gtasep_mpi.rules.loop.faults import NOT_A_TRUTH, CheckingLower

_OUTSIDE = "IndexError: this index lies outside its array"
_OTHER_MASK = "IndexError: this mask is not as long as its array"
_NOT_WHOLE = "this list or dict began with ints, and cannot keep a fraction; begin it with `0.0`"

_DOUBLE = ir.DoubleType()
# The functions that give values another type, with the place and the name of that argument.
_CASTS = {
    np.array: (0, "object"),
    np.asarray: (0, "a"),
    np.full: (1, "fill_value"),
    np.full_like: (1, "fill_value"),
}


class _Typed(NamedTuple):
    kind: Any  # numba's type
    value: ir.Value


class ArrayGuards(CheckingLower):
    """Checks of indices and casts, which hold also if NUMBA_BOUNDSCHECK=0 switches off numba's."""

    def lower_getitem(self, result: Any, expression: Any, target: Any, index: Any, sig: Any) -> Any:
        if (address := self._address(target, index)) is not None:
            kind = self.typeof(target.name)
            item = load_item(self.context, self.builder, kind, address)
            return self.context.cast(self.builder, item, kind.dtype, result)
        self._require_inside(target, index)
        return super().lower_getitem(result, expression, target, index, sig)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(target.name)
        holds = (
            kind.value_type if isinstance(kind, types.DictType) else getattr(kind, "dtype", None)
        )
        self._require_fitting(self._typed(value), holds)
        if isinstance(holds, types.Integer) and isinstance(kind, types.List | types.DictType):
            self._require_whole(value)
        if (address := self._address(target, index)) is not None:
            item = self.value_as(value, kind.dtype)
            return store_item(self.context, self.builder, kind, item, address)
        self._require_inside(target, index)
        return super().lower_setitem(target, index, value, signature)

    def lower_call(self, result: Any, call: Any) -> Any:
        kind, called = self.typeof(call.func.name), self.called_by(call)
        source, holds = None, getattr(result, "dtype", result)
        if called == "array.astype":
            source = _Typed(kind.this, self.loadvar(call.func.name))
        elif getattr(kind, "this", None) and "fill" in str(called) and call.args:
            source, holds = self._typed(call.args[0]), getattr(kind.this, "dtype", None)
        elif isinstance(kind, types.NumberClass) and call.args:
            source = self._typed(call.args[0])
        elif called in _CASTS:
            place, name = _CASTS[called]
            given = call.args[place] if place < len(call.args) else dict(call.kws).get(name)
            source = given and self._typed(given)
        if source and isinstance(holds, types.Integer):
            self._require_fitting(source, holds)
        return super().lower_call(result, call)

    def _address(self, target: Any, index: Any) -> Any:
        """The checked address of one number, as in `table[i, j]`. None for any other index."""
        builder, kind = self.builder, self.typeof(target.name)
        if not (
            isinstance(kind, types.Array) and isinstance(kind.dtype, types.Number | types.Boolean)
        ):
            return None
        parts = self._parts_of(index)
        if len(parts) != kind.ndim or not all(isinstance(x.kind, types.Integer) for x in parts):
            return None
        array = self.context.make_array(kind)(self.context, builder, self.loadvar(target.name))
        sizes = cgutils.unpack_tuple(builder, array.shape)
        places = [self._place_along(part, size) for part, size in zip(parts, sizes, strict=True)]
        return cgutils.get_item_pointer(self.context, builder, kind, array, places)

    def _place_along(self, index: _Typed, size: ir.Value) -> ir.Value:
        """Check an index, and count it from the start. That takes one comparison, not three."""
        builder = self.builder
        given = self.context.cast(builder, index.value, index.kind, types.int64)
        place = cgutils.alloca_once_value(builder, given)
        with builder.if_then(builder.icmp_unsigned(">=", given, size), likely=False):
            if index.kind.signed:
                builder.store(builder.add(given, size), place)
            self.require(builder.icmp_unsigned("<", builder.load(place), size), _OUTSIDE)
        return builder.load(place)

    def _require_inside(self, target: Any, index: Any) -> None:
        builder, kind = self.builder, self.typeof(target.name)
        if isinstance(kind, types.NumpyFlatType):
            length = self.context.get_function(len, typing.signature(types.intp, kind))
            size = length(builder, [self.loadvar(target.name)])
            is_inside = builder.icmp_unsigned("<", self.value_as(index, types.int64), size)
            self.require(is_inside, "IndexError: an index of `flat` must be from 0 to size - 1")
        if not isinstance(kind, types.Array):
            return
        shape = self._shape_of(self._typed(target))
        for part, axis in _with_their_axes(self._parts_of(index), kind.ndim):
            if isinstance(part.kind, types.Integer):
                self._place_along(part, shape[axis])
            elif _is_a_mask(part.kind):
                for length, size in zip(self._shape_of(part), shape[axis:], strict=False):
                    is_empty = cgutils.is_null(builder, length)  # NumPy lets that pass.
                    is_as_long = builder.icmp_signed("==", length, size)
                    self.require(builder.or_(is_as_long, is_empty), _OTHER_MASK)
            elif isinstance(getattr(part.kind, "dtype", None), types.Integer):
                size = builder.sitofp(shape[axis], _DOUBLE)
                low = builder.fsub(_DOUBLE(-1), size)
                self.require(self._lie_between(part, low, size), _OUTSIDE)

    def _require_fitting(self, source: _Typed, holds: Any) -> None:
        """Check a number, or an array or a list of them, before it is given the type `holds`."""
        builder, kind = self.builder, types.unliteral(source.kind)
        given = getattr(kind, "dtype", kind)
        if not isinstance(given, types.Integer | types.Float) or given == holds:
            return
        if holds == types.boolean and kind == given:
            is_equal = (
                builder.fcmp_ordered if isinstance(kind, types.Float) else builder.icmp_signed
            )
            number = self.context.cast(builder, source.value, source.kind, kind)
            zero, one = (is_equal("==", number, number.type(x)) for x in (0, 1))
            self.require(builder.or_(zero, one), NOT_A_TRUTH)
        elif holds == types.boolean:
            signature = typing.signature(types.boolean, kind)
            are_fit = self.context.compile_internal(builder, are_truths, signature, [source.value])
            self.require(are_fit, NOT_A_TRUTH)
        elif isinstance(holds, types.Integer) and not _wraps_in_numpy_too(kind, holds):
            # A fraction is cut off. Floats have no -2^63 - 1, so the lowest int64 is left out.
            low, high = _DOUBLE(float(holds.minval - 1)), _DOUBLE(float(holds.maxval + 1))
            cause = f"this number does not fit in the type {holds}"
            self.require(self._lie_between(source, low, high), cause)

    def _require_whole(self, variable: Any) -> None:
        if isinstance(self.typeof(variable.name), types.Float):
            number = self.value_as(variable, types.float64)
            cut = self.builder.call(
                self.module.declare_intrinsic("llvm.trunc", [_DOUBLE]), [number]
            )
            self.require(self.builder.fcmp_ordered("==", cut, number), _NOT_WHOLE)

    def _lie_between(self, numbers: _Typed, low: ir.Value, high: ir.Value) -> ir.Value:
        builder = self.builder
        if isinstance(numbers.kind, types.Number):
            number = self.context.cast(builder, numbers.value, numbers.kind, types.float64)
            is_above = builder.fcmp_ordered(">", number, low)
            return builder.and_(is_above, builder.fcmp_ordered("<", number, high))
        signature = typing.signature(types.boolean, numbers.kind, types.float64, types.float64)
        arguments = [numbers.value, low, high]
        return self.context.compile_internal(builder, lie_between, signature, arguments)

    def _typed(self, variable: Any) -> _Typed:
        return _Typed(self.typeof(variable.name), self.loadvar(variable.name))

    def _parts_of(self, index: Any) -> list[_Typed]:
        whole = self._typed(index)
        if not isinstance(whole.kind, types.BaseTuple):
            return [whole]
        values = cgutils.unpack_tuple(self.builder, whole.value, len(whole.kind))
        return list(map(_Typed, whole.kind, values))

    def _shape_of(self, array: _Typed) -> list[ir.Value]:
        made = self.context.make_array(array.kind)(self.context, self.builder, array.value)
        return list(cgutils.unpack_tuple(self.builder, made.shape))


def _with_their_axes(parts: list[_Typed], dimensions: int) -> Iterator[tuple[_Typed, int]]:
    """Each part of an index, with the first axis of the array that it acts on."""
    taken = [_axes_taken_by(part.kind) for part in parts]
    axis = 0
    for part, count in zip(parts, taken, strict=True):
        yield part, axis
        axis += dimensions - sum(taken) if isinstance(part.kind, types.EllipsisType) else count


def _axes_taken_by(kind: Any) -> int:
    if isinstance(kind, types.NoneType | types.EllipsisType):
        return 0
    return int(kind.ndim) if _is_a_mask(kind) else 1


def _is_a_mask(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.boolean


def _wraps_in_numpy_too(kind: Any, holds: Any) -> bool:
    """Whether NumPy lets this cast wrap round. It refuses only a Python int that is too large."""
    given = getattr(kind, "dtype", kind)
    if not isinstance(given, types.Integer):
        return False
    return isinstance(kind, types.Array) or given != types.int64 or holds.bitwidth == 64
