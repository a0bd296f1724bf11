"""The curves of the report's explorer, packed to be small. `curvesOf` in its script reads them."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import Curve, Distribution
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import holds_curve, row_of
from gtasep_mpi.statistics.columns import first_on_the_axis, last_on_the_axis

_FEWEST_VALUES = 8  # of a curve that is worth showing
# Values in one table of rows, for the profiles and for each of the other curves.
_PROFILE_VALUES, _OTHER_VALUES = 1_400_000, 150_000
_MOST_FINE = 400_000  # values in the whole page
_BITS = 52  # of a float's fraction
_BITS_BELOW_AN_ERROR = 4  # that a value keeps at least


class Precision(NamedTuple):
    """How precisely the page keeps a curve. Each pair is for the values and for the errors."""

    bits: tuple[int, int]
    digits: tuple[int, int]


_FINE, _COARSE = Precision((25, 9), (7, 3)), Precision((17, 6), (5, 2))


def caps_for(results: Results, curves: Sequence[Curve]) -> dict[Curve, int]:
    """The most values to keep of each curve; 0 for one for which the page has no room."""
    caps = {}
    for curve in curves:
        budget = _PROFILE_VALUES if curve.name == "profile" else _OTHER_VALUES
        has_room = budget >= _FEWEST_VALUES * len(results)
        caps[curve] = _cap(last_on_the_axis(results, curve), budget) if has_room else 0
    return caps


def precision_for(tables: Sequence[Results], caps: Sequence[dict[Curve, int]]) -> Precision:
    values = sum(
        np.minimum(last_on_the_axis(rows, curve), cap).sum()
        for rows, own in zip(tables, caps, strict=True)
        for curve, cap in own.items()
    )
    return _FINE if values <= _MOST_FINE else _COARSE


def packed(point: PointResult, caps: dict[Curve, int], precision: Precision) -> str:
    """Pack a point's curves as 64-bit floats, which are stored byte plane by byte plane.

    A curve is its full length, its kept length, the steps between its indices, its values and its
    errors.
    """
    parts = [np.zeros(0)]
    for curve, cap in caps.items():
        if cap and holds_curve(point, curve.name):
            parts += _parts_of(point, curve, cap, precision)
        else:  # There is no room, or only another of the combined files measured it.
            parts.append(np.zeros(2))
    planes = np.concatenate(parts).astype("<f8").view(np.uint8).reshape(-1, 8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _parts_of(point: PointResult, curve: Curve, cap: int, precision: Precision) -> list[Floats]:
    values, errors = getattr(point, curve.name), getattr(point, f"{curve.name}_err")
    length = int(np.flatnonzero(np.nan_to_num(values)).max(initial=0)) + 1
    length = len(values) if curve.name == "profile" or curve.is_own else length
    # A distribution begins with the lowest value that was seen.
    first = int(np.flatnonzero(values)[0]) if isinstance(curve, Distribution) else 0
    kept = first + _thinned(length - first, cap)
    shift = first_on_the_axis(row_of(point), curve) - curve.first
    heading = np.array([length - first, len(kept), *np.diff(kept + shift, prepend=0)], float)
    values, errors = values[kept], errors[kept]
    resolved = np.frexp(values)[1] - np.frexp(errors)[1] + _BITS_BELOW_AN_ERROR
    bits = np.clip(np.where(errors > 0, resolved, 0), precision.bits[0], _BITS)
    return [heading, _rounded(values, bits), _rounded(errors, np.array(precision.bits[1]))]


def _cap(lengths: Floats, budget: int) -> int:
    """The most values to keep of one curve, so that all curves together stay within the budget."""
    cap = int(lengths.max()) + 1
    while np.minimum(lengths, cap).sum() > budget:
        cap = int(cap * 0.9)
    return cap


def _thinned(length: int, cap: int) -> np.ndarray:
    """The indices to keep of a curve. They crowd at its ends, where it bends most."""
    if length <= cap:
        return np.arange(length)
    shares = np.sin(np.linspace(0, math.pi / 2, cap)) ** 2
    return np.unique(np.round((length - 1) * shares)).astype(int)


def _rounded(values: Floats, bits: np.ndarray) -> Floats:
    """The values with only so many bits of their fractions, so that the rest compresses away."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.round(np.ldexp(fractions, bits + 1)), exponents - bits - 1))
