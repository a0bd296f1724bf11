"""The skewness and kurtosis of the trajectories of several runs together.

Both are biased in a short run, so a mean over runs keeps that bias while its error shrinks. Sums of
powers do add up. A saved run has no such sums, but its cumulants and their values for each replica
determine them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.cumulants import k_statistics, shifted

_ROUNDING = 1e-9  # of a recovered sum of squares, relative to that of all trajectories
_HUGE = 1e6  # standard deviations


class RunOfACount(NamedTuple):
    """What one run knows of one integrated count at one time."""

    cumulants: Floats  # the mean, the variance, the skewness and the excess kurtosis
    of_replicas: Floats  # [cumulant, replica], as in `Cumulants`
    each: int  # the trajectories of one replica
    distribution: Callable[[], tuple[Floats, Floats]]  # values and probabilities; empty if unknown


class Shape(NamedTuple):
    """A skewness or a kurtosis, with a jackknife's pseudo-value for each replica."""

    value: float
    error: float
    of_replicas: Floats


def shapes_of(runs: Sequence[RunOfACount]) -> list[Shape]:
    """The skewness and the kurtosis, with errors from a jackknife over the replicas of all runs."""
    means, variances = np.transpose([run.cumulants[:2] for run in runs])
    centre, unit = means.mean(), max(math.sqrt(variances.max()), np.ptp(means)) or 1.0
    parts = [shifted(_power_sums(run, unit), _offset(run, centre, unit)) for run in runs]
    sums = np.concatenate(parts, axis=1)  # [power, replica]
    totals = sums.sum(axis=1, keepdims=True)
    noise = _ROUNDING * totals[2] / totals[0]
    values = k_statistics(list(totals), noise)[2:, 0]
    without = k_statistics(list(totals - sums), noise)[2:]

    # The jackknife for groups of unequal size (Busing, Meijer and van der Leeden, 1999).
    shares = sums[0] / totals[0]
    levers = 1 / shares - 1
    middles = np.average(without, axis=1, weights=1 - shares)
    deviations = levers * (middles[:, None] - without)
    errors = np.sqrt((deviations**2 / levers).mean(axis=1))
    values[np.isnan(errors)] = math.nan
    return [
        Shape(x, error, x + own) for x, error, own in zip(values, errors, deviations, strict=True)
    ]


def _offset(run: RunOfACount, centre: float, unit: float) -> float:
    """The run's (mean - centre) / unit. A huge mean has lost digits that a distribution keeps."""
    if abs(centre) > _HUGE * unit:
        values, probabilities = run.distribution()
        if len(values):
            return float(probabilities @ (values - centre)) / unit
    return float(run.cumulants[0] - centre) / unit


def _power_sums(run: RunOfACount, unit: float) -> list[Floats]:
    """For each replica, the sums of the powers 0 to 4 of (count - the run's mean) / unit."""
    replicas = run.of_replicas.shape[1]
    trajectories, others = replicas * run.each, (replicas - 1) * run.each
    units = np.array([[unit], [unit**2], [1], [1]])
    whole = run.cumulants[:, None] / units
    # Each pseudo-value gives the cumulant without its replica, up to a constant. The constant
    # follows from the fact that the replicas' sums add up to the run's.
    without = (whole - run.of_replicas / units) / (replicas - 1)
    whole[0] = 0
    without[0] -= without[0].mean()
    totals = _sums_from(whole, trajectories)
    for order in (1, 2, 3):
        at_zero = _sums_from(without, others)[order + 1].sum()
        without[order] += 1
        slope = _sums_from(without, others)[order + 1].sum() - at_zero
        without[order] += ((replicas - 1) * totals[order + 1] - at_zero) / (slope or math.nan) - 1
    sums = [total - rest for total, rest in zip(totals, _sums_from(without, others), strict=True)]
    return sums if np.isfinite(sums[3]).all() else _with_few_events(sums, run, unit)


def _sums_from(cumulants: Floats, n: int) -> list[Floats]:
    """The inverse of `k_statistics` for n trajectories: the sums of the powers 0 to 4."""
    mean, variance, skewness, kurtosis = cumulants
    third, fourth = skewness * np.maximum(variance, 0) ** 1.5, kurtosis * variance**2
    m2 = variance * (n - 1) / n
    m3 = third * (n - 1) * (n - 2) / n**2
    m4 = (fourth * (n - 1) * (n - 2) * (n - 3) / n**2 + 3 * (n - 1) * m2**2) / (n + 1)
    return shifted([np.full_like(mean, n), 0 * mean, n * m2, n * m3, n * m4], mean)


def _with_few_events(sums: list[Floats], run: RunOfACount, unit: float) -> list[Floats]:
    """The higher sums of a run that has no skewness, as at most one of its replicas varied."""
    means = sums[1] / run.each
    squares_within = sums[2] - run.each * means**2
    varied = np.flatnonzero(squares_within > _ROUNDING * sums[2].sum() + _ROUNDING**2)
    higher = [run.each * means**3, run.each * means**4]
    if len(varied):
        values, probabilities = run.distribution()
        distances = (values - run.cumulants[0]) / unit
        for power, own in enumerate(higher, start=3):
            total = sums[0].sum() * probabilities @ distances**power if len(values) else math.nan
            own[varied[0]] += total - own.sum()
    return [*sums[:3], *higher]
