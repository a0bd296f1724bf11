"""Small compiled functions of arrays, which the checks in a loop call."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable


@register_jitable
def are_truths(numbers: Any) -> bool:
    for number in np.asarray(numbers).flat:  # noqa: SIM110
        if number != 0 and number != 1:
            return False
    return True


@register_jitable
def lie_between(numbers: Any, low: float, high: float) -> bool:
    """Whether all numbers are above `low` and below `high`. NaN is not."""
    for number in np.asarray(numbers).flat:  # noqa: SIM110
        if not low < number < high:
            return False
    return True


@register_jitable
def fits_the_shape(operand: Any, target: Any) -> bool:
    """Whether NumPy can broadcast an operand to the shape of the array that gets the result."""
    if operand.ndim > target.ndim:
        return False
    for axis in range(-operand.ndim, 0):
        if operand.shape[axis] != 1 and operand.shape[axis] != target.shape[axis]:
            return False
    return True


@register_jitable
def apart_from(operand: Any, target: Any) -> Any:
    """The operand, or a copy of it if writing to the target could change it."""
    return operand.copy() if _may_overlap(operand, target) else operand


@register_jitable
def _may_overlap(one: Any, other: Any) -> bool:
    (start, end), (other_start, other_end) = _memory_of(one), _memory_of(other)
    return bool(start < other_end and other_start < end)


@register_jitable
def _memory_of(array: Any) -> tuple[int, int]:
    """The lowest address of an array, and the first beyond it."""
    start = int(np.int64(array.ctypes.data))
    end = start + array.itemsize
    for axis in range(array.ndim):
        span = (array.shape[axis] - 1) * array.strides[axis]
        start, end = start + min(span, 0), end + max(span, 0)
    return start, end


def as_truths(array: Any) -> Any:
    """A bool array as it is, or where any other array is not 0. It exists only when compiled."""
    raise NotImplementedError


@overload(as_truths)
def _as_truths(array: Any) -> Any:
    def itself(array: Any) -> Any:
        return array

    def where_not_zero(array: Any) -> Any:
        return array != 0

    return itself if array.dtype == types.boolean else where_not_zero


def is_another_state(is_set: bool, value: Any, layer: Any) -> bool:
    """Whether a value is an array beside a layer, with its shape and with other numbers.

    It exists only when compiled, and does not look at a value that is not set.
    """
    raise NotImplementedError


@overload(is_another_state)
def _is_another_state(is_set: Any, value: Any, layer: Any) -> Any:
    def of_an_array(is_set: Any, value: Any, layer: Any) -> Any:
        if not is_set or len(value) != len(layer) or _may_overlap(value, layer):
            return False
        for site in range(len(layer)):  # noqa: SIM110
            if value[site] != layer[site]:
                return True
        return False

    def of_anything_else(is_set: Any, value: Any, layer: Any) -> Any:
        return False

    return of_an_array if isinstance(value, types.Array) and value.ndim == 1 else of_anything_else
