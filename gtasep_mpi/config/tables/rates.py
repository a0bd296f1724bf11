"""The probabilities of the bonds, from a file that is a table.

A value that is dropped would move every later bond. So the rates' column and the header's end are
decided once, and after that each row has a rate or the file is refused.
"""

from __future__ import annotations

import contextlib
import re
from array import array
from collections import Counter
from typing import NamedTuple

from gtasep_mpi.config.tables.cells import Row, rows_of, text_of, value_of
from gtasep_mpi.config.tables.header import FAILED_NUMBER, Heading
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.bonds import Bonds, checked_bonds, objection_to_bond

MAX_BYTES = 512 << 20

_BARE_LINES = re.compile(r"[\d.eE+\n-]*", re.ASCII)
_LINES_NUMBER = re.compile(r"\s*(\[\d+,?\]|\(\d+\)|\d+:)\s+(?![\s,;])")  # as in R's `[1] 0.4 0.7`


class BondsRead(NamedTuple):
    bonds: Bonds
    origin: str  # a sentence on what was read
    doubt: str = ""  # and one on what may have been a missing value


class _Refusal(Exception):
    def __init__(self, row: Row, cause: str) -> None:
        super().__init__(f"{row.line}: {row.text.strip()[:60]!r} {cause}")


def read_bonds(path: str, are_rates: bool = False) -> BondsRead:
    """Read a file of bonds. With `are_rates` they may be above 1. A missing file raises OSError."""
    text = text_of(path, MAX_BYTES)
    # Several times as quick, for the longest chains.
    if not are_rates and _BARE_LINES.fullmatch(text) and "\n\n" not in text.strip():
        with contextlib.suppress(ValueError):
            bonds = checked_bonds(path, map(float, text.split()))
            return BondsRead(bonds, f"read {bonds.count} bonds from {path}")
    lines = rows_of(text)
    if all(row.is_empty for row in lines):
        raise InputError(f"{path} has no values")
    try:
        header, rows = _header_and_table([row for row in lines if not row.is_blank])
        if are_rates and rows[1:]:
            columns = _column_of_any_rates(rows, header)
        else:
            columns = _column_of_rates(rows, header) if rows[1:] else _whole_line(rows[0], header)
    except _Refusal as refusal:
        raise InputError(f"{path}:{refusal}") from None
    values = array("d")
    for row in rows:
        for cell in row.numbers[columns]:
            values.append(value_of(cell))
            if objection := objection_to_bond(values[-1], are_rates):
                raise InputError(f"{path}:{row.line}: {cell} {objection}")
    place = f"lines {rows[0].line} to {rows[-1].line}" if rows[1:] else f"line {rows[0].line}"
    origin = f"read {len(values)} bonds from {place} of {path}"
    return BondsRead(
        checked_bonds(path, values, are_rates), origin, _doubt(lines, header, rows, path)
    )


def _shape(row: Row) -> tuple[int, bool]:
    return len(row.numbers), bool(row.words)


