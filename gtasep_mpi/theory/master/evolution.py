"""The state of a process at given times, and the totals of its counts.

Continuous time is made of *ticks*: they come at one fixed rate, which no configuration's moves
exceed, and each makes a move or nothing. A time is then a Poisson number of ticks. In discrete time
a tick is a step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.cumulants import shifted
from gtasep_mpi.theory.master.process import Matrix, Process
from gtasep_mpi.waiting import progress_bar

MOST_TICKS = 10**7
MOST_JOINT_CHANCES = 3e7
_NEGLIGIBLE = 1e-18  # as a probability
_NO_VARIANCE = 1e-22  # beside the square of the largest count of a jump


class Joint(NamedTuple):
    """The probability of each configuration together with each total of one count."""

    chances: Floats  # [configuration, total]
    totals: Floats


class Evolution:
    def __init__(self, process: Process, times: Sequence[int]) -> None:
        self.process, self._times = process, times
        rates = np.bincount(process.jumps.sources, process.jumps.weights, process.size)
        self._rate = (rates.max() or 1.0) if process.is_continuous else 1.0
        self._idle = 1 - rates / self._rate if process.is_continuous else np.zeros(process.size)
        if self._rate * max(times) > MOST_TICKS:
            raise InputError(
                f"t = {max(times)} is too late for the exact solver at "
                f"{process.transitions.point}; it reaches t = {int(MOST_TICKS / self._rate)}"
            )
        self._tick = self._forwards(np.ones(len(process.jumps.weights)), with_idle=True)

    def chances(self, start: Floats) -> list[Floats]:
        """The probabilities at each time. Further axes of `start` stand for several starts."""
        found, now = [np.zeros(start.shape) for _ in self._times], start
        for shares in self._ticks():
            for index, share in shares.items():
                found[index] += share * now
            now = self._tick @ now
        return found

    def cumulants(self, start: Floats, count: int) -> list[list[float]]:
        """At each time, the mean, variance, skewness and excess kurtosis of a count's total."""
        own = self.process.jumps.counts[:, count]
        by_power = {power: self._forwards(own**power) for power in range(1, 5)}
        # For each configuration, the powers 0 to 4 of the total's distance from its mean.
        moments, mean = np.vstack([start, np.zeros((4, len(start)))]).T, 0.0
        parts: list[list[Floats]] = [[] for _ in self._times]
        for shares in self._ticks():
            for index, share in shares.items():
                parts[index].append(np.array([mean, *share * moments.sum(axis=0)]))
            later = self._tick @ moments
            for power, matrix in by_power.items():
                binomials = [math.comb(order, power) for order in range(power, 5)]
                later[:, power:] += matrix @ moments[:, : 5 - power] * binomials
            gain = later[:, 1].sum()
            moments, mean = np.stack(shifted(list(later.T), -gain), axis=1), mean + gain
        least = _NO_VARIANCE * np.abs(own).max(initial=0) ** 2
        return [_cumulants_of_a_mixture(np.array(rows), least) for rows in parts]

    def unit_of(self, count: int) -> float | None:
        """A number of which all totals of a count are whole multiples, if there is a plain one."""
        sizes = np.unique(np.abs(self.process.jumps.counts[:, count]))
        for unit in (1.0, *(sizes[sizes > 0][:1] / np.arange(1, 13)[:, None]).ravel()):
            if np.allclose(sizes / unit, np.rint(sizes / unit), rtol=1e-13, atol=0):
                return float(unit)
        return None

    def joints(self, start: Floats, count: int, unit: float) -> list[Joint]:
        """At each time, the probabilities of configurations and totals together."""
        gains = np.rint(self.process.jumps.counts[:, count] / unit).astype(np.int64)
        by_gain = {x: self._forwards(gains == x, with_idle=not x) for x in {0, *np.unique(gains)}}
        least, most = min(by_gain), max(by_gain)
        now = _Columns(start[:, None], 0)
        found = [_Columns(np.zeros((len(start), 0)), 0) for _ in self._times]
        for shares in self._ticks():
            for index, share in shares.items():
                found[index] = found[index].plus(_Columns(share * now.chances, now.first))
            width = now.chances.shape[1]
            held = width + most - least + sum(one.chances.shape[1] for one in found)
            if len(start) * held > MOST_JOINT_CHANCES:
                raise InputError(
                    f"the exact distribution of a count at {self.process.transitions.point} is too "
                    "large; take a shorter chain, or fewer and earlier times"
                )
            later = np.zeros((len(start), width + most - least))
            for gain, matrix in by_gain.items():
                later[:, gain - least : gain - least + width] += matrix @ now.chances
            now = _Columns(later, now.first + least).trimmed()
        return [
            Joint(chances, unit * (first + np.arange(chances.shape[1], dtype=float)))
            for chances, first in map(_Columns.trimmed, found)
        ]

    def _forwards(self, factors: Floats, with_idle: bool = False) -> Matrix:
        """The matrix that takes probabilities on by one tick, with each jump times its factor."""
        matrix = self.process.matrix(factors).T / self._rate
        return (matrix + self.process.diagonal(self._idle) if with_idle else matrix).tocsr()

    def _ticks(self) -> Iterator[dict[int, float]]:
        """For 0, 1, 2 and more ticks: the probability of that many at each time, by its index."""
        shares = [self._shares_at(time) for time in self._times]
        end = max(first + len(own) for first, own in shares)
        with progress_bar(end, "the exact state in time") as bar:
            for tick in range(end):
                bar.update()
                yield {
                    index: own[tick - first]
                    for index, (first, own) in enumerate(shares)
                    if first <= tick < first + len(own)
                }

    def _shares_at(self, time: int) -> tuple[int, Floats]:
        """The fewest ticks that a time can have, and the probabilities from there on."""
        if not (self.process.is_continuous and time):
            return time, np.ones(1)
        mean = self._rate * time
        first, last = max(0, int(mean - 10 * mean**0.5)), int(mean + 10 * mean**0.5) + 25
        shares = stats.poisson.pmf(np.arange(first, last), mean)
        return first, shares / shares.sum()


class _Columns(NamedTuple):
    """Probabilities whose columns stand for the whole numbers from `first` on."""

    chances: Floats
    first: int

    def plus(self, other: _Columns) -> _Columns:
        parts = [one for one in (self, other) if one.chances.size]
        first = min(one.first for one in parts)
        end = max(one.first + one.chances.shape[1] for one in parts)
        total = np.zeros((len(self.chances), end - first))
        for chances, own in parts:
            total[:, own - first : own - first + chances.shape[1]] += chances
        return _Columns(total, first)

    def trimmed(self) -> _Columns:
        first, last = np.flatnonzero(self.chances.sum(axis=0) > _NEGLIGIBLE)[[0, -1]]
        return _Columns(self.chances[:, first : last + 1], self.first + int(first))


def _cumulants_of_a_mixture(parts: Floats, least_variance: float) -> list[float]:
    """The cumulants from rows that each hold a mean, and weighted powers 0 to 4 about that."""
    means, *sums = parts.T
    mean = means @ sums[0] / sums[0].sum()
    _, _, second, third, fourth = (float(x.sum()) for x in shifted(sums, means - mean))
    if second <= least_variance:
        return [float(mean), 0.0, math.nan, math.nan]
    return [float(mean), second, third / second**1.5, fourth / second**2 - 3]
