"""Squares of a user's numbers, which may be so small that they would underflow."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_TINY = 2.0**-300


def magnification(values: NDArray[Any], axis: Any = 0) -> NDArray[np.float64]:
    """A power of two by which the values become safe to square. It is 1 unless all are tiny."""
    largest = np.fmax.reduce(np.abs(values), axis=axis, initial=0.0)
    powers = np.frexp(_TINY)[1] - np.frexp(largest)[1]
    factors: NDArray[np.float64] = np.ldexp(1.0, np.where(largest > 0, np.maximum(powers, 0), 0))
    return factors


def in_quadrature(values: NDArray[Any]) -> NDArray[np.float64]:
    """The root of the sum of the values' squares, along the first axis and without the NaNs."""
    factor = magnification(values)
    root: NDArray[np.float64] = np.sqrt(np.nansum((values * factor) ** 2, axis=0)) / factor
    return root
