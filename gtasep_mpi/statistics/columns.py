"""The tables that hold results, with the columns of a catalogue."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.observables import DEFAULT_CURVES, Curve, Distribution, with_errors
from gtasep_mpi.model.parameters import LATER, Point

Table = NDArray[np.void]

_ALWAYS_MEASURED_BEFORE = 0b1111  # the curves of results that have no `curve_flags`


@functools.lru_cache(maxsize=64)
def point_row(catalogue: Catalogue) -> np.dtype[np.void]:
    return np.dtype(list(catalogue.columns.items()))


@functools.lru_cache(maxsize=64)
def replica_row(catalogue: Catalogue) -> np.dtype[np.void]:
    return np.dtype([(name, "<f8") for name in catalogue.scalars])


def curve_row(curves: Iterable[Curve]) -> np.dtype[np.void]:
    return _curve_row(tuple(curve.name for curve in curves))


@functools.lru_cache(maxsize=64)
def _curve_row(names: tuple[str, ...]) -> np.dtype[np.void]:
    """The type of a table of these curves.

    With none it has the usual columns, as HDF5 needs some.
    """
    return np.dtype([(name, "<f8") for name in with_errors(names or DEFAULT_CURVES)])


def curve_flags(names: Container[str]) -> int:
    """A number with a bit for each of these curves that the key `curves` can choose."""
    return sum(1 << bit for bit, name in enumerate(DEFAULT_CURVES) if name in names)


def has_curve(rows: Any, curve: Curve) -> Any:
    """Whether a curve was measured, for one row of results or for each row of a table."""
    if column := curve.length_column if curve.has_a_length_column else curve.key:
        return rows[column] > 0
    return rows["curve_flags"] & curve_flags([curve.chosen_as]) > 0


def curves_in(rows: Any, catalogue: Catalogue) -> list[Curve]:
    """The curves that were measured in any of these rows."""
    return [curve for curve in catalogue.curves.values() if has_curve(rows, curve).any()]


def first_on_the_axis(rows: Any, curve: Curve) -> Any:
    """The site, size or value that a curve's first entry stands for."""
    return rows[curve.first_column] if isinstance(curve, Distribution) else curve.first


def last_on_the_axis(rows: Any, curve: Curve) -> Any:
    """The index of a curve's last row in the table of curves."""
    return rows[curve.length_column] - 1 if curve.has_a_length_column else rows[curve.key or "L"]


def rows_for_curves(row: np.void, curves: Iterable[Curve]) -> int:
    """The number of rows that one row of results takes in a table of these curves."""
    lengths = (
        row[curve.length_column] if curve.has_a_length_column else row["L"] + 1 for curve in curves
    )
    return int(max(lengths, default=0))


def widened(table: Table, row: np.dtype[np.void]) -> Table:
    """The table with the columns of `row`. New ones hold a parameter's default, or NaN or 0."""
    if table.dtype == row:
        return table
    wide = np.zeros(table.shape, row)
    defaults = {one.column or one.name: one.default for one in LATER}
    defaults["curve_flags"] = _ALWAYS_MEASURED_BEFORE
    for name in row.names or ():
        unknown = defaults.get(name, math.nan if row[name].kind == "f" else 0)
        wide[name] = table[name] if name in (table.dtype.names or ()) else unknown
    return wide


def resized(curves: Table, row: np.dtype[np.void], length: int) -> Table:
    """A table of curves with the columns of `row` and so many rows. What it lacked is NaN."""
    kept = widened(curves[:length], row)
    return np.concatenate([kept, widened(np.zeros(length - len(kept), []), row)])


def point_of(row: np.void, catalogue: Catalogue = BUILT_IN) -> Point:
    return catalogue.point_in(dict(zip(row.dtype.names or (), row.item(), strict=True)))


def stream_of(point: Point, method: Method, noise: int = 0) -> int:
    """A number that is equal for points that were driven by the same random bits.

    It is whole in a float too. `noise` is the count of that name.
    """
    key = noise.to_bytes(8) if noise else point.noise_key() if method.shared else point.key()
    key = method.seed.to_bytes(16) + key
    return int.from_bytes(hashlib.sha256(key).digest()[:7]) >> 3


def curve_length(point: Point, method: Method) -> int:
    """The rows in a point's table of curves, if it has no distribution.

    Row k holds site, size, distance and index k.
    """
    return max((one.first + one.length(point.L) for one in method.measured_curves), default=0)
