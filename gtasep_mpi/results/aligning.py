"""The distributions of several runs, on one axis. Each run's spans only the values that it saw."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.results.point_result import PointResult
from gtasep_mpi.statistics.columns import Table, resized

_LONGEST = 200_000


def span_all(row: np.void, runs: Sequence[PointResult], catalogue: Catalogue) -> None:
    """Give the row distributions that hold those of all runs, or none if one of them has none."""
    for curve in catalogue.distributions:
        firsts, lengths = (
            np.array([run._row[name] for run in runs])
            for name in (curve.first_column, curve.length_column)
        )
        length = (firsts + lengths).max() - firsts.min()
        is_known = lengths.all() and length <= _LONGEST
        row[curve.first_column], row[curve.length_column] = (
            firsts.min() * is_known,
            length * is_known,
        )


def curves_on_the_axes_of(
    row: np.void, run: PointResult, kind: np.dtype[np.void], length: int
) -> Table:
    """The run's curves, with these columns and so many rows."""
    own = run._details.curves(run._number)
    table = resized(own, kind, length)
    for curve in (one for one in run._details.catalogue.distributions if row[one.length_column]):
        first, count = (
            run._row[curve.first_column] - row[curve.first_column],
            run._row[curve.length_column],
        )
        for name, unseen in ((curve.name, 0.0), (f"{curve.name}_err", math.nan)):
            table[name][: row[curve.length_column]] = unseen
            table[name][first : first + count] = own[name][:count]
    return table
