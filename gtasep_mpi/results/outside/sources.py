"""The cells of a table under their columns' names, from text files or from Python's columns."""

from __future__ import annotations

import glob
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.config.tables.cells import Row, is_number, rows_of, text_of
from gtasep_mpi.errors import InputError
from gtasep_mpi.wording import plural

MAX_ROWS, _MAX_BYTES = 100_000, 64 << 20
SKIPPED = "_"
_PLUS_MINUS = re.compile(r"\+/?-|\u00b1")
_MARK = "+-"
_CURE = "line {} is taken as the header, with a word for each column, so put # before any title"
NAME_IN_A_PATTERN = re.compile(r"\{([^\W\d]\w*)\}")
_NUMBER_IN_A_NAME = r"([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?)"


class Record(NamedTuple):
    """One row of a table."""

    place: str  # as "ising.dat:12"
    cells: dict[str, str]


def records_of(source: Any, names: Sequence[str] | None) -> Iterator[Record]:
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        yield from _records_in_memory(source, names)
        return
    patterns = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(pattern, str | os.PathLike) for pattern in patterns):
        raise InputError("a table is a path, a pattern, a DataFrame or a dictionary of columns")
    left_out = 0
    for path, from_its_name in (found for x in patterns for found in _files_for(os.fspath(x))):
        records, further_columns = _records_in_a_file(path, names)
        left_out = max(left_out, further_columns)
        if twice := from_its_name.keys() & records[0].cells.keys():
            raise InputError(f"{path}: {min(twice)} is both in the file's name and a column")
        yield from (Record(place, from_its_name | cells) for place, cells in records)
    _note_further_columns(left_out)


def _files_for(pattern: str) -> list[tuple[str, dict[str, str]]]:
    """The files that a pattern stands for, each with the values that its name holds."""
    pattern = os.path.expanduser(pattern)
    parts = NAME_IN_A_PATTERN.split(pattern)
    if not (names := parts[1::2]):
        return [(pattern, {})]
    expression = re.compile(_NUMBER_IN_A_NAME.join(map(re.escape, parts[::2])))
    candidates = sorted(glob.glob("*".join(map(glob.escape, parts[::2]))))
    matches = [match for path in candidates if (match := expression.fullmatch(path))]
    if not matches:
        raise InputError(f"no file matches {pattern}, with a number in place of {{{names[0]}}}")
    return [(match[0], dict(zip(names, match.groups(), strict=True))) for match in matches]


def _records_in_a_file(path: str, names: Sequence[str] | None) -> tuple[list[Record], int]:
    """A file's rows, and the number of its columns beyond the last name."""
    try:
        text = text_of(path, _MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read the table: {error.strerror}") from None
    rows = [row for row in rows_of(_PLUS_MINUS.sub(f" {_MARK} ", text)) if not row.is_empty]
    header = rows.pop(0) if rows and _is_a_header(rows[0]) else None
    if not rows:
        raise InputError(f"{path} has no rows of numbers")
    if names is None and not header:
        raise InputError(
            f"{path}:{rows[0].line}: no header names the columns; name them in `columns` "
            "(--columns), as in L,T,binder,binder_err"
        )
    is_named_by_the_header = names is None
    if names is None:
        assert header
        names = _names_in(header)
    _require_usable(names, f"{path}:{header.line}" if header and is_named_by_the_header else path)
    of_the_header = f"; {_CURE.format(header.line)}" if header and is_named_by_the_header else ""
    counts_marks, records, width = _counts_the_marks(names, _cells_in(rows[0])), [], 0
    for row in rows:
        cells = [cell for cell in _cells_in(row) if counts_marks or cell != _MARK]
        place, filled = f"{path}:{row.line}", len(cells)
        if filled < len(names):
            short = f"this row is short: it has {filled} of {len(names)} columns"
            raise InputError(f"{place}: {short}{of_the_header}")
        if is_named_by_the_header and any(cells[len(names) :]):
            raise InputError(
                f"{place}: this row has more columns than there are names{of_the_header}"
            )
        # Between spaces, a missing value would move all those after it.
        if not row.fields[1:] and filled != (width := width or filled):
            raise InputError(
                f"{place}: this row has {plural(filled, 'column')}, and line {rows[0].line} {width}"
            )
        records.append(Record(place, _by_name(names, cells)))
    further = [cell for cell in _cells_in(rows[0]) if counts_marks or cell != _MARK][len(names) :]
    return records, sum(cell not in ("", _MARK) for cell in further)


def _is_a_header(row: Row) -> bool:
    return not row.numbers and any(word.strip("+-").lower() != "nan" for word in row.words)


def _cells_in(row: Row) -> list[str]:
    return [cell for field in row.fields for cell in field.split() or [""]]


def _names_in(header: Row) -> list[str]:
    """A header's names. A column without one, such as the index that pandas writes, is skipped."""
    names = _cells_in(header)
    while not names[-1]:
        names.pop()
    return [name or SKIPPED for name in names if name != _MARK]


def _counts_the_marks(names: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether the names skip each `+-` as a column, as in `value, _, value_err`."""
    named = [place for place, name in enumerate(names[: len(cells)]) if name != SKIPPED]
    errors = [place for place in named if names[place].endswith("_err")]
    follow_a_mark = bool(errors) and all(cells[place - 1] == _MARK for place in errors)
    return follow_a_mark and all(cells[place] != _MARK for place in named)


def _records_in_memory(table: Any, names: Sequence[str] | None) -> Iterator[Record]:
    own = [str(name) for name in table]
    columns = [np.asarray(column, object) for _, column in table.items()]
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise InputError("the columns of a table must be lists of one length")
    names = own if names is None else names
    _require_usable(names, "columns")
    if len(names) > len(columns):
        raise InputError(f"columns has {len(names)} names, and the table {len(columns)} columns")
    _note_further_columns(len(columns) - len(names))
    for number, row in enumerate(zip(*columns, strict=True)):
        yield Record(f"row {number}", _by_name(names, ["" if x is None else str(x) for x in row]))


def _by_name(names: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    return {name: cell for name, cell in zip(names, cells, strict=False) if name != SKIPPED}


def _require_usable(names: Sequence[str], place: str) -> None:
    for name in (name for name in names if name != SKIPPED):
        if not (isinstance(name, str) and name.isidentifier()) or is_number(name):
            raise InputError(
                f"{place}: {name!r} cannot name a column; give names of letters, digits and _ in "
                "`columns` (--columns), or put # before a title"
            )
        if names.count(name) > 1:
            raise InputError(f"{place}: two columns are called {name}")


def _note_further_columns(count: int) -> None:
    if count:
        warnings.warn(f"left out {plural(count, 'column')} beyond the last name", stacklevel=4)
