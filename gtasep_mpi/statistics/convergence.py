"""Whether replicas that started differently, and early and late times, agree within chance."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import EXITS, HEADS, PARTICLES, SAMPLES, STEPS
from gtasep_mpi.statistics.replicas import CONTROLLED_ROWS, ROW_OF, Floats, Replicas

# For each of at most 17 tests, so that about 0.3% of relaxed points are flagged.
FALSE_ALARM = 2e-4

_DENSITY = ROW_OF["density"]
_WATCHED, _THEIR_TRIALS = [EXITS, PARTICLES, HEADS], [STEPS, SAMPLES, SAMPLES]


def agrees(replicas: Replicas, laddered: bool, false_alarm: float = FALSE_ALARM) -> bool:
    """Student's t tests on the current, the density and the number of clusters."""
    limit = _t_limit(len(replicas) - 2, false_alarm)
    groups = [replicas.started_full, replicas.walked_down] if laddered else [replicas.started_full]
    return all((abs(scores) <= limit).all() for scores in _scores(replicas, groups))


def hysteresis(replicas: Replicas) -> tuple[float, float]:
    """The density of the replicas that walked down a ladder less that of those that walked up."""
    difference, error = _contrast(
        replicas.values[_DENSITY], replicas.walked_down, 1 / replicas.trials[_DENSITY]
    )
    return float(difference), float(error)


def autocorrelation_time(replicas: Replicas) -> float:
    """The integrated time of the density in steps, from the scatter of the replicas' means."""
    means = replicas.plain_counts[_DENSITY] / replicas.samples
    variance = float(replicas.squares.mean() / replicas.samples - means.mean() ** 2)
    if replicas.point.is_ring or variance <= 0:
        return math.nan
    return float(replicas.steps * means.var(ddof=1) / (2 * variance))


def _scores(replicas: Replicas, groups: list[NDArray[np.bool_]]) -> Iterator[Floats]:
    middle = len(replicas.series) // 2
    early, late = replicas.series[:middle].sum(axis=0), replicas.series[middle:].sum(axis=0)
    first, second = early[_THEIR_TRIALS, :1], late[_THEIR_TRIALS, :1]
    early, late, both = early[_WATCHED], late[_WATCHED], np.minimum(first, second)[:, 0] > 0
    drifts = late[both] / second[both] - early[both] / first[both]
    coarse = 1 / np.minimum(first, second)[both, 0]
    yield drifts.mean(axis=1) / np.maximum(np.sqrt(drifts.var(1, ddof=1) / len(replicas)), coarse)
    # Opposite starts drift in opposite directions, which would cancel in the mean.
    values = np.vstack([(early + late) / (first + second), drifts])
    for group in groups:
        yield np.divide(*_contrast(values, group, np.append(1 / (first + second), coarse)))
    if len(replicas.ends):  # A smaller error must be matched by a sharper test.
        values, grains = replicas.values[CONTROLLED_ROWS], 3 / replicas.trials[CONTROLLED_ROWS]
        yield np.divide(*_contrast(values, replicas.started_full, grains))


def _contrast(values: Floats, group: NDArray[np.bool_], grain: Floats) -> tuple[Floats, Floats]:
    """The difference between two halves and its error, which is never below one count."""
    inside, outside = values[..., group], values[..., ~group]
    error = np.sqrt((inside.var(-1, ddof=1) + outside.var(-1, ddof=1)) / inside.shape[-1])
    return inside.mean(-1) - outside.mean(-1), np.maximum(error, grain)


@functools.cache
def _t_limit(freedom: int, false_alarm: float) -> float:
    from scipy.special import stdtrit  # Most ranks never get here.

    return float(stdtrit(freedom, 1 - false_alarm / 2))
