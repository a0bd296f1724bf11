"""The rows that describe a finished point, as they stand in a result file."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import SAMPLES, Counts
from gtasep_mpi.model import CURVES, SCALARS, Point
from gtasep_mpi.statistics.convergence import agrees, autocorrelation_time, hysteresis
from gtasep_mpi.statistics.replicas import Replicas, mean_and_error

Table = NDArray[np.void]


def with_errors(names: Iterable[str]) -> list[str]:
    return [column for name in names for column in (name, f"{name}_err")]


POINT_ROW = np.dtype(
    [
        *[("p", "<f8"), ("p_m", "<f8"), ("L", "<i8"), ("alpha", "<f8"), ("beta", "<f8")],
        *[("replicas", "<i8"), ("steps", "<i8"), ("converged", "?")],
        *[(column, "<f8") for column in with_errors(SCALARS)],
        *[("particles", "<i8"), ("warmup", "<i8"), ("samples", "<i8"), ("target_met", "?")],
        *[("tau_density", "<f8"), ("hysteresis", "<f8"), ("hysteresis_err", "<f8")],
    ]
)
REPLICA_ROW = np.dtype([(name, "<f8") for name in SCALARS])
CURVE_ROW = np.dtype([(column, "<f8") for column in with_errors(CURVES)])


def parameter_cells(point: Point) -> tuple[float, float, int, float, float]:
    ends = (math.nan, math.nan) if point.is_ring else (point.alpha, point.beta)
    return (point.p, point.p_m, point.L, *ends)


def point_of(row: np.void) -> Point:
    ends = np.nan_to_num([row["alpha"], row["beta"]]).tolist()
    return Point(float(row["p"]), float(row["p_m"]), int(row["L"]), *ends, int(row["particles"]))  # type: ignore[call-arg]


def missed_targets(replicas: Replicas, effort: Effort) -> dict[str, float]:
    """The ratio of error to target, for each error that is too large."""
    ratios = {}
    estimates = replicas.estimates()
    for name, target in effort.target_error:
        error = estimates[name][1]
        if math.isnan(
            error
        ):  # Nothing was seen: the rule of three bounds what may have been missed.
            error = 3 / (len(replicas) * replicas.trials[SCALARS.index(name)])
        if error > target:
            ratios[name] = error / target
    return ratios


def point_row(replicas: Replicas, effort: Effort, warmup: int, laddered: bool) -> Table:
    row = (
        *parameter_cells(replicas.point),
        len(replicas),
        replicas.steps,
        agrees(replicas, laddered),
        *(number for estimate in replicas.estimates().values() for number in estimate),
        replicas.point.particles,
        warmup,
        replicas.samples,
        not (effort.target_error and missed_targets(replicas, effort)),
        autocorrelation_time(replicas),
        *(hysteresis(replicas) if laddered else (math.nan, math.nan)),
    )
    return np.array([row], POINT_ROW)


def replica_rows(replicas: Replicas) -> Table:
    return np.ascontiguousarray(replicas.values.T).view(REPLICA_ROW).ravel()


class CurveSums:
    """Takes a point's blocks one at a time, as they can be large."""

    def __init__(self, sites: int) -> None:
        self._origin, self._sums, self._squares = np.zeros((3, len(CURVES), sites + 1))
        self._replicas = self._samples = 0

    def add(self, block: Counts) -> None:
        counts = np.zeros((LANES, *self._sums.shape))
        for index, name in enumerate(CURVES):
            curve = getattr(block, name)
            counts[:, index, -len(curve) :] = curve.T
        if not self._replicas:
            # Squares are taken about the first replica, lest they cancel.
            self._origin, self._samples = counts[0].copy(), int(block.series[:, SAMPLES, 0].sum())
        counts -= self._origin
        self._sums += counts.sum(axis=0)
        self._squares += (counts * counts).sum(axis=0)
        self._replicas += LANES

    def rows(self) -> Table:
        """Row k holds site k and size k."""
        sums, replicas = self._sums, self._replicas
        variances = np.maximum(self._squares - sums * sums / replicas, 0) / (replicas - 1)
        totals = sums + replicas * self._origin
        means, errors = mean_and_error(totals, variances, replicas, self._samples)
        columns = np.stack([means, errors], axis=1).reshape(2 * len(CURVES), -1)
        return np.ascontiguousarray(columns.T).view(CURVE_ROW).ravel()
