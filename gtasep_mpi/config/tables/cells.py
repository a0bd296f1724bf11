"""The cells of a text table, as people, spreadsheets, R, NumPy and pandas save it."""

from __future__ import annotations

import re
from typing import NamedTuple

from gtasep_mpi.config.document import decoded
from gtasep_mpi.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d{1,3})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?", re.ASCII)
_LONE_CELL = re.compile(r"^(,\d+|\d+,) *$", re.MULTILINE)
# A spreadsheet's errors look like comments: #DIV/0! and its like, and #N/A in several languages.
_ERROR = r"[^\s\Wa-z][^\sa-z,;]*[!?]|\w[/.]\w\b|(NV|SAKNAS|PUUTTUU|YOK|HIÁNYZIK|NENÍ\w*)\b"
_COMMENT = re.compile(rf"^\s*(%|!|sep=).*|(#(?!({_ERROR})(?! +[a-z]))|//).*")
_SEPARATORS = str.maketrans(
    dict.fromkeys("[](){}'\0\x1a", " ") | dict.fromkeys("|\t", ";") | {"\u2212": "-"}
)


class Row(NamedTuple):
    line: int
    text: str
    fields: tuple[str, ...]  # between commas, semicolons or tabs, and so perhaps empty
    numbers: tuple[str, ...]  # spaces separate these too
    words: tuple[str, ...]

    @property
    def filled_cells(self) -> int:
        return len(self.numbers) + len(self.words)

    @property
    def has_a_fraction(self) -> bool:
        return any(0 < value_of(cell) < 1 for cell in self.numbers)

    @property
    def is_empty(self) -> bool:
        return not self.filled_cells

    @property
    def is_blank(self) -> bool:
        """Whether the line has nothing on it, not even an empty cell."""
        return self.is_empty and len(self.fields) == 1


def text_of(path: str, most_bytes: int) -> str:
    """The text of a file that should hold a table. A missing file raises OSError."""
    with open(path, "rb") as file:
        raw = file.read(most_bytes + 1)
    if len(raw) > most_bytes:
        raise InputError(f"{path}: such a file may be at most {most_bytes >> 20} MiB")
    if raw.startswith((b"PK\3\4", b"\x93NUMPY", b"\x89HDF", b"\xd0\xcf", b"\x1f\x8b")):
        raise InputError(f"{path}: this is not a text file; save the values as text or CSV")
    return decoded(raw)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def value_of(cell: str) -> float:
    return float(cell.lower().replace("d", "e"))  # as Fortran writes it


def rows_of(text: str) -> list[Row]:
    """Split a table's text into a row of cells for each line."""
    lines = text.split("\n")
    cleaned = list(map(_cleaned, lines))
    # In a table such as "0,1" over "1,", the second comma shows what the first one is.
    is_divided = _LONE_CELL.search(text) and not re.search(r"\d,\d+,", text)
    comma = "." if not is_divided and _has_decimal_commas(cleaned, ";" in text) else ";"
    has_tabs = any("\t" in _COMMENT.sub("", line).strip() for line in lines if "\t" in line)
    rows = []
    for number, (line, own) in enumerate(zip(lines, cleaned, strict=True), start=1):
        fields = own.replace(",", comma).split(";") if line.strip() or has_tabs else [""]
        cells = " ".join(fields).split()
        numbers = tuple(filter(is_number, cells))
        words = tuple(cell for cell in cells if not is_number(cell))
        rows.append(Row(number, line, tuple(map(str.strip, fields)), numbers, words))
    return rows


def _cleaned(line: str) -> str:
    """A line with semicolons between its fields, but for commas with a digit on each side."""

    def unquoted(match: re.Match[str]) -> str:
        if is_number(number := match[1].strip().replace(",", ".")):
            return f" {number} "
        if not number:  # The only way to write an empty cell in a table of one column.
            return ";" if match[0] == line.strip() else ""
        word = re.sub(r"[^\w.#?!+-]", "_", number).replace("#", "_")
        return f" {word} "

    text = _COMMENT.sub("", re.sub(r'"([^"]*)"', unquoted, line))
    if line.strip() and not text.strip():  # Tabs before a comment make no cells.
        return ""
    return re.sub(r"(?<!\d),|,(?!\d)", ";", re.sub(r"[:=](?=\s)", " ", text.translate(_SEPARATORS)))


def _has_decimal_commas(lines: list[str], has_semicolons: bool) -> bool:
    """Whether the commas between digits are decimal marks.

    0,5 cannot be two values. 0,1 could be site 0 and its value, but then 1,1 follows.
    """
    cells = [x for line in lines if "," in line for x in re.split(r"[;\s]", line) if "," in x]
    if not all(map(_DECIMAL_COMMA.fullmatch, cells)):
        return False
    numbered = cells[:2] in (["0,1", "1,1"], ["1,1", "2,1"])
    return has_semicolons or not numbered
