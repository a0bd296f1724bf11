"""Where the header of a table of rates ends. A row that lacks its rate must not pass for one."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from gtasep_mpi.config.tables.cells import Row, is_number, value_of

FAILED_NUMBER = re.compile(
    r"[+-]?(nan|inf\w*|n[/_.]?a\.?|<na>|null|none|[#\d.]\S*|_(?-i:[^a-z]*)|\W+)", re.IGNORECASE
)
_RULE = re.compile(r"[\s|+:]*[-=_*]{3}[-=_*\s|+:]*")  # a line under the names of the columns


@dataclass(frozen=True)
class Heading:
    """The lines above a table whose rows all look alike."""

    lines: list[Row]
    table: list[Row]

    @cached_property
    def names(self) -> Row | None:
        """The line that names the columns. Only titles stand before it, and only rows after."""
        return next((x for x in self._text if self._is_pandas(x) or self._names_the_rates(x)), None)

    def stray_row(self) -> Row | None:
        """The first line that is no title and no header, but a row of the table with a fault."""
        for row in self._text:
            if row is self.names:
                continue
            if self.names is None:
                is_stray = self._holds_a_value(row) or self._resembles_a_row(row)
            elif row.line < self.names.line:
                is_stray = self._holds_a_value(row)
            else:  # In a numbered table, a line with no number is more header, such as the units.
                is_stray = bool(row.numbers) or len(self.table[0].numbers) == 1
            if is_stray:
                return row
        return None

    @cached_property
    def _text(self) -> list[Row]:
        return [row for row in self.lines if not _RULE.fullmatch(row.text)]

    @cached_property
    def _width(self) -> int:
        return len(self._cells(self.table[0]))

    @cached_property
    def _place_of_the_rate(self) -> int:
        """The index of the rate's cell: one that some row has a fraction in, or the last number."""
        place = 0
        for row in self.table:
            for at, cell in enumerate(self._cells(row)):
                for number in filter(is_number, cell.split()):
                    place = at
                    if not value_of(number).is_integer():
                        return place
        return place

    def _cells(self, row: Row) -> list[str]:
        """A row's cells, divided by the table's separators if it has any, and else by spaces."""
        return list(row.fields) if self.table[0].fields[1:] else " ".join(row.fields).split()

    def _rate_in(self, row: Row) -> str:
        return "".join(self._cells(row)[self._place_of_the_rate :][:1])

    def _is_pandas(self, row: Row) -> bool:
        """Whether a row is pandas' header of a series: a number as its name, and no index name."""
        first = self.table[0]
        if row.words or len(row.numbers) != 1 or (self._width, self._place_of_the_rate) != (2, 1):
            return False
        if not row.numbers[0].isdigit() or not row.text.strip("\"' ").endswith(row.numbers[0]):
            return False
        starts_at_zero = self._cells(first)[0] == "0"
        if row.numbers[0] == "0" and first.fields[1:]:
            return starts_at_zero or len(self.table) > 1
        return starts_at_zero and (row.numbers[0] == "0" or len(row.fields) == 2)

    def _names_the_rates(self, row: Row) -> bool:
        cells, name = [cell for cell in self._cells(row) if cell], self._rate_in(row)
        if not name or len(cells) > self._width or any(map(is_number, cells)):
            return False
        return not (self._holds_a_value(row) or self._is_a_lone_label(row))

    def _holds_a_value(self, row: Row) -> bool:
        if row.has_a_fraction or (row.numbers and not row.words):
            return True
        if self._is_a_rate_with_a_remark(row):
            return True
        rate, fits = self._rate_in(row), len(self._cells(row)) <= self._width
        return fits and not is_number(rate) and FAILED_NUMBER.fullmatch(rate) is not None

    def _is_a_rate_with_a_remark(self, row: Row) -> bool:
        """Whether a line above bare rates, such as `1.0 start`, is a rate and not a title."""
        if self.table[0].filled_cells > 1 or len(row.numbers) != 1:
            return False
        leads = " ".join(row.fields).split()[0] == (number := row.numbers[0])
        return (leads and number == "1") or (not number.isdigit() and (leads or not row.words[1:]))

    def _resembles_a_row(self, row: Row) -> bool:
        cells = self._cells(row)
        if row.is_empty:  # In a wider table it is a spreadsheet's padding.
            return self.table[0].filled_cells == 1
        if self.table[0].fields[1:] and len(cells) == self._width:
            return self._rate_in(row) in ("", "1", "1.0") or any(x in ("0", "1") for x in cells)
        is_as_wide = self._width > 1 and self._width - 1 <= len(cells) <= self._width
        return is_as_wide and (self._is_a_lone_label(row) or bool({"0", "1"} & {*cells}))

    def _is_a_lone_label(self, row: Row) -> bool:
        """Whether a line is a row without its rate, judged by its likeness to the other labels."""
        first = self.table[0]
        if not first.words or row.filled_cells != first.filled_cells - 1 or not row.words:
            return False
        return len({(len(x.words[0]), x.words[0].isupper()) for x in (row, *self.table)}) == 1
