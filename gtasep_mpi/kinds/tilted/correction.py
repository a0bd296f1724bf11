"""Correcting the bias of a finite population, from the fluctuations of its own mean weight.

Let y be the logarithm of the factor by which a population's mean weight grows in some time, and a
the growth of one of its mean totals. For any number of clones, the mean of exp(y) is exactly that
of exp(tilt Q), and the mean of a exp(y) is that of the total times exp(tilt Q). In cumulants:

    generating function * time = <y> + <y y> / 2 + <y y y> / 6 + ...
    tilted mean * time         = <a> + <a y>     + <a y y> / 2 + ...

With N clones, the second terms are of the order 1 / N, and the third of 1 / N^2. They are measured
over windows of time. Taking those of one length from those of twice that leaves out the part that
comes from a window's ends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from gtasep_mpi.kinds.tilted.compiled import LOG_WEIGHT, OF_A, STEPS, Sums
from gtasep_mpi.model.arrays import Floats

_MOST_VARIANCE = 1.0  # of y in a window, beyond which the higher cumulants are too noisy
_LENGTHS_NEEDED, _DOUBLINGS_BEYOND = 3, 3
_MOST_OF_THE_SECOND, _MOST_WITHIN_THE_MEMORY = 0.2, 0.1
_LEVEL = 0.75  # of the last rate
_LIKELY, _SURELY = 2.0, 4.0  # standard errors


class Windows:
    """The cumulants over all windows of one length, with each replica's part in them.

    Each is [quantity, replica]. Its mean over the replicas is the cumulant, and its scatter gives
    that one's error.
    """

    def __init__(self, sums: Sums, level: int) -> None:
        self.length = 2**level
        self.count = _windows_of_each_replica(sums, level)
        a, aa, ay, ayy = sums.windows[level] / self.count
        means = a + sums.offsets * self.length
        own = means - means.mean(axis=1, keepdims=True)  # how far each replica lies from all
        own_y, y = own[LOG_WEIGHT], a[LOG_WEIGHT]
        # First about each replica's own means, and then about those of all.
        second = ay - a * y
        third = ayy - a * ay[LOG_WEIGHT] - 2 * y * second
        third += own * second[LOG_WEIGHT] + 2 * own_y * second + own * own_y**2
        unbiased = 1 / (1 - 1 / self.count.sum())
        self.variance: Floats = (aa - a * a + own * own) * unbiased
        self.second: Floats = (second + own * own_y) * unbiased
        # A replica that moves the means also moves the others' third moments.
        pooled = self.second.mean(axis=1, keepdims=True)
        self.third: Floats = third - own * pooled[LOG_WEIGHT] - 2 * own_y * pooled

    @property
    def variance_of_the_log_weight(self) -> float:
        return float(self.second[LOG_WEIGHT].mean())

    @property
    def terms(self) -> Floats:
        """The second and the third term of the series, as [term, quantity, replica]."""
        terms = np.stack([self.second, self.third / 2])
        terms[:, LOG_WEIGHT] /= [[2], [3]]
        return terms


def _windows_of_each_replica(sums: Sums, level: int) -> Floats:
    count: Floats = sums.windows[level, OF_A, STEPS] / 2**level
    return count


def _terms_for_a_step(shorter: Windows, longer: Windows) -> Floats:
    """What the series' terms grow by in a step, as [term, quantity, replica]."""
    terms: Floats = (longer.terms - shorter.terms) / (longer.length - shorter.length)
    return terms


def _variance_within_the_memory(windows: Sequence[Windows]) -> float:
    """The variance of y over the time that its rate of growth takes to level off.

    Until then, the fate of a clone is not yet decided. If the mean weight strays far meanwhile, the
    population drops clones that would have won later, and the run may never see that.
    """
    rates = [one.variance_of_the_log_weight / one.length for one in windows]
    rising = (one for one, rate in zip(windows, rates, strict=True) if rate < _LEVEL * rates[-1])
    return max((2 * one.length * rates[-1] for one in rising), default=0)


class Correction:
    """The series' terms for one step, from the longest windows in which it falls off quickly.

    Each array is [quantity, replica]. With too few lengths of windows, those that need more are 0.
    """

    def __init__(self, sums: Sums) -> None:
        steps = sums.bins[:, STEPS].sum(axis=0)
        measured = [
            Windows(sums, level)
            for level in range(len(sums.windows))
            if (_windows_of_each_replica(sums, level) >= np.maximum(2, steps / 2**level / 2)).all()
        ]
        used = list(takewhile(lambda x: x.variance_of_the_log_weight <= _MOST_VARIANCE, measured))
        self.shortest = measured[0] if measured else None
        self.is_limited_by_clones = len(used) < len(measured)  # or else by the steps
        self.is_checked = len(used) >= _LENGTHS_NEEDED
        self.is_outlasted = _variance_within_the_memory(used) > _MOST_WITHIN_THE_MEMORY
        self.second = self.third = self.variance = np.zeros_like(sums.offsets)
        # These show whether the terms have settled: the change from windows of half the length,
        # and that of the second term to far longer ones, which are too noisy to be used.
        self.change = self.later_change = np.zeros_like(sums.offsets)
        if len(used) >= 2:
            shorter, longer = used[-2:]
            self.second, self.third = _terms_for_a_step(shorter, longer)
            self.variance = (longer.variance - shorter.variance) / (longer.length - shorter.length)
        if self.is_checked:
            self.change = self.second + self.third - _terms_for_a_step(*used[-3:-1]).sum(axis=0)
        if self.is_checked and self.is_limited_by_clones:
            far_longer = measured[: len(used) + _DOUBLINGS_BEYOND][-2:]
            self.later_change = _terms_for_a_step(*far_longer)[0] - self.second

    @property
    def doubts(self) -> Floats:
        """The third term and the two changes, as [one of these, quantity, replica]."""
        return np.stack([self.third, self.change, self.later_change])

    def is_reliable(self) -> bool:
        """Whether the third term and the changes are small beside the second, or mere noise."""
        second = abs(self.second[LOG_WEIGHT].mean())
        largest = max(_beyond_noise(doubt, _SURELY) for doubt in self.doubts[:, LOG_WEIGHT])
        return self.is_checked and largest <= _MOST_OF_THE_SECOND * second


def allowance_for(third: Floats, change: Floats, later_change: Floats) -> float:
    """What the correction may have left of a scalar's bias, from each replica's terms."""
    return math.hypot(
        _beyond_noise(third, 1),
        _beyond_noise(change, _LIKELY),
        _beyond_noise(later_change, _SURELY),
    )


def _beyond_noise(values: Floats, errors: float) -> float:
    """The size of the replicas' mean, less so many of its standard errors in quadrature."""
    noise = errors * values.std(ddof=1) / math.sqrt(len(values))
    return math.sqrt(max(values.mean() ** 2 - noise**2, 0))
