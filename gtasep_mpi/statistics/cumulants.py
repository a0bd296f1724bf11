"""Cumulants from sums of powers."""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.model.arrays import Floats

_LEAST_VARIANCE = 1e-140  # Below this, fourth powers underflow.


def shifted(sums: list[Floats], shift: Floats | float) -> list[Floats]:
    """The sums of the powers 0 to 4 of x + shift, from those of x."""
    return [
        sum(
            (math.comb(power, k) * sums[k] * shift ** (power - k) for k in range(power)),
            start=sums[power],
        )
        for power in range(len(sums))
    ]


def k_statistics(sums: list[Floats], noise: Floats) -> Floats:
    """The mean, variance, skewness and excess kurtosis, from Fisher's unbiased cumulants.

    `sums` are those of the powers 0 to 4. A variance below `noise` is only rounding.
    """
    n, mean = sums[0], sums[1] / sums[0]
    _, _, m2, m3, m4 = (own / n for own in shifted(sums, -mean))
    # What is left where one replica made all the variance is only rounding.
    rounding = np.maximum(1e-12 * m2.max(axis=-1, keepdims=True), noise)
    variance = np.where(m2 > rounding, m2 * n / (n - 1), 0.0)
    third = m3 * n**2 / ((n - 1) * (n - 2))
    fourth = n**2 * ((n + 1) * m4 - 3 * (n - 1) * m2**2) / ((n - 1) * (n - 2) * (n - 3))
    scale = np.where(variance > _LEAST_VARIANCE, variance, math.nan)
    return np.array([mean, variance, third / scale**1.5, fourth / scale**2])
