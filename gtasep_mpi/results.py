"""What `load` and `simulate` return."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model import OPEN, PARAMETERS
from gtasep_mpi.statistics.tables import CURVE_ROW, POINT_ROW, Table, point_of

COLUMNS: tuple[str, ...] = POINT_ROW.names or ()
_CURVE_COLUMNS: tuple[str, ...] = CURVE_ROW.names or ()
_SELECTABLE = (*PARAMETERS, "density", "converged")


@dataclass(frozen=True)
class Details:
    """How to fetch the larger parts of a point, by its number, when they are asked for."""

    replicas: Callable[[int], Table]
    curves: Callable[[int], Table]


class PointResult:
    """One point. It has the columns of `Results` as attributes, and arrays, each with an `_err`:

    `profile[site - 1]`, and `clusters[k]`, `gaps[k]` and `largest_cluster[k]` for k from 0 to L.
    """

    def __init__(self, row: np.void, number: int, details: Details) -> None:
        self._row, self._number, self._details = row, number, details

    @cached_property
    def _curves(self) -> Table:
        return self._details.curves(self._number)

    @cached_property
    def replica_values(self) -> Table:
        """The scalars of each replica, by name. Even replicas started empty and odd ones full."""
        return self._details.replicas(self._number)

    def __getattr__(self, name: str) -> Any:
        if name in COLUMNS:
            return self._row[name].item()
        if name in _CURVE_COLUMNS:
            return self._curves[name][1:] if name.startswith("profile") else self._curves[name]
        raise AttributeError(f"a point has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*COLUMNS, *_CURVE_COLUMNS, "replica_values"]

    def __str__(self) -> str:
        return str(point_of(self._row))

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<{self}: current {self.current:.6g} +- {self.current_err:.2g}{state}>"


@dataclass(frozen=True, eq=False)
class Results:
    """Finished points, sorted by p, p_m, L, alpha and beta. `results["current"]` is a column."""

    _rows: Table = field(repr=False)
    _numbers: NDArray[np.int64] = field(repr=False)
    _details: Details = field(repr=False)
    config: str = field(repr=False)
    complete: bool

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[PointResult]:
        for row, number in zip(self._rows, self._numbers, strict=True):
            yield PointResult(row, int(number), self._details)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in COLUMNS:
            raise KeyError(f"no column {column!r}; there are {', '.join(COLUMNS)}")
        return self._rows[column].copy()

    def __repr__(self) -> str:
        return f"<Results: {len(self)} points{'' if self.complete else ', sweep not complete'}>"

    def select(self, **values: Any) -> Results:
        """The points with these values of p, p_m, L, alpha, beta, converged or (on a ring) density.

        A list matches any of its values.
        """
        keep = np.ones(len(self), bool)
        for name, wanted in values.items():
            if name not in _SELECTABLE:
                raise InputError(f"cannot select by {name!r}; use {', '.join(_SELECTABLE)}")
            keep &= self._matches(name, np.ravel(wanted).astype(float))
        if not keep.any() and set(values) - {"converged"}:
            known = "; ".join(
                f"{name} has {np.unique(self[name])[:30].tolist()}" for name in values
            )
            raise InputError(f"no point has {values}; {known}")
        return self._subset(keep)

    def point(self, **values: Any) -> PointResult:
        """The one point with these values."""
        found = self.select(**values)
        if len(found) != 1:
            raise InputError(f"{len(found)} points match {values}; give values that pick out one")
        return next(iter(found))

    def to_pandas(self) -> Any:
        """A pandas table with a row a point."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame({column: self[column] for column in COLUMNS})

    def _subset(self, which: NDArray[Any]) -> Results:
        return replace(self, _rows=self._rows[which], _numbers=self._numbers[which])

    def _joined(self, parts: Iterable[Results]) -> Results:
        """These subsets as one."""
        return self._subset(np.isin(self._numbers, np.concatenate([p._numbers for p in parts])))

    def _matches(self, name: str, wanted: NDArray[np.float64]) -> Any:
        if name == "density":
            particles = self["particles"][:, None]
            return ((particles == np.round(self["L"][:, None] * wanted)) & (particles != OPEN)).any(
                1
            )
        # Close rather than equal, so that 0.1 + 0.2 finds 0.3.
        return np.isclose(self[name][:, None].astype(float), wanted, rtol=1e-12, atol=0).any(axis=1)
