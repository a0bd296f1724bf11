"""The rows that describe a finished point, as they stand in a result file."""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import SAMPLES, Counts
from gtasep_mpi.model.observables import DEFAULT_CURVES, SCALARS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import (
    COLUMNS,
    POINT_ROW,
    REPLICA_ROW,
    Table,
    curve_row,
    parameter_cells,
    stream_of,
)
from gtasep_mpi.statistics.convergence import agrees, autocorrelation_time, hysteresis
from gtasep_mpi.statistics.correlation import correlation_of
from gtasep_mpi.statistics.fluctuations import current_variance
from gtasep_mpi.statistics.replicas import ROW_OF, Floats, Replicas, mean_and_error


def missed_targets(replicas: Replicas, effort: Effort) -> dict[str, float]:
    """The ratio of error to target, for each error that is too large."""
    ratios = {}
    estimates = replicas.estimates()
    for name, target in effort.target_error:
        if math.isnan(error := estimates[name][1]):
            # Nothing was seen: the rule of three bounds what may have been missed.
            error = 3 / (len(replicas) * replicas.trials[ROW_OF[name]])
        if error > target:
            ratios[name] = error / target
    return ratios


def point_row(
    replicas: Replicas, effort: Effort, warmup: int, laddered: bool, method: Method
) -> Table:
    plain, tau = replicas.estimates(plain=True), autocorrelation_time(replicas)
    variance, variance_error, variance_converged = current_variance(replicas, tau)
    estimates = {
        **replicas.estimates(),
        **{f"plain_{name}": plain[name] for name, one in SCALARS.items() if one.is_controlled},
        "hysteresis": hysteresis(replicas) if laddered else (math.nan, math.nan),
        "current_variance": (variance, variance_error),
    }
    cells = {
        **parameter_cells(replicas.point),
        "replicas": len(replicas),
        "warmup": warmup,
        "steps": replicas.steps,
        "samples": replicas.samples,
        "converged": agrees(replicas, laddered),
        "target_met": not (effort.target_error and missed_targets(replicas, effort)),
        "variance_converged": variance_converged,
        "tau_density": tau,
        "correlations": method.correlations,
        "stream": stream_of(replicas.point, method),
    }
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_err"] = estimate
    return np.array([tuple(cells[name] for name in COLUMNS)], POINT_ROW)


def replica_rows(replicas: Replicas) -> Table:
    return np.ascontiguousarray(replicas.values.T).view(REPLICA_ROW).ravel()


class CurveSums:
    """Takes a point's blocks one at a time, as they can be large."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._origin, self._sums, self._squares = np.zeros((3, len(DEFAULT_CURVES), point.L + 1))
        self._correlations: list[Floats] = []
        self._replicas = self._samples = 0

    def add(self, block: Counts) -> None:
        counts = np.zeros((LANES, *self._sums.shape))
        for index, name in enumerate(DEFAULT_CURVES):
            curve = getattr(block, name)
            counts[:, index, -len(curve) :] = curve.T
        if not self._replicas:
            # Squares are taken about the first replica, lest they cancel.
            self._origin, self._samples = counts[0].copy(), int(block.series[:, SAMPLES, 0].sum())
        counts -= self._origin
        self._sums += counts.sum(axis=0)
        self._squares += (counts * counts).sum(axis=0)
        self._replicas += LANES
        if len(block.pairs):
            self._correlations.append(correlation_of(self._point, block))

    def rows(self) -> Table:
        """Row k holds site k and size k."""
        sums, replicas = self._sums, self._replicas
        variances = np.maximum(self._squares - sums * sums / replicas, 0) / (replicas - 1)
        totals = sums + replicas * self._origin
        means, errors = mean_and_error(totals, variances, replicas, self._samples)
        columns = np.stack([means, errors], axis=1).reshape(2 * len(DEFAULT_CURVES), -1)
        if self._correlations:
            values = np.concatenate(self._correlations)
            error = values.std(axis=0, ddof=1) / math.sqrt(replicas)
            columns = np.vstack([columns, np.full((2, len(columns.T)), math.nan)])
            least = 1 / (replicas * self._samples * self._point.L)
            columns[-2:, : len(error)] = values.mean(axis=0), np.maximum(error, least)
        return np.ascontiguousarray(columns.T).view(curve_row(len(self._correlations))).ravel()
