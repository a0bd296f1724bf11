"""The columns of a result whose means a handful of samples make up."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import CUMULANTS
from gtasep_mpi.model.parameters import AVERAGED
from gtasep_mpi.results.point_result import PointResult
from gtasep_mpi.statistics.few_samples import (
    LEAST_RELATIVE_ERROR,
    has_a_long_tail,
    rests_on_few_replicas,
    scatters_with,
)


def plain_means(catalogue: Catalogue) -> list[str]:
    """The scalars that are means of samples, and not functions of such means."""
    return [*catalogue.judged, *(curve.of for curve in catalogue.distributions)]


def may_have_few_samples(rows: Any, catalogue: Catalogue) -> Any:
    """A mask of the rows that are worth a look at their replicas."""
    return np.any([_is_uncertain(rows, name) for name in plain_means(catalogue)], axis=0)


def columns_with_few_samples(point: PointResult) -> list[str]:
    """The plain means that rest on few samples, and then the scalars that are made from those."""
    catalogue = point._details.catalogue
    means = plain_means(catalogue)
    few = [name for name in means if _is_uncertain(point._row, name) and _is_few(point, name)]
    counts = [curve.of for curve in catalogue.distributions if curve.of in few]
    cumulants = [count + ending for count in counts for ending in CUMULANTS if ending]
    derived = [
        one.name
        for one in catalogue.own
        if not one.count
        and any(scatters_with(*(point.replica_values[x] for x in (one.name, y))) for y in few)
    ]
    return [name for name in (*few, *cumulants, *derived) if math.isfinite(point._row[name])]


def _is_uncertain(rows: Any, name: str) -> Any:
    return rows[f"{name}_err"] > LEAST_RELATIVE_ERROR * np.abs(rows[name])


def _is_few(point: PointResult, name: str) -> bool:
    values = point.replica_values[name]
    is_measured = ~np.isnan(values)  # A pooled run may lack a user's scalar.
    weights = np.nan_to_num(point.replica_weights, nan=1) if point.runs[1:] else 1.0
    if rests_on_few_replicas((values * weights)[is_measured]):
        return True
    samples = 1 if point.realization == AVERAGED else point.samples  # A realization is one sample.
    return has_a_long_tail(values[is_measured], samples)
