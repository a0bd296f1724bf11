"""The curves of a point with their errors, as they stand in a result file."""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kinds.stationary.correlation import correlation_of
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import Table, curve_length, curve_row
from gtasep_mpi.statistics.replicas import are_deterministic, grain_of
from gtasep_mpi.statistics.running import RunningSums


class StationaryCurves:
    def __init__(self, point: Point, method: Method) -> None:
        self._point, self._method = point, method
        # The correlation is no mean count.
        self._counted = [curve for curve in method.measured_curves if not curve.key]
        self._shape = (len(self._counted), curve_length(point, method))
        self._sums = RunningSums(may_be_tiny=any(curve.code for curve in self._counted))
        self._grains: dict[int, Floats | float] = {}  # of the curves that hold floats
        self._correlations: list[Floats] = []
        self._samples, self._is_deterministic = 0, not known_of(point).follows_the_papers_rules

    def add(self, block: Counts) -> None:
        counts = np.zeros((LANES, *self._shape))
        for index, curve in enumerate(self._counted):
            if curve.count not in block:
                counts[:, index] = math.nan
                continue
            own = block[curve.count]
            counts[:, index, curve.first : curve.first + len(own)] = own.T
            if own.dtype.kind == "f":
                grain = grain_of(counts[:, index], axis=0)
                self._grains[index] = np.minimum(self._grains.get(index, math.inf), grain)
        self._sums.add(counts)
        self._samples = self._samples or int(block["samples"][:, 0].sum())
        if self._is_deterministic:
            self._is_deterministic = are_deterministic([self._point], _of_one_point(block))[0]
        if self._method.correlations:
            self._correlations.append(correlation_of(self._point, block))

    def tables(self) -> list[Table]:
        return [self.rows()]

    def rows(self) -> Table:
        replicas, grains = self._sums.replicas, np.ones(self._shape)
        rows = np.zeros(self._shape[1], curve_row(self._method.measured_curves))
        for index, grain in self._grains.items():
            grains[index] = grain
        estimates = self._sums.estimates(self._samples, grains, self._is_deterministic)
        for curve, means, errors in zip(self._counted, *estimates, strict=True):
            _put(rows, curve.name, means, errors, curve.first + curve.length(self._point.L))
        if self._correlations:
            values = np.concatenate(self._correlations)
            errors = values.std(axis=0, ddof=1) / math.sqrt(replicas)
            least = 1 / (replicas * self._samples * self._point.L)
            _put(rows, "correlation", values.mean(axis=0), np.maximum(errors, least), len(errors))
        return rows


def _of_one_point(block: Counts) -> Counts:
    return {name: counts[None] for name, counts in block.items()}


def _put(rows: Table, name: str, means: Floats, errors: Floats, end: int) -> None:
    for column, values in ((rows[name], means), (rows[f"{name}_err"], errors)):
        column[:end], column[end:] = values[:end], math.nan
