"""Numbers as a caller gave them: accepted, or refused with their name."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

from gtasep_mpi.errors import InputError

NOISE = 1e-13  # what a few operations on floats can leave, relative to the value


def without_noise(number: float, nearest: float) -> float:
    """Return `nearest` if the number differs from it only by rounding, else the number."""
    return nearest if abs(number - nearest) <= NOISE * max(abs(nearest), 1) else number


def shortest_of_near_equals(values: Iterable[float]) -> dict[float, float]:
    """Map values that differ only by rounding to the shortest of them, such as 0.3."""
    rising = sorted(set(values))
    families = [[value] for value in rising[:1]]
    for lower, upper in itertools.pairwise(rising):
        if math.isclose(lower, upper, rel_tol=NOISE):
            families[-1].append(upper)
        else:
            families.append([upper])
    return {v: min(family, key=lambda v: len(repr(v))) for family in families for v in family}


def checked_probability(name: str, value: float) -> float:
    value = without_noise(float(value), min(max(float(value), 0.0), 1.0))
    if not 0 <= value <= 1:
        raise InputError(f"{name} = {value} is not a probability (0 to 1)")
    return value + 0.0


def checked_hopping(name: str, value: float) -> float:
    if (value := checked_probability(name, value)) == 0:
        raise InputError(f"{name} = 0 lets nothing move; it must be above 0")
    return value


def checked_count(name: str, value: float, least: int = 1) -> int:
    if not math.isfinite(value) or without_noise(value, round(value)) % 1 or round(value) < least:
        raise InputError(f"{name} = {value} is not a whole number of at least {least}")
    return round(value)


def checked_number(name: str, value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"{name} = {value} is not a finite number")
    return float(value) + 0.0


def checked_whole_number(name: str, value: float) -> int:
    if without_noise(checked_number(name, value), round(value)) % 1:
        raise InputError(f"{name} = {value} is not a whole number")
    return round(value)


def tied_among(
    parameter: str, names: Iterable[str], values_of: Callable[[str], Any], noise: float = 0.0
) -> list[str]:
    """The other parameters that vary with `parameter`, and equal it at every point."""
    own = values_of(parameter)
    if len(set(own)) < 2:
        return []
    return [
        name
        for name in names
        if name != parameter
        and all(abs(a - b) <= noise for a, b in zip(own, values_of(name), strict=True))
    ]
