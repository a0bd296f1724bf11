"""A given probability for each bond. Bond i leads from site i to the next."""

from __future__ import annotations

import hashlib
import math
import os
from array import array
from collections.abc import Iterable

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import NOISE


class Bonds(int):
    """The values of a config's bonds.

    As a number it is their digest, which keys and columns hold.
    """

    values: bytes  # as 64-bit floats

    @classmethod
    def of(cls, values: bytes) -> Bonds:
        # The digest fits in a float, and is never 0, which stands for no bonds.
        bonds = cls(int.from_bytes(hashlib.sha256(values).digest()[:6]) + 1)
        bonds.values = values
        return bonds

    @property
    def count(self) -> int:
        return len(self.values) // 8


def values_of(bonds: int) -> bytes:
    """The bytes of the bonds' values; empty if there are no bonds, or only their digest."""
    return bonds.values if isinstance(bonds, Bonds) else b""


def objection_to_bond(value: float, is_a_rate: bool = False) -> str:
    """Why a bond cannot have this value; nothing if it can. A rate may be above 1."""
    if is_a_rate:
        return "" if 0 < value < math.inf else "is not a finite rate above 0"
    if 0 < value <= 1 + NOISE:
        return ""
    objection = "is not a probability above 0 and at most 1"
    if 1 < value < math.inf:
        return f"{objection}; rates in continuous time need a rule (see docs/bonds.md)"
    return objection


def checked_bonds(name: str, given: Iterable[float], are_rates: bool = False) -> Bonds:
    try:
        if isinstance(given, str | bytes | os.PathLike) or getattr(given, "ndim", 1) != 1:
            raise TypeError
        values = array("d", given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a flat list or array of numbers") from None
    if not values:
        raise InputError(f"{name} is empty")
    if not 0 < min(values) <= max(values) <= 1 or math.isnan(sum(values)):
        for index, value in enumerate(values):
            if objection := objection_to_bond(value, are_rates):
                raise InputError(f"{name}: value {index + 1}, {value}, {objection}")
            values[index] = value if are_rates else min(value, 1)
    return Bonds.of(values.tobytes())
