"""A table from elsewhere as `Results`. Whatever needs replicas or a model is refused by name."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.observables import with_errors
from gtasep_mpi.results.outside.catalogue import TITLE, TableCatalogue
from gtasep_mpi.results.point_result import Details, PointResult, shown
from gtasep_mpi.results.points import ROWS_SHOWN, Results
from gtasep_mpi.statistics.columns import Table
from gtasep_mpi.wording import html_table, plural


class TableRow(PointResult):
    """One row of a table from elsewhere. Its columns are its attributes."""

    def __repr__(self) -> str:
        values = (f"{name} {shown(self, name)}" for name in self._details.catalogue.scalars)
        return f"<{self}: {', '.join(values)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return TableRow, (self._row, self._number, self._details)


class TableResults(Results):
    """The rows of a table from elsewhere, sorted by its parameters, from the first on."""

    @classmethod
    def of(cls, rows: Table, catalogue: TableCatalogue) -> TableResults:
        details = Details(_no_replicas, _no_curves, catalogue=catalogue)
        return cls(rows, np.arange(len(rows)), details, "", complete=True)

    def __iter__(self) -> Iterator[PointResult]:
        for row, number in zip(self._rows, self._numbers, strict=True):
            yield TableRow(row, int(number), self._details)

    def __reduce__(self) -> tuple[Any, ...]:
        return TableResults, (self._rows, self._numbers, self._details, self.config, self.complete)

    @property
    def _can_be_averaged(self) -> bool:
        return False

    @property
    def _has_single_realizations(self) -> bool:
        return False

    def _repr_html_(self, most: int = ROWS_SHOWN) -> str:
        names = [*self.parameters, *self._details.catalogue.scalars]
        rows = ([shown(row, name) for name in names] for row in itertools.islice(self, most))
        caption = repr(self)[1:-1] + (f"; the first {most}" if len(self) > most else "")
        return html_table(caption, names, rows)

    def _matches(self, name: str, wanted: NDArray[np.float64]) -> Any:
        return self._has_one_of(name, wanted)  # A density is here a number like any other.

    def cautions(self) -> str:
        unconverged = int((~self["converged"]).sum())
        return f"The table marks {plural(unconverged, 'row')} as not converged." * bool(unconverged)

    def to_pandas(self) -> Any:
        own = [*self.parameters, *with_errors(self._details.catalogue.scalars)]
        return super().to_pandas()[own]

    def averaged(self) -> NoReturn:
        raise InputError(f"averaged needs the realizations of a run, and this is {TITLE}")

    def derive(self, **functions: Callable[..., float]) -> NoReturn:
        raise InputError(f"derive needs replicas for its errors, and {TITLE} has none")

    def to_xarray(self, curves: bool = True) -> NoReturn:
        raise InputError(f"to_xarray takes a run, and this is {TITLE}; use to_pandas")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> NoReturn:
        raise InputError(f"save writes a run, and this is {TITLE}; use to_pandas")


def _no_replicas(number: int) -> NoReturn:
    raise InputError(f"{TITLE} has no replicas")


def _no_curves(number: int) -> NoReturn:
    raise InputError(f"{TITLE} has no curves")