def _header_and_table(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The row that names the columns, if any, and the rows of values, which must look alike."""
    numbered = [row for row in rows if row.numbers]
    if not numbered:
        raise _Refusal([row for row in rows if not row.is_empty][-1], "has no number")
    with_a_rate = [row for row in numbered if any(0 < value_of(x) <= 1 for x in row.numbers)]
    shapes = Counter(map(_shape, with_a_rate or numbered))
    shape = max(shapes, key=lambda shape: (shapes[shape], shape))
    alike = [row for row in rows if _shape(row) == shape]
    model, is_padded = alike[0], shape[0] + shape[1] > 1
    # A spreadsheet pads a table with empty rows. In one column, that is how a missing value looks.
    last = max(row.line for row in rows if not (row.is_empty and is_padded))
    heading = Heading([row for row in rows if row.line < model.line], alike)
    if stray := heading.stray_row():
        raise _unlike(stray, model, "; if it is a header, put # before it")
    for row in rows:
        if model.line < row.line <= last and _shape(row) != shape:
            raise _unlike(row, model)
    return heading.names or next((x for x in reversed(heading.lines) if x.words), None), alike


def _unlike(row: Row, model: Row, cure: str = "") -> _Refusal:
    if len(row.numbers) < len(model.numbers) and not row.has_a_fraction:
        return _Refusal(row, f"is not like line {model.line}: it has no rate{cure}")
    return _Refusal(row, f"is not like line {model.line}; give one value a line")


def _whole_line(row: Row, header: Row | None) -> slice:
    """The values of a table that is one line. A label may lead it, but none may be garbled."""
    cells = " ".join(row.fields).split()
    for place, word in enumerate(row.words):
        if FAILED_NUMBER.fullmatch(word) or cells[place] != word:
            raise _Refusal(row, f"has {word!r} among its values")
    fields = row.fields if row.text.strip()[0] != "|" else row.fields[1:]
    named = header.fields if header and header.fields[1:] else ()
    last = max(at for cells in (fields, named) for at, cell in enumerate(cells) if cell)
    if row.fields[1:] and not all(fields[: last + 1]):
        raise _Refusal(row, "has no rate in an empty cell" if named else "has an empty cell")
    if row.numbers[1:] and _LINES_NUMBER.match(row.text):
        return slice(1, None)
    if row.words or not row.numbers[1:] or not row.numbers[0].isdigit():
        return slice(None)
    is_quoted_alone = row.text.lstrip().startswith('"') and row.text.count('"') == 2
    if is_quoted_alone or (named and not named[0]):
        return slice(1, None)
    if header and len(" ".join(header.fields).split()) == len(cells):
        raise _Refusal(row, "starts with a row's number or a rate; remove it, or write it as 1.0")
    return slice(None)


def _column_of_rates(rows: list[Row], header: Row | None) -> slice:
    """The column of probabilities, which is the only one that does not number the sites."""
    columns = [list(map(value_of, cells)) for cells in zip(*(r.numbers for r in rows), strict=True)]
    whole = [at for at, column in enumerate(columns) if all(map(float.is_integer, column))]
    rest = [at for at in range(len(columns)) if at not in whole] or [whole.pop()]
    if rest[1:]:
        raise _Refusal(rows[0], "has several columns that could be the bonds; keep only one")
    first, second, *_ = columns[rest[0]]
    if second == first + 1 and all(map(float.is_integer, columns[rest[0]])):
        raise _Refusal(rows[0], "has a site's number but no rate")
    if not header and first.is_integer() and first != 1 and 0 < second <= 1:
        raise _Refusal(
            rows[0], "is not a probability above 0; if it is a header or a count, put # before it"
        )
    _require_in_turn(rows, [columns[at] for at in whole])
    return slice(rest[0], rest[0] + 1)


def _column_of_any_rates(rows: list[Row], header: Row | None) -> slice:
    """The column of rates that may be whole numbers: the only one that does not count up."""
    columns = [list(map(value_of, cells)) for cells in zip(*(r.numbers for r in rows), strict=True)]
    rest = [at for at, column in enumerate(columns) if not _counts_up(column)]
    if rest[1:]:
        raise _Refusal(rows[0], "has several columns that could be the bonds; keep only one")
    chosen = rest[0] if rest else len(columns) - 1
    cells = [row.numbers[chosen] for row in rows]
    if not rest and all(map(str.isdigit, cells)):
        raise _Refusal(rows[0], "starts a column that counts up; if those are rates, write 1.0")
    if not header and cells[0] in (str(len(rows) - 1), str(len(rows))) and "." in "".join(cells):
        raise _Refusal(rows[0], f"could be a count; put # before it, or write {cells[0]}.0")
    _require_in_turn(rows, columns[:chosen] + columns[chosen + 1 :])
    return slice(chosen, chosen + 1)


def _counts_up(column: list[float]) -> bool:
    return column[0].is_integer() and column == [column[0] + place for place in range(len(column))]


def _require_in_turn(rows: list[Row], numberings: list[list[float]]) -> None:
    for numbered in numberings:
        start = numbered[0] if min(column[0] for column in numberings) <= 1 else 1
        for place, (row, site) in enumerate(zip(rows, numbered, strict=True)):
            if site != start + place:
                raise _Refusal(row, "has a site number out of turn; list the bonds from site 1 on")


def _doubt(lines: list[Row], header: Row | None, rows: list[Row], path: str) -> str:
    """A note on blank lines in a single column, where they may stand for missing values."""
    if _shape(rows[0]) != (1, False):
        return ""
    first = header.line if header else rows[0].line
    blank = [row.line for row in lines[first : rows[-1].line] if not row.text.strip()]
    is_double_spaced = len(rows) > 2 and {row.line + 1 for row in rows[:-1]} <= set(blank)
    if not blank or is_double_spaced:
        return ""
    return (
        f"{path}:{blank[0]} is blank and was skipped; if a rate is missing there, all later bonds "
        "have moved. Give L to have their number checked"
    )
