"""Control variates: counts whose mean is zero, and whose noise the current and the density share.

Four are sums of (a decision at an end - its probability). The fifth is the change in the number
of particles, whose mean is zero once the chain has relaxed. A replica's coefficients, and whether
it uses any, come from the other replicas alone, so they cannot bias it.

The first axis of every array is the point, and the last the replica. There is no BLAS, LAPACK or
einsum here, as their last bits depend on the processor.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import HEAD_REACH
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point

BATCHES = 4
# The share of the variance that must go, in the other replicas, for the controls to be used.
_LEAST_GAIN = 0.25
_LEAST_F = 5.0


def zero_mean_counts(points: Sequence[Point], count: Mapping[str, NDArray[np.int64]]) -> Floats:
    """The control variates, as [point, time bin, control, replica]."""
    rates = [(x.alpha, x.refill, x.beta, x.p, _heads_have_p(x)) for x in points]
    alpha, refill, beta, p, has_p = np.array(rates).T[..., None, None]
    return np.stack(
        [
            count["entered"] - alpha * count["empty"],
            count["refilled"] - refill * count["vacated"],
            count["exits"] - beta * count["could_exit"],
            (count["head_hopped"] - p * count["head_free"]) * has_p,
            count["entered"] + count["refilled"] - count["exits"],
        ],
        axis=2,
    )


def _heads_have_p(point: Point) -> bool:
    """Whether every hop of a head that the kernel counts has the probability p."""
    return point.is_uniform or (not point.has_many_rates and point.defect_site > HEAD_REACH)


def corrected(counts: Floats, trials: Floats, controls: Floats) -> Floats:
    """Subtract the best multiples of the controls from `counts[point, bin, scalar, replica]`."""
    if counts.shape[1] < BATCHES:
        return counts
    y, weights, x = (in_batches(array) for array in (counts, trials, controls))
    measured = np.expand_dims(weights.all(axis=(1, 3)), -1)  # A batch can lack a sample.
    coefficients, useful = _regression(y, np.maximum(weights, 1), x)
    useful &= measured & _helps_whole_runs(y.sum(axis=1), x.sum(axis=1), coefficients)
    used = np.where(useful[:, None], coefficients, 0)
    result: Floats = counts - _sum_of_products(controls[:, :, :, None], used[:, None], axis=2)
    return result


def _regression(y: Floats, weights: Floats, x: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Regress y on the controls x, for each replica from the other replicas alone.

    It returns `coefficients[point, control, observable, replica]`, and where they pass an F test.
    """
    # Rates, each weighted by its length. The first column takes up the mean, and the last is y.
    count = x.shape[2]
    columns = np.empty((len(y), BATCHES, count + 2, *y.shape[2:]))
    means = y.sum(axis=(1, 3), keepdims=True) / weights.sum(axis=(1, 3), keepdims=True)
    columns[:, :, 0], columns[:, :, 1:-1] = weights, x[:, :, :, None]
    columns[:, :, -1] = y - weights * means
    rates = columns / weights[:, :, None]
    products = _sum_of_products(columns[:, :, :, None], rates[:, :, None], axis=1)
    totals = products.sum(axis=-1, keepdims=True)
    gram = totals - products
    plain = gram[:, -1, -1] - gram[:, 0, -1] ** 2 / gram[:, 0, 0]
    # Elimination needs no pivots here. The floor drops controls that are idle or repeat others.
    for index in range(count + 1):
        diagonal, later = gram[:, index, index], np.s_[index + 1 :]
        diagonal = np.where(diagonal > 1e-11 * totals[:, index, index], diagonal, np.inf)
        pivot = gram[:, index, later] / diagonal[:, None]
        gram[:, :, later] -= gram[:, :, index, None] * pivot[:, None]
        gram[:, index, later] = pivot
    left, freedom = gram[:, -1, -1], BATCHES * (y.shape[-1] - 1) - count - 1
    return gram[:, 1:-1, -1], (plain - left) * freedom > _LEAST_F * count * left


def in_batches(bins: NDArray[Any]) -> NDArray[Any]:
    return np.stack([part.sum(axis=1) for part in np.array_split(bins, BATCHES, axis=1)], axis=1)


def _sum_of_products(left: Floats, right: Floats, axis: int) -> Floats:
    """`(left * right).sum(axis)` without the large array in between."""
    terms = map(np.multiply, np.moveaxis(left, axis, 0), np.moveaxis(right, axis, 0))
    total: Floats = next(terms)
    for term in terms:
        total += term
    return total


def _of_the_others(terms: Floats) -> Floats:
    others: Floats = terms.sum(axis=-1, keepdims=True) - terms
    return others


def _helps_whole_runs(totals: Floats, controls: Floats, coefficients: Floats) -> NDArray[np.bool_]:
    """Whether the controls also lower the variance of whole runs.

    What explains a batch may be undone in the next, as at maximal current.
    """
    columns = np.empty((len(totals), controls.shape[1] + 1, *totals.shape[1:]))
    columns[:, 0] = totals - totals.mean(axis=-1, keepdims=True)
    columns[:, 1:] = controls[:, :, None]
    sums = _of_the_others(columns)
    scatter = _of_the_others(columns[:, :, None] * columns[:, None])
    scatter -= sums[:, :, None] * sums[:, None] / (totals.shape[-1] - 1)
    mix = np.concatenate([np.ones_like(columns[:, :1]), -coefficients], axis=1)
    left = (_sum_of_products(scatter, mix[:, None], axis=2) * mix).sum(axis=1)
    helps: NDArray[np.bool_] = left < (1 - _LEAST_GAIN) * scatter[:, 0, 0]
    return helps
