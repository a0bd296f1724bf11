"""Whether a handful of samples make up a mean, as far as its replicas' values show it.

The scatter of the replicas is then no guide to the error: a run that has missed the largest
samples has too low a mean, and too small an error with it.
"""

from __future__ import annotations

import numpy as np

from gtasep_mpi.model.arrays import Floats

HANDFUL = 3.5  # Up to three replicas or events are a handful, and four are not.
LEAST_RELATIVE_ERROR = 0.05  # A mean that is known better is never in doubt here.
# A long tail: the replicas scatter by half their mean although each has several samples, and
# the largest lies three times as far from the median as the smallest.
_LEAST_SAMPLES, _WIDE_SCATTER, _LOPSIDED = 8, 0.5, 3.0
_FOLLOWS = 0.9  # a correlation between replicas


def rests_on_few_replicas(parts: Floats) -> bool:
    """Whether a handful of the replicas' `parts` of a mean outweigh all others."""
    if not parts.any():
        return False
    sizes = np.abs(parts) / np.abs(parts).max()
    effective = sizes.sum() ** 2 / (sizes**2).sum()
    # Values that merely scatter about zero are of uneven size too, so they must be more so.
    has_both_signs = parts.min() < 0 < parts.max() and parts.all()
    return bool(effective <= min(HANDFUL, len(parts) / (4 if has_both_signs else 2)))


def has_a_long_tail(values: Floats, samples: int) -> bool:
    """Whether each replica's value, a mean of so many `samples`, is set by its largest ones."""
    if samples < _LEAST_SAMPLES or values.min() <= 0 <= values.max():
        return False
    sizes = np.abs(values) / np.abs(values).max()
    median = np.median(sizes)
    is_lopsided = sizes.max() - median > _LOPSIDED * (median - sizes.min())
    return bool(is_lopsided and sizes.std(ddof=1) > _WIDE_SCATTER * sizes.mean())


def scatters_with(values: Floats, others: Floats) -> bool:
    """Whether the scatter of a function of means comes from the replicas' `others` values."""
    own, theirs = _deviations(values), _deviations(others)
    if not own.any() or not theirs.any():
        return False
    moves_only_with_them = not own[theirs == 0].any() and (theirs == 0).sum() > HANDFUL
    return bool(moves_only_with_them or abs(np.corrcoef(own, theirs)[0, 1]) > _FOLLOWS)


def _deviations(values: Floats) -> Floats:
    """The distances from the median, as shares of the largest, with rounding set to zero."""
    distances = np.nan_to_num(values - np.median(values))
    shares = distances / (np.abs(distances).max() or 1.0)
    return np.where(np.abs(shares) > 1e-9, shares, 0.0)
