"""Printing a table as CSV on standard output."""

from __future__ import annotations

import csv
import sys
from collections.abc import Iterable, Sequence


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table as CSV. Floats keep all their digits, so that they read back exactly."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow([str(cell).lower() if isinstance(cell, bool) else cell for cell in row])
