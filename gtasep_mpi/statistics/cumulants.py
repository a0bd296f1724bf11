"""The mean, variance, skewness and kurtosis of an integrated count, from its replicas' moments."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel.at_times import HIGHEST, ORIGIN, POWERS, SEEN
from gtasep_mpi.model.arrays import Floats

_LEAST_VARIANCE = 1e-140  # Below this, fourth powers underflow.
_ROUNDING = 1e-13  # of a total of floats, relative to it


class Cumulants(NamedTuple):
    """The first axis of each is the mean, the variance, the skewness and the excess kurtosis."""

    values: Floats
    errors: Floats
    # With a last axis more. They have the value as their mean, and scatter as its error asks.
    of_replicas: Floats


def cumulants_of(moments: Floats) -> Cumulants:
    """From `moments[..., field, replica]`, with errors from a jackknife over the replicas."""
    replicas, each = moments.shape[-1], moments[..., SEEN, :]
    trajectories = each.sum(axis=-1, keepdims=True)
    # In two stages, as the mean itself cannot be held to the last digit of a deviation.
    origin = moments[..., ORIGIN, :1]
    offsets, firsts = moments[..., ORIGIN, :] - origin, moments[..., POWERS.start, :]
    centre = (offsets * each + firsts).sum(axis=-1, keepdims=True) / trajectories
    sums = _shifted([each, *np.moveaxis(moments[..., POWERS, :], -2, 0)], offsets - centre)
    totals = [own.sum(axis=-1, keepdims=True) for own in sums]
    noise = (_ROUNDING * (origin + centre)) ** 2 * np.isinf(moments[..., HIGHEST, :1])
    values = _k_statistics(totals, noise)
    without = _k_statistics([total - own for total, own in zip(totals, sums, strict=True)], noise)
    deviations = (replicas - 1) * (without.mean(axis=-1, keepdims=True) - without)
    values[0] += origin + centre
    errors = deviations.std(axis=-1, ddof=1) / math.sqrt(replicas)
    # Replicas that agree vouch for no more than one event among all trajectories.
    is_whole = np.isfinite(moments[..., HIGHEST, :]).all(axis=-1)
    grain = np.where(is_whole, 1 / trajectories[..., 0], _ROUNDING * np.abs(values[0, ..., 0]))
    errors[0] = np.maximum(errors[0], grain)
    errors[1] = np.maximum(errors[1], grain * is_whole)
    is_seen = values[1, ..., 0] > 0
    errors[0] = np.where(is_seen | (values[0, ..., 0] != 0), errors[0], math.nan)
    errors[1] = np.where(is_seen, errors[1], math.nan)
    # A shape that rests on a single replica has no error, and so no value.
    values[2:] = np.where(np.isnan(errors[2:, ..., None]), math.nan, values[2:])
    return Cumulants(values[..., 0], errors, values + deviations)


def _shifted(sums: list[Floats], shift: Floats) -> list[Floats]:
    """The sums of the powers 0 to 4 of x + shift, from those of x."""
    return [
        sum(
            (math.comb(power, k) * sums[k] * shift ** (power - k) for k in range(power)),
            start=sums[power],
        )
        for power in range(len(sums))
    ]


def _k_statistics(sums: list[Floats], noise: Floats) -> Floats:
    """Fisher's unbiased cumulants, of which the last two are then scaled by the variance."""
    n, mean = sums[0], sums[1] / sums[0]
    _, _, m2, m3, m4 = (own / n for own in _shifted(sums, -mean))
    # What is left where one replica made all the variance is only rounding.
    rounding = np.maximum(1e-12 * m2.max(axis=-1, keepdims=True), noise)
    variance = np.where(m2 > rounding, m2 * n / (n - 1), 0.0)
    third = m3 * n**2 / ((n - 1) * (n - 2))
    fourth = n**2 * ((n + 1) * m4 - 3 * (n - 1) * m2**2) / ((n - 1) * (n - 2) * (n - 3))
    scale = np.where(variance > _LEAST_VARIANCE, variance, math.nan)
    return np.array([mean, variance, third / scale**1.5, fourth / scale**2])
