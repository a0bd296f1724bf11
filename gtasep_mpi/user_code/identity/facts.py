"""Summing up a value so that rounding does not show, and a change of any one number does."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gtasep_mpi.model.code import Fact
from gtasep_mpi.model.syntax import digest_of

_MOST_SUMS = 16
# Relative to each number: what a calculation in this precision may differ by on another processor.
_DOUBLE, _SINGLE = 1e-9, 1e-5
_SHOWN_LETTERS = 40


class FloatsApart:
    """Collects the floats of one value, which are kept out of its digest."""

    def __init__(self) -> None:
        self._parts: list[NDArray[np.float64]] = []
        self._tolerance = _DOUBLE

    def take(self, numbers: ArrayLike) -> str:
        """Collect these floats, and return a text of their shape, signs, zeros and infinities."""
        given = np.asarray(numbers)
        if given.dtype.kind == "c":
            return self.take(given.real) + self.take(given.imag)
        if given.itemsize < 8:
            self._tolerance = _SINGLE
        flat = given.astype(float).ravel()
        is_finite = np.isfinite(flat)
        self._parts.append(np.abs(flat[is_finite & (flat != 0)]))
        kinds = (np.nan_to_num(np.sign(flat), nan=2) * np.where(is_finite, 1, 2)).astype(np.int8)
        return f"{given.shape} {hashlib.sha256(kinds.tobytes()).hexdigest()[:16]}"

    def fact(self, form: Any, value: Any = None) -> Fact:
        logarithms = np.log(np.concatenate([[], *self._parts]))
        # Uneven weights, so that an exchange of two numbers shows.
        logarithms *= 1 + np.arange(len(logarithms)) * 0.6180339887 % 1
        sums = np.array_split(logarithms, min(_MOST_SUMS, len(logarithms)) or 1)
        tolerance = self._tolerance * max(1, len(sums[0]) ** 0.5 / 4)
        shown = repr(value) if type(value) in (bool, int, float, str) else ""
        shown = shown if len(shown) <= _SHOWN_LETTERS else ""
        return Fact(
            digest_of(form), tuple(float(x.sum()) for x in sums if len(x)), tolerance, shown
        )
