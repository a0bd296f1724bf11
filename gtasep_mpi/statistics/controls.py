"""Control variates: counts whose mean is zero, and whose noise the current and the density share.

Four are sums of (a decision at an end - its probability). The fifth is the change in the number
of particles, whose mean is zero once the chain has relaxed. A replica's coefficients, and whether
it uses any, come from the other replicas alone, so they cannot bias it.

There is no BLAS, LAPACK or einsum here, as their last bits depend on the processor.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import (
    COULD_EXIT,
    EMPTY,
    ENTERED,
    HEAD_FREE,
    HEAD_HOPPED,
    HEAD_REACH,
    REFILLED,
    VACATED,
)
from gtasep_mpi.model.parameters import Point

Floats = NDArray[np.float64]

BATCHES = 4
# The share of the variance that must go, in the other replicas, for the controls to be used.
_LEAST_GAIN = 0.25
_LEAST_F = 5.0


def zero_mean_counts(point: Point, exits: NDArray[np.int64], ends: NDArray[np.int64]) -> Floats:
    """[time bin, control, replica]"""
    # The kernel does not note which bond the head tried, so all that it counts must have p.
    has_p = point.is_uniform or (not point.has_many_rates and point.defect_site > HEAD_REACH)
    return np.stack(
        [
            ends[:, ENTERED] - point.alpha * ends[:, EMPTY],
            ends[:, REFILLED] - point.refill * ends[:, VACATED],
            exits - point.beta * ends[:, COULD_EXIT],
            (ends[:, HEAD_HOPPED] - point.p * ends[:, HEAD_FREE]) * has_p,
            ends[:, ENTERED] + ends[:, REFILLED] - exits,
        ],
        axis=1,
    )


def corrected(counts: Floats, trials: Floats, controls: Floats) -> Floats:
    """`counts[time bin, observable, replica]` less the best multiples of the controls."""
    if len(counts) < BATCHES:
        return counts
    y, weights, x = (in_batches(array) for array in (counts, trials, controls))
    if not (measured := weights.all(axis=(0, 2))).all():  # A batch can lack a sample.
        counts = counts.copy()
        counts[:, measured] = corrected(counts[:, measured], trials[:, measured], controls)
        return counts
    coefficients, useful = _regression(y, weights, x)
    useful &= _helps_whole_runs(y.sum(axis=0), x.sum(axis=0), coefficients)
    result: Floats = counts - (controls[:, :, None] * (coefficients * useful)).sum(axis=1)
    return result


def _regression(y: Floats, weights: Floats, x: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The `coefficients[control, observable, replica]`, and where they pass an F test."""
    # Rates, each weighted by its length. The first column takes up the mean, and the last is y.
    count = x.shape[1]
    columns = np.empty((BATCHES, count + 2, *y.shape[1:]))
    means = y.sum(axis=(0, 2)) / weights.sum(axis=(0, 2))
    columns[:, 0], columns[:, 1:-1] = weights, x[:, :, None]
    columns[:, -1] = y - weights * means[:, None]
    products = (columns[:, :, None] * (columns / weights[:, None])[:, None]).sum(axis=0)
    gram = _of_the_others(products)
    plain = gram[-1, -1] - gram[0, -1] ** 2 / gram[0, 0]
    # Elimination needs no pivots here. The floor drops controls that are idle or repeat others.
    floors = 1e-11 * np.diagonal(products.sum(axis=-1)).T[..., None]
    for index in range(count + 1):
        pivot = gram[index] / np.where(
            gram[index, index] > floors[index], gram[index, index], np.inf
        )
        gram -= gram[:, index, None] * pivot
        gram[index] = pivot
    left, freedom = gram[-1, -1], BATCHES * (y.shape[2] - 1) - count - 1
    return gram[1:-1, -1], (plain - left) * freedom > _LEAST_F * count * left


def in_batches(bins: NDArray[Any]) -> NDArray[Any]:
    return np.array([part.sum(axis=0) for part in np.array_split(bins, BATCHES)])


def _of_the_others(terms: Floats) -> Floats:
    others: Floats = terms.sum(axis=-1, keepdims=True) - terms
    return others


def _helps_whole_runs(totals: Floats, controls: Floats, coefficients: Floats) -> NDArray[np.bool_]:
    """What explains a batch may be undone in the next, as at maximal current."""
    columns = np.empty((len(controls) + 1, *totals.shape))
    columns[0], columns[1:] = totals - totals.mean(axis=1, keepdims=True), controls[:, None]
    sums = _of_the_others(columns)
    scatter = _of_the_others(columns[:, None] * columns) - sums[:, None] * sums / (
        totals.shape[1] - 1
    )
    mix = np.concatenate([np.ones((1, *totals.shape)), -coefficients])
    left = ((scatter * mix).sum(axis=1) * mix).sum(axis=0)
    helps: NDArray[np.bool_] = left < (1 - _LEAST_GAIN) * scatter[0, 0]
    return helps
