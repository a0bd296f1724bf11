"""Whether replicas that started differently, and early and late times, agree within chance."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import CLUSTERS, EXITS, PARTICLES, SAMPLES, STEPS
from gtasep_mpi.statistics.replicas import TIMED, Floats, Replicas

# For each of at most 17 tests, so that about 0.3% of relaxed points are flagged.
FALSE_ALARM = 2e-4

_WATCHED = ((EXITS, STEPS), (PARTICLES, SAMPLES), (CLUSTERS, SAMPLES))


def agrees(replicas: Replicas, laddered: bool, false_alarm: float = FALSE_ALARM) -> bool:
    """Student's t tests on the current, the density and the number of clusters."""
    limit = _t_limit(len(replicas) - 2, false_alarm)
    groups = [replicas.started_full, replicas.walked_down] if laddered else [replicas.started_full]
    return all(abs(score) <= limit for score in _scores(replicas, groups))


def hysteresis(replicas: Replicas) -> tuple[float, float]:
    """The density of the replicas that walked down a ladder less that of those that walked up."""
    return _contrast(replicas.values[1], replicas.walked_down, 1 / replicas.trials[1])


def autocorrelation_time(replicas: Replicas) -> float:
    """The integrated time of the density in steps, from the scatter of the replicas' means."""
    means = replicas.plain_counts[1] / replicas.samples
    variance = float(replicas.squares.mean() / replicas.samples - means.mean() ** 2)
    if replicas.point.is_ring or variance <= 0:
        return math.nan
    return float(replicas.steps * means.var(ddof=1) / (2 * variance))


def _scores(replicas: Replicas, groups: list[NDArray[np.bool_]]) -> Iterator[float]:
    middle = len(replicas.series) // 2
    early, late = replicas.series[:middle].sum(axis=0), replicas.series[middle:].sum(axis=0)
    for quantity, trials in _WATCHED:
        first, second = int(early[trials, 0]), int(late[trials, 0])
        compared = [((early[quantity] + late[quantity]) / (first + second), 1 / (first + second))]
        if first and second:
            drift, grain = late[quantity] / second - early[quantity] / first, 1 / min(first, second)
            yield float(drift.mean()) / max(math.sqrt(drift.var(ddof=1) / len(drift)), grain)
            # Opposite starts drift in opposite directions, which would cancel in the mean.
            compared.append((drift, grain))
        for values, grain in compared:
            for group in groups:
                difference, error = _contrast(values, group, grain)
                yield difference / error
    # A smaller error must be matched by a sharper test.
    for scalar in range(len(TIMED) if len(replicas.ends) else 0):
        grain = 3 / replicas.trials[scalar]
        difference, error = _contrast(replicas.values[scalar], replicas.started_full, grain)
        yield difference / error


def _contrast(values: Floats, group: NDArray[np.bool_], grain: float) -> tuple[float, float]:
    """The difference between two halves and its error, which is never below one count."""
    inside, outside = values[group], values[~group]
    error = math.sqrt((inside.var(ddof=1) + outside.var(ddof=1)) / len(inside))
    return float(inside.mean() - outside.mean()), max(error, grain)


@functools.cache
def _t_limit(freedom: int, false_alarm: float) -> float:
    from scipy.special import stdtrit  # Most ranks never get here.

    return float(stdtrit(freedom, 1 - false_alarm / 2))
