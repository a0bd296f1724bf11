"""The skewness and kurtosis of a point that pools several runs in time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import CUMULANTS, Distribution
from gtasep_mpi.model.parameters import AVERAGED
from gtasep_mpi.results.point_result import PointResult
from gtasep_mpi.statistics.columns import has_curve
from gtasep_mpi.statistics.pooled_shapes import RunOfACount, Shape, shapes_of


def pooled_shapes(runs: Sequence[PointResult], catalogue: Catalogue) -> dict[str, Shape]:
    """Each skewness and kurtosis of these independent runs together, by its column.

    Means over disorder have none, as theirs are means of each realization's own.
    """
    if len(runs) < 2 or runs[0].realization == AVERAGED:
        return {}
    found: dict[str, Shape] = {}
    for curve in catalogue.distributions:
        names = [curve.of + ending for ending in CUMULANTS]
        parts = [
            RunOfACount(
                np.array([run._row[name] for name in names]),
                np.array([run.replica_values[name] for name in names]),
                run.samples,
                partial(_distribution_of, run, curve),
            )
            for run in runs
        ]
        found |= dict(zip(names[2:], shapes_of(parts), strict=True))
    return found


def _distribution_of(run: PointResult, curve: Distribution) -> tuple[Floats, Floats]:
    probabilities = getattr(run, curve.name) if has_curve(run._row, curve) else np.zeros(0)
    return run._row[curve.first_column] + np.arange(len(probabilities)), probabilities
