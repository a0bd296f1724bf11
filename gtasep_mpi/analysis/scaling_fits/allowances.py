"""The three empirical allowances that widen the errors of a collapse with a free function.

Each was set so that the intervals of one benchmark hold the truth as often as they claim. The
manual's page on validation gives the results, on other draws than those that set them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from gtasep_mpi.statistics.estimate import Estimate

# Real scaling functions are not drawn from the fit's priors, and errors were too small by this
# factor. Set by `benchmarks/collapses.py`, on made-up data.
_FOR_THE_PRIORS = 1.3
# Corrections above this share of the data's range can stand in for the scaling function, and
# errors must then grow in proportion. Set by `benchmarks/collapses.py --kind line`.
_SMALL_CORRECTIONS = 0.3
# A correction can change the scaling variable by this share between the smallest size and the
# largest, and yet pass for another exponent. No freer form and no narrower window showed it.
# Set by `benchmarks/collapses.py --kind decay`.
_UNSEEN_CORRECTION = 0.03


def allowing_for_the_priors(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return _widened(estimates, _FOR_THE_PRIORS)


def allowing_for_large_corrections(
    estimates: Mapping[str, Estimate], share_of_corrections: float
) -> dict[str, Estimate]:
    return _widened(estimates, max(share_of_corrections / _SMALL_CORRECTIONS, 1))


def allowing_for_an_unseen_correction(exponent: Estimate, span: float) -> Estimate:
    """Widen the exponent's error, for sizes whose largest is `span` times their smallest."""
    unseen = _UNSEEN_CORRECTION / math.log(span)
    return Estimate(exponent.value, math.hypot(exponent.error, unseen))


def _widened(estimates: Mapping[str, Estimate], factor: float) -> dict[str, Estimate]:
    return {name: Estimate(x.value, factor * x.error) for name, x in estimates.items()}
