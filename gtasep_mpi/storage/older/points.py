"""The table of points in format 1, which had one refill rule, one estimator and no shared noise."""

from __future__ import annotations

from gtasep_mpi.config.parse import method_in
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.observables import with_errors
from gtasep_mpi.statistics.columns import Table, point_of, stream_of


def fill_in_format_1(rows: Table, config: str) -> None:
    """Fill in the columns that format 2 added, in rows that have been widened."""
    for name in with_errors(["current", "density"]):
        rows[f"plain_{name}"] = rows[name]
    points, method = list(map(point_of, rows)), method_in(config)
    rows["refill"] = [PAPERS_MODEL.cells_of(point)["refill"] for point in points]
    rows["stream"] = [stream_of(point, method) for point in points]
