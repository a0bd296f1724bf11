"""The probabilities of the bonds, from a text file as people and spreadsheets save it."""

from __future__ import annotations

import contextlib
import itertools
import re
from array import array
from collections import Counter
from typing import NamedTuple

from gtasep_mpi.config.document import decoded
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.bonds import Bonds, checked_bonds, objection_to_bond

MAX_BYTES = 512 << 20

_BARE_LINES = re.compile(r"[\d.eE+\n-]*", re.ASCII)
_EMPTY_CELL = re.compile(r"\d *([,;\t]) *\1[\s,;]*[\d.]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d{1,3})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?", re.ASCII)
_COMMENT = re.compile(r"^\s*(%|!|sep=).*|(#(?![A-Z/0]+[!?]|N/A)|//).*")  # but no spreadsheet's #N/A
_FAILED_NUMBER = re.compile(r"[+-]?(nan|inf\w*|n/?a|null|none|#.*|[\d.].*)", re.IGNORECASE)
_SEPARATORS = str.maketrans(dict.fromkeys(";|[](){}'\0\x1a", " ") | {"\u2212": "-"})


class _Row(NamedTuple):
    line: int
    text: str
    numbers: tuple[str, ...]
    words: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, bool]:
        return len(self.numbers), bool(self.words)

    def error(self, path: str, cause: str) -> InputError:
        return InputError(f"{path}:{self.line}: {self.text.strip()[:60]!r} {cause}")


def read_bonds(path: str) -> tuple[Bonds, str]:
    """And a sentence on what was read. A missing file is the caller's to handle."""
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: a file of bonds may be at most {MAX_BYTES >> 20} MiB")
    if raw.startswith((b"PK\3\4", b"\x93NUMPY", b"\x89HDF", b"\xd0\xcf", b"\x1f\x8b")):
        raise InputError(f"{path}: this is not a text file; save the values as text or CSV")
    text = decoded(raw)
    if _BARE_LINES.fullmatch(text):  # Several times as quick, for the longest chains.
        with contextlib.suppress(ValueError):
            bonds = checked_bonds(path, map(float, text.split()))
            return bonds, f"read {bonds.count} bonds from {path}"
    rows = _table(_rows(text.split("\n")), path)
    columns = _column_of_values(rows, path) if rows[1:] else _whole_line(rows[0], path)
    values = array("d")
    for row in rows:
        for cell in row.numbers[columns]:
            values.append(_value(cell))
            if objection := objection_to_bond(values[-1]):
                raise InputError(f"{path}:{row.line}: {cell} {objection}")
    place = f"lines {rows[0].line} to {rows[-1].line}" if rows[1:] else f"line {rows[0].line}"
    return checked_bonds(path, values), f"read {len(values)} bonds from {place} of {path}"


def _value(cell: str) -> float:
    return float(cell.lower().replace("d", "e"))  # as Fortran writes it


def _rows(lines: list[str]) -> list[_Row]:
    cleaned = list(map(_cleaned, lines))
    comma = "." if _has_decimal_commas(cleaned, any(";" in line for line in lines)) else " "
    rows = []
    for line, text in enumerate(cleaned, start=1):
        if cells := text.replace(",", comma).split():
            numbers = tuple(filter(_NUMBER.fullmatch, cells))
            words = tuple(itertools.filterfalse(_NUMBER.fullmatch, cells))
            rows.append(_Row(line, lines[line - 1], numbers, words))
    return rows


def _cleaned(line: str) -> str:
    """With spaces between its cells, but for commas that have none beside them."""

    def unquoted(match: re.Match[str]) -> str:
        number = match[1].strip().replace(",", ".")
        return f" {number} " if _NUMBER.fullmatch(number) else " label " * bool(number)

    line = _COMMENT.sub("", re.sub(r'"([^"]*)"', unquoted, line)).translate(_SEPARATORS)
    return re.sub(r"(?<!\d),|,(?!\d)|[:=](?=\s)", " ", line)


def _has_decimal_commas(lines: list[str], has_semicolons: bool) -> bool:
    """0,5 cannot be two values. 0,1 could be site 0 and its value, but then 1,1 follows."""
    cells = [cell for line in lines if "," in line for cell in line.split() if "," in cell]
    if not all(map(_DECIMAL_COMMA.fullmatch, cells)):
        return False
    numbered = cells[:2] in (["0,1", "1,1"], ["1,1", "2,1"])
    return has_semicolons or not numbered


def _table(rows: list[_Row], path: str) -> list[_Row]:
    """The rows of values, without the header. They must all look alike."""
    shapes = Counter(row.shape for row in reversed(rows) if row.numbers)
    if not shapes:
        raise rows[-1].error(path, "has no number") if rows else InputError(f"{path} has no values")
    ((shape, _),) = shapes.most_common(1)
    first = next(at for at, row in enumerate(rows) if row.shape == shape)
    header, model = rows[:first], rows[first]
    # A damaged first value must not pass for a header, or every bond would move by a site.
    odd = [row for row in header if _holds_a_value(row, model)]
    if header[1:] and model.words and len(header[-1].words) < 2:
        odd.append(header[-1])  # a label without its value, below the names of the columns
    for row in odd + [row for row in rows[first:] if row.shape != shape]:
        raise row.error(path, f"is not like line {model.line}; give one value a line")
    return rows[first:]


def _holds_a_value(row: _Row, model: _Row) -> bool:
    if not row.words:  # Unless it is the name that pandas gives to a column without one.
        return row.numbers != ("0",) or len(model.numbers) != 2
    is_as_wide = len(row.numbers + row.words) <= len(model.numbers + model.words)
    is_garbled = is_as_wide and _FAILED_NUMBER.fullmatch(row.words[-1])
    return bool(is_garbled) or any(0 < _value(cell) < 1 for cell in row.numbers)


def _whole_line(row: _Row, path: str) -> slice:
    """A label may lead it, but no value may be garbled or missing."""
    cells = _cleaned(row.text).replace(",", " ").split()
    for place, word in enumerate(row.words):
        if _FAILED_NUMBER.fullmatch(word) or cells[place] != word:
            raise row.error(path, f"has {word!r} among its values")
    if _EMPTY_CELL.search(row.text):
        raise row.error(path, "has an empty cell among its values")
    return slice(None)


def _column_of_values(rows: list[_Row], path: str) -> slice:
    """The one column that does not number the sites."""
    columns = [list(map(_value, cells)) for cells in zip(*(r.numbers for r in rows), strict=True)]
    whole = [at for at, column in enumerate(columns) if all(map(float.is_integer, column))]
    rest = [at for at in range(len(columns)) if at not in whole] or [whole.pop()]
    if rest[1:]:
        raise rows[0].error(path, "has several columns that could be the bonds; keep only one")
    for numbered in (columns[at] for at in whole):
        start = numbered[0] if min(columns[at][0] for at in whole) <= 1 else 1
        for place, (row, site) in enumerate(zip(rows, numbered, strict=True)):
            if site != start + place:
                raise row.error(
                    path, "has a site number out of turn; list the bonds from site 1 on"
                )
    return slice(rest[0], rest[0] + 1)
