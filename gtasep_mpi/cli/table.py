"""CSV on standard output."""

from __future__ import annotations

import csv
import sys
from collections.abc import Iterable, Sequence

from gtasep_mpi.model import PARAMETERS, SCALARS
from gtasep_mpi.statistics.tables import with_errors

STANDARD_COLUMNS = (*PARAMETERS, "replicas", "steps", "converged", *with_errors(SCALARS))


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Floats are printed in full, so that they read back exactly."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow([str(cell).lower() if isinstance(cell, bool) else cell for cell in row])
