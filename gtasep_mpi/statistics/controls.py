"""Control variates: counts whose mean is zero, and whose noise the current and the density share.

Four are sums of (a decision at an end - its probability). The fifth is the change in the number
of particles, whose mean is zero once the chain has relaxed. A replica's coefficients, and whether
it uses any, come from the other replicas alone, so they cannot bias it.

There is no BLAS, LAPACK or einsum here, as their last bits depend on the processor.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import (
    EMPTY,
    ENTERED,
    HEAD_FREE,
    HEAD_HOPPED,
    LAST_OCCUPIED,
    REFILLED,
    VACATED,
)
from gtasep_mpi.model import Point

Floats = NDArray[np.float64]

BATCHES = 4
# The share of the variance that must go, in the other replicas, for the controls to be used.
_LEAST_GAIN = 0.25
_LEAST_F = 5.0


def zero_mean_counts(point: Point, exits: Floats, ends: Floats) -> Floats:
    """[time bin, control, replica]"""
    return np.stack(
        [
            ends[:, ENTERED] - point.alpha * ends[:, EMPTY],
            ends[:, REFILLED] - point.refill * ends[:, VACATED],
            exits - point.beta * ends[:, LAST_OCCUPIED],
            ends[:, HEAD_HOPPED] - point.p * ends[:, HEAD_FREE],
            ends[:, ENTERED] + ends[:, REFILLED] - exits,
        ],
        axis=1,
    )


def corrected(counts: Floats, trials: Floats, controls: Floats) -> Floats:
    """`counts[time bin, replica]` less the best multiples of the controls."""
    if len(counts) < BATCHES:
        return counts
    y, weights, x = (in_batches(array) for array in (counts, trials, controls))
    if not weights.all():
        return counts
    # Rates, each weighted by its length; the first column takes up the mean.
    design = np.concatenate([weights[:, None], x], axis=1) / np.sqrt(weights)[:, None]
    y = (y - weights * y.sum() / weights.sum()) / np.sqrt(weights)
    scales = np.sqrt((design**2).sum(axis=(0, 2)))
    design /= np.where(scales > 0, scales, 1)[:, None]
    gram = _of_the_others((design[:, :, None] * design[:, None]).sum(axis=0).T)
    moments = _of_the_others((design * y[:, None]).sum(axis=0).T)
    # The ridge only settles controls that never vary.
    fitted = _solved(gram + 1e-11 * np.eye(len(scales)), moments)
    squares = _of_the_others((y**2).sum(axis=0))
    plain, left = squares - moments[:, 0] ** 2 / gram[:, 0, 0], squares - (fitted * moments).sum(1)
    count, freedom = x.shape[1], BATCHES * (len(fitted) - 1) - len(scales)
    coefficients = (fitted / np.where(scales > 0, scales, np.inf))[:, 1:]
    useful = (plain - left) * freedom > _LEAST_F * count * left
    useful &= _helps_whole_runs(counts.sum(axis=0), controls.sum(axis=0), coefficients)
    result: Floats = counts - (controls * (coefficients.T * useful)).sum(axis=1)
    return result


def in_batches(bins: NDArray[Any]) -> NDArray[Any]:
    size, longer = divmod(len(bins), BATCHES)
    edges = [batch * size + min(batch, longer) for batch in range(BATCHES + 1)]
    return np.array([bins[start:stop].sum(axis=0) for start, stop in itertools.pairwise(edges)])


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    """By elimination, which for positive definite matrices needs no pivots."""
    rows = np.dstack([matrices, vectors])
    for index in range(vectors.shape[1]):
        pivot = rows[:, index] / np.maximum(rows[:, index, index, None], 1e-12)
        rows -= rows[:, :, index, None] * pivot[:, None]
        rows[:, index] = pivot
    return rows[..., -1]


def _of_the_others(terms: Floats) -> Floats:
    others: Floats = terms.sum(axis=0) - terms
    return others


def _helps_whole_runs(totals: Floats, controls: Floats, coefficients: Floats) -> NDArray[np.bool_]:
    """What explains a batch may be undone in the next, as at maximal current."""
    columns = np.vstack([totals - totals.mean(), controls]).T
    sums = _of_the_others(columns)
    scatter = _of_the_others(columns[:, :, None] * columns[:, None, :])
    scatter -= sums[:, :, None] * sums[:, None, :] / (len(totals) - 1)
    mix = np.column_stack([np.ones(len(totals)), -coefficients])
    helps: NDArray[np.bool_] = ((scatter * mix[:, None]).sum(axis=2) * mix).sum(axis=1) < (
        1 - _LEAST_GAIN
    ) * scatter[:, 0, 0]
    return helps
