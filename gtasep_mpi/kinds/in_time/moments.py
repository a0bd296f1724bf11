"""The mean, variance, skewness and kurtosis of an integrated count, from its replicas' moments."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kinds.in_time.compiled import FIRST_POWER, HIGHEST, ORIGIN, POWERS, SEEN
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.cumulants import k_statistics, shifted

_ROUNDING = 1e-13  # of a total of floats, relative to it
_ORDINARY_EXPONENT = 100  # Counts between 2^-100 and 2^100 need no unit of their own.
_LARGEST_EXPONENT = 960  # Beyond 2^960 or its inverse, a sum of powers may have lost its digits.


class Cumulants(NamedTuple):
    """The mean, variance, skewness and excess kurtosis, along the first axis of each array."""

    values: Floats
    errors: Floats
    # The jackknife's pseudo-values, with a last axis for the replica.
    of_replicas: Floats


def cumulants_of(moments: Floats, are_independent: bool = True) -> Cumulants:
    """The cumulants from `moments[..., field, replica]`, with a jackknife over the replicas.

    A cumulant is NaN if the count is so large or small that a float cannot hold its power.
    `are_independent` says whether the trajectories within one replica are.
    """
    exponents = _exponents_of_the_units(moments)
    orders = np.arange(1, 5)[:, None]
    is_lost = np.abs(orders * exponents[..., None, None]) > _LARGEST_EXPONENT
    is_lost[..., 0, :] = False
    scaled = moments.copy()
    scaled[..., ORIGIN, :] = np.ldexp(moments[..., ORIGIN, :], -exponents[..., None])
    powers = np.where(is_lost, 0.0, moments[..., POWERS, :])
    scaled[..., POWERS, :] = np.ldexp(powers, -orders * exponents[..., None, None])

    values, errors, of_replicas = _cumulants_of_ordinary_counts(scaled, are_independent)
    for order in range(4):
        unit = np.where(is_lost[..., order, 0], math.nan, 1.0)
        if order < 2:  # The skewness and the kurtosis have no unit.
            unit = np.ldexp(unit, (order + 1) * exponents)
        values[order] *= unit
        errors[order] *= unit
        of_replicas[order] *= unit[..., None]
    return Cumulants(values, errors, of_replicas)


def _exponents_of_the_units(moments: Floats) -> NDArray[np.int32]:
    """The power of two in which each count is of an ordinary size. It is 0 for most counts."""
    origins, firsts, squares = (
        moments[..., at, :] for at in (ORIGIN, FIRST_POWER, FIRST_POWER + 1)
    )
    sizes = [
        _ROUNDING * np.abs(origins),
        np.abs(origins - origins[..., :1]),
        np.abs(firsts),
        np.sqrt(np.where(np.isfinite(squares), squares, 0.0)),
    ]
    exponents = np.frexp(np.max(sizes, axis=(0, -1)))[1]
    return np.where(np.abs(exponents) > _ORDINARY_EXPONENT, exponents, 0)


def _cumulants_of_ordinary_counts(moments: Floats, are_independent: bool) -> Cumulants:
    replicas, each = moments.shape[-1], moments[..., SEEN, :]
    trajectories = each.sum(axis=-1, keepdims=True)
    # In two stages, as the mean itself cannot be held to the last digit of a deviation.
    origin = moments[..., ORIGIN, :1]
    offsets, firsts = moments[..., ORIGIN, :] - origin, moments[..., POWERS.start, :]
    centre = (offsets * each + firsts).sum(axis=-1, keepdims=True) / trajectories
    sums = shifted([each, *np.moveaxis(moments[..., POWERS, :], -2, 0)], offsets - centre)
    totals = [own.sum(axis=-1, keepdims=True) for own in sums]
    noise = (_ROUNDING * (origin + centre)) ** 2 * np.isinf(moments[..., HIGHEST, :1])
    values = k_statistics(totals, noise)
    without = k_statistics([total - own for total, own in zip(totals, sums, strict=True)], noise)
    deviations = (replicas - 1) * (without.mean(axis=-1, keepdims=True) - without)
    values[0] += origin + centre
    errors = deviations.std(axis=-1, ddof=1) / math.sqrt(replicas)
    if not are_independent:  # The mean then takes a larger share of the variance than 1 / n.
        values[1] += errors[0, ..., None] ** 2 * (values[1] > 0) - values[1] / trajectories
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
