"""The rows that describe a finished point, as they stand in a result file."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.config.sweep import Effort, Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import SAMPLES, Counts
from gtasep_mpi.model import CURVES, OPEN, PAPER, PARAMETERS, SCALARS, STATIONARY, Point
from gtasep_mpi.statistics.convergence import agrees, autocorrelation_time, hysteresis
from gtasep_mpi.statistics.correlation import correlation_of
from gtasep_mpi.statistics.fluctuations import current_variance
from gtasep_mpi.statistics.replicas import Floats, Replicas, mean_and_error

Table = NDArray[np.void]


def with_errors(names: Iterable[str]) -> list[str]:
    return [column for name in names for column in (name, f"{name}_err")]


PLAIN = ("plain_current", "plain_density")
_RULES = (PAPER, STATIONARY)  # by their number in a row; the next is a fixed probability

POINT_ROW = np.dtype(
    [
        *[("p", "<f8"), ("p_m", "<f8"), ("L", "<i8"), ("alpha", "<f8"), ("beta", "<f8")],
        *[("replicas", "<i8"), ("steps", "<i8"), ("converged", "?")],
        *[(column, "<f8") for column in with_errors(SCALARS)],
        *[("particles", "<i8"), ("warmup", "<i8"), ("samples", "<i8"), ("target_met", "?")],
        *[("tau_density", "<f8"), ("hysteresis", "<f8"), ("hysteresis_err", "<f8")],
        # From format 2 on:
        *[(column, "<f8") for column in with_errors(PLAIN)],
        *[
            ("current_variance", "<f8"),
            ("current_variance_err", "<f8"),
            ("variance_converged", "?"),
        ],
        *[("refill", "<f8"), ("refill_rule", "<i8"), ("correlations", "<i8"), ("stream", "<i8")],
    ]
)
REPLICA_ROW = np.dtype([(name, "<f8") for name in SCALARS])
CURVE_ROW = np.dtype([(column, "<f8") for column in with_errors(CURVES)])
_CURVE_ROW_WITH_PAIRS = np.dtype(
    [(column, "<f8") for column in with_errors([*CURVES, "correlation"])]
)


def curve_row(correlations: int) -> np.dtype[np.void]:
    return _CURVE_ROW_WITH_PAIRS if correlations else CURVE_ROW


def parameter_cells(point: Point) -> tuple[float, float, int, float, float]:
    ends = (math.nan, math.nan) if point.is_ring else (point.alpha, point.beta)
    return (point.p, point.p_m, point.L, *ends)


def point_of(row: np.void) -> Point:
    p, p_m, sites, alpha, beta = row.item()[: len(PARAMETERS)]
    if (particles := int(row["particles"])) != OPEN:
        return Point(p, p_m, sites, particles=particles)
    return Point(
        p, p_m, sites, alpha, beta, OPEN, (*_RULES, float(row["refill"]))[row["refill_rule"]]
    )


def identity_cells(point: Point, method: Method) -> tuple[float, int, int, int]:
    """The last four columns. Rows with equal `stream` were driven by the same random bits."""
    key = method.seed.to_bytes(16) + (point.noise_bytes() if method.shared else point.to_bytes())
    stream = int.from_bytes(hashlib.sha256(key).digest()[:7]) >> 3  # Whole in a float too.
    rule = _RULES.index(point.refill_rule) if point.refill_rule < 0 else len(_RULES)
    return math.nan if point.is_ring else point.refill, rule, method.correlations, stream


def from_format_1(old: Table, method: Method) -> Table:
    rows = np.zeros(len(old), POINT_ROW)
    for name in old.dtype.names or ():
        rows[name] = old[name]
    for name in with_errors(PLAIN):
        rows[name] = old[name.removeprefix("plain_")]
    rows["current_variance"] = rows["current_variance_err"] = math.nan
    last = list(POINT_ROW.names or ())[-4:]
    rows[last] = [identity_cells(point_of(row), method) for row in rows]
    return rows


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


def point_row(
    replicas: Replicas, effort: Effort, warmup: int, laddered: bool, method: Method
) -> Table:
    plain, tau = replicas.estimates(plain=True), autocorrelation_time(replicas)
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
        tau,
        *(hysteresis(replicas) if laddered else (math.nan, math.nan)),
        *plain["current"],
        *plain["density"],
        *current_variance(replicas, tau),
        *identity_cells(replicas.point, method),
    )
    return np.array([row], POINT_ROW)


def replica_rows(replicas: Replicas) -> Table:
    return np.ascontiguousarray(replicas.values.T).view(REPLICA_ROW).ravel()


class CurveSums:
    """Takes a point's blocks one at a time, as they can be large."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._origin, self._sums, self._squares = np.zeros((3, len(CURVES), point.L + 1))
        self._correlations: list[Floats] = []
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
        if len(block.pairs):
            self._correlations.append(correlation_of(self._point, block))

    def rows(self) -> Table:
        """Row k holds site k and size k."""
        sums, replicas = self._sums, self._replicas
        variances = np.maximum(self._squares - sums * sums / replicas, 0) / (replicas - 1)
        totals = sums + replicas * self._origin
        means, errors = mean_and_error(totals, variances, replicas, self._samples)
        columns = np.stack([means, errors], axis=1).reshape(2 * len(CURVES), -1)
        if self._correlations:
            values = np.concatenate(self._correlations)
            error = values.std(axis=0, ddof=1) / math.sqrt(replicas)
            columns = np.vstack([columns, np.full((2, len(columns.T)), math.nan)])
            least = 1 / (replicas * self._samples * self._point.L)
            columns[-2:, : len(error)] = values.mean(axis=0), np.maximum(error, least)
        return np.ascontiguousarray(columns.T).view(curve_row(len(self._correlations))).ravel()
