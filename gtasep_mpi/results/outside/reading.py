"""`read_table`: from the cells of a table to checked rows of numbers."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtasep_mpi.config.tables.cells import is_number, value_of
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.columns import COLUMNS, PARAMETER_IN, STANDARD_COLUMNS
from gtasep_mpi.model.models import Argument
from gtasep_mpi.results.outside.catalogue import DEFAULTS, INTERNAL, OF_A_RUN, TableCatalogue
from gtasep_mpi.results.outside.rows import TableResults
from gtasep_mpi.results.outside.sources import MAX_ROWS, Record, records_of
from gtasep_mpi.results.points import Results
from gtasep_mpi.statistics.columns import Table, point_row

_NO_VALUE = re.compile(r"[+-]?nan|na|<na>|", re.IGNORECASE)
_TRUTHS = {"true": 1.0, "false": 0.0}
_LARGEST_WHOLE = 2**53
# What `gtasep export --all` says of a run beside its parameters and observables.
_FACTS = {*COLUMNS, "trajectories", "bias_share"} - PARAMETER_IN.keys() | {"refill", "bonds_digest"}


def read_table(source: Any, *, columns: Sequence[str] | str | None = None) -> Results:
    """Read a table of values with errors that was made elsewhere, for finite-size scaling.

    A column `NAME` with a column `NAME_err` beside it is an observable, and any other is a
    parameter. Only `replicas` and `converged` mean what they do in a run. A value may be `nan`.

    Args:
        source: A text file whose columns are parted by spaces, tabs, commas or semicolons; a
            pattern such as "order_L{L}.dat", which takes L from each file's name; a list of those;
            a DataFrame; or a dictionary of columns. It may have 100,000 rows.
        columns: The names of the columns, if no header gives them, or in place of its names. "_"
            skips a column, and those beyond the last name are left out with a note.

    Returns:
        Results for `select`, `collapse`, `power_law`, `fit`, `extrapolate` and their plots. The
        rows are taken as independent.

    Example:
        >>> gtasep_mpi.read_table({"L": [8, 16], "m": [0.7, 0.6], "m_err": [0.01, 0.01]})
        <Results: 2 points of a table>
    """
    names = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    found = records_of(source, None if names is None else list(names))
    records = list(itertools.islice(found, MAX_ROWS + 1))
    if not records:
        raise InputError("the table has no rows")
    if len(records) > MAX_ROWS:
        raise InputError(f"{records[-1].place}: a table may have at most {MAX_ROWS:,} rows")
    for record in records:
        if record.cells.keys() != records[0].cells.keys():
            raise InputError(f"{record.place} has other columns than {records[0].place}")
    numbers = {name: _numbers_in(records, name) for name in records[0].cells}
    is_an_export = tuple(numbers)[: len(STANDARD_COLUMNS)] == STANDARD_COLUMNS
    if is_an_export:
        numbers = _of_an_export(numbers)
    observables, parameters = _sorted_out(list(numbers), records[0].place)
    for name in observables if not is_an_export else ():  # There, NaN means "not seen".
        _require_errors(records, name, numbers)
    for name in (*parameters, *(OF_A_RUN.keys() & numbers.keys())):
        for place in np.flatnonzero(np.isnan(numbers[name]))[:1]:
            raise InputError(f"{records[place].place}: {name} has no value")
    arguments = tuple(Argument(name, is_whole=_are_whole(numbers[name])) for name in parameters)
    catalogue = TableCatalogue.of(arguments, tuple(observables))
    rows = np.zeros(len(records), point_row(catalogue))
    for name in catalogue.columns:
        rows[name] = numbers[name] if name in numbers else DEFAULTS[name]
    _require_enough_replicas(records, numbers)
    rows = _in_order(rows, parameters, records)
    rows["stream"] = np.arange(len(rows))
    return TableResults.of(rows, catalogue)


def _numbers_in(records: Sequence[Record], name: str) -> Floats:
    def number(place: str, cell: str) -> float:
        if is_number(cell) and math.isfinite(value := value_of(cell)):
            return value
        if cell.lower() in _TRUTHS:
            return _TRUTHS[cell.lower()]
        if _NO_VALUE.fullmatch(cell):
            return math.nan
        raise InputError(
            f"{place}: {name} = {cell[:40]!r} is not a finite number; mend it, put # before the "
            "row, or skip the column with _ in `columns`"
        )

    return np.array([number(place, cells[name]) for place, cells in records])


def _of_an_export(numbers: dict[str, Floats]) -> dict[str, Floats]:
    """The columns of `gtasep export`, without those that are empty or only describe the run."""
    kept = {}
    for name, values in numbers.items():
        is_measured = name.endswith("_err") or f"{name}_err" in numbers
        is_a_fact = name in _FACTS or name.endswith(("_length", "_first"))
        is_empty = np.isnan(numbers[name.removesuffix("_err")]).all()
        if name in OF_A_RUN or ((is_measured or not is_a_fact) and not is_empty):
            kept[name] = values
    # On the built-in model's ring, the density is a parameter.
    if "p_m" in kept and "alpha" not in kept and "initial_density" not in kept:
        del kept["density_err"]
    return kept


def _sorted_out(names: list[str], place: str) -> tuple[list[str], list[str]]:
    """The names of the observables, and those of the parameters."""
    errors = [name for name in names if name.endswith("_err")]
    observables = [name.removesuffix("_err") for name in errors]
    parameters = [name for name in names if name not in (*errors, *observables, *OF_A_RUN)]
    for name in observables:
        if name not in names:
            raise InputError(f"{place}: there is a column {name}_err, and none called {name}")
    for name in (*parameters, *observables):
        if name in INTERNAL or (name in DEFAULTS and name in observables):
            raise InputError(f"{place}: the name {name} is taken; give another in `columns`")
    if not observables:
        raise InputError(
            f"{place}: the columns are {', '.join(names)}, and none is an error; that of a column "
            "NAME must be called NAME_err"
        )
    if not parameters:
        raise InputError(f"{place}: the table has no parameter, such as L")
    return observables, parameters


def _require_errors(records: Sequence[Record], name: str, numbers: dict[str, Floats]) -> None:
    errors = numbers[f"{name}_err"]
    for row in np.flatnonzero(~np.isnan(numbers[name]) & ~(errors > 0))[:1]:
        fault = "is missing" if math.isnan(errors[row]) else f"= {errors[row]:g} is not above 0"
        raise InputError(
            f"{records[row].place}: {name}_err {fault}; give an error, or nan as the value"
        )


def _require_enough_replicas(records: Sequence[Record], numbers: dict[str, Floats]) -> None:
    for row in np.flatnonzero(numbers.get("replicas", np.zeros(0)) < 2)[:1]:
        raise InputError(f"{records[row].place}: an error needs at least 2 replicas")


def _are_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all() and np.abs(values).max() < _LARGEST_WHOLE)


def _in_order(rows: Table, parameters: list[str], records: Sequence[Record]) -> Table:
    """The rows sorted by their parameters. It raises if two have the same."""
    order = np.argsort(rows[parameters], kind="stable")
    points = rows[parameters][order]
    for at in np.flatnonzero(points[1:] == points[:-1])[:1]:
        point = ", ".join(f"{name} = {points[name][at]}" for name in parameters)
        raise InputError(
            f"{records[order[at + 1]].place}: {point} is repeated from {records[order[at]].place}; "
            "keep one, or name a column that tells them apart"
        )
    return rows[order]
