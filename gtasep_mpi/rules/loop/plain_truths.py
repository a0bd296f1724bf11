"""Bool arrays in plain Python, which behave as they do in a compiled loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from gtasep_mpi.rules.loop.faults import NOT_A_TRUTH
from gtasep_mpi.user_code.blame import Misuse

_LOGICAL = (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert)


class TruthSums(np.ndarray):
    """A sum of bool arrays. It holds ints, and stands for their `or` where a truth is wanted."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        are_all_truths = method == "__call__" and all(map(are_truths, operands))
        plain = [np.asarray(x) if isinstance(x, TruthSums) else x for x in operands]
        if are_all_truths and ufunc in _LOGICAL:
            out = [x for x in options.get("out", ()) if not isinstance(x, TruthSums)]
            return ufunc(*(np.not_equal(x, 0) for x in plain), *out)
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        result = getattr(ufunc, method)(*plain, **options)
        is_a_sum = are_all_truths and ufunc in (np.add, np.multiply)
        return result.view(TruthSums) if is_a_sum else result


class Truths:
    """A bool array that is being written to. It takes no number but 0 and 1."""

    def __init__(self, array: np.ndarray) -> None:
        self._array = array

    def __getitem__(self, index: Any) -> Any:
        return self._array[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        if not are_truths(value) and not np.isin(value, (0, 1)).all():
            raise Misuse(NOT_A_TRUTH)
        self._array[index] = value


def are_truths(value: Any) -> bool:
    """Whether NumPy would hold this value as a bool, or as an array of them."""
    return isinstance(value, bool | TruthSums) or getattr(value, "dtype", None) == np.bool_
