"""Compiled code for cloning: weighing and resampling the clones, and summing what that measures."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.counts import BINS
from gtasep_mpi.kernel.time_bins import merge_bins
from gtasep_mpi.kernel.vector import Words, load, popcount, splat, store_as_floats
from gtasep_mpi.model.arrays import Floats

# The quantities that an interval measures:
#   STEPS        its length
#   LOG_WEIGHT   the logarithm of the factor by which the mean weight has grown
#   MERGING      the chance that resampling has given two random clones the same parent
#   SPREAD       the variance, among the clones, of what they have added to the tilted total
#   WIDENING     the growth of the variance of that total among the clones
#   REWARD       the mean of tilt times what a clone has added to it, with 0 where that is below 0
#   FIRST_TOTAL  and those after it: the growth of the weighted mean of each of the clones' totals
STEPS, LOG_WEIGHT, MERGING, SPREAD, WIDENING, REWARD, FIRST_TOTAL = range(7)
# The sums over windows of time, for a quantity a and the LOG_WEIGHT y: a, a a, a y and a y y.
MOMENTS = 4
OF_A, OF_AA, OF_AY, OF_AYY = range(MOMENTS)

_LEAST_EVENNESS = 0.75  # the effective share of the clones below which they are resampled
_TAYLOR = tuple(1 / math.factorial(power) for power in range(15, -1, -1))
_LOG_OF_2 = 0.6931471805599453
# For each binary digit of a bit's place in a word, the places in which that digit is 1.
_PLACES_WITH_DIGIT = tuple(
    sum(1 << place for place in range(64) if place >> digit & 1) - 2**64 for digit in range(6)
)


class Clones(NamedTuple):
    lattices: Words  # [clone, word, replica]; any beyond the last clone are stepped, and ignored
    weights: Floats  # [clone, replica], with the mean 1
    totals: Floats  # [clone, total, replica] along its line of ancestors, less their weighted mean


class Room(NamedTuple):
    factors: Floats  # [clone, replica]
    offspring: Words  # [clone]


class Sums(NamedTuple):
    """What the measured intervals add up to. A window of level k is 2^k steps long."""

    bins: Floats  # [time bin, quantity, replica]
    windows: Floats  # [level, moment, quantity, replica], over the finished windows
    unfinished: Floats  # [level, quantity, replica]
    offsets: Floats  # [quantity, replica]: taken off for each step, so that moments round little


def weigh_and_resample(
    clones: Clones,
    gains: Floats,
    tilt: float,
    count: int,
    seeds: Words,
    time: int,
    room: Room,
    found: Floats,
) -> float:
    """End an interval, and fill `found[quantity, replica]` but for its STEPS.

    Returns the variance of the logarithm of the interval's factors, over clones and replicas.
    """
    size, factors = len(clones.weights), room.factors
    for lane in range(LANES):
        largest, reward = -np.inf, 0.0
        for clone in range(size):
            largest = max(largest, tilt * gains[clone, count, lane])
            reward += max(tilt * gains[clone, count, lane], 0.0)
        for clone in range(size):
            factors[clone, lane] = tilt * gains[clone, count, lane] - largest
        found[LOG_WEIGHT, lane], found[REWARD, lane] = largest, reward / size
    _exponentiate(factors.reshape(factors.size))
    mean = squares = 0.0
    for lane in range(LANES):
        _measure_the_spread(clones.totals, gains, count, lane, found)
        evenness = _weigh(clones, gains, factors, lane, found)
        if evenness < _LEAST_EVENNESS:
            found[MERGING, lane] = _resample(clones, lane, _uniform(seeds[lane], time), room)
        mean += found[LOG_WEIGHT, lane] / LANES
        squares += (found[LOG_WEIGHT, lane] ** 2 + tilt * tilt * found[SPREAD, lane]) / LANES
    return squares - mean * mean


@subroutine
def _measure_the_spread(
    totals: Floats, gains: Floats, count: int, lane: int, found: Floats
) -> None:
    size, mean, squares, products = len(totals), 0.0, 0.0, 0.0
    for clone in range(size):
        gain = gains[clone, count, lane] - gains[0, count, lane]
        mean += gain
        squares += gain * gain
        products += gain * totals[clone, count, lane]
    found[SPREAD, lane] = squares / size - (mean / size) ** 2
    found[WIDENING, lane] = found[SPREAD, lane] + 2 * products / size


@subroutine
def _weigh(clones: Clones, gains: Floats, factors: Floats, lane: int, found: Floats) -> float:
    """Multiply one population's weights, add to its totals, and return how even the weights are."""
    weights, totals, size = clones.weights, clones.totals, len(clones.weights)
    mean = squares = 0.0
    for clone in range(size):
        weights[clone, lane] *= factors[clone, lane]
        mean += weights[clone, lane]
    mean /= size
    found[LOG_WEIGHT, lane] += _log(mean)
    for clone in range(size):
        weights[clone, lane] /= mean
        squares += weights[clone, lane] ** 2
    for total in range(totals.shape[1]):
        growth = 0.0
        for clone in range(size):
            totals[clone, total, lane] += gains[clone, total, lane]
            growth += weights[clone, lane] * totals[clone, total, lane]
        found[FIRST_TOTAL + total, lane] = growth = growth / size
        for clone in range(size):
            totals[clone, total, lane] -= growth
    return size / squares


@subroutine
def _resample(clones: Clones, lane: int, uniform: float, room: Room) -> float:
    """Give each clone its weight's worth of copies, and return the chance that two are siblings.

    This is systematic resampling: one random offset rounds all the weights to whole numbers.
    """
    size, offspring = len(clones.weights), room.offspring
    reach, given, pairs = uniform, 0, 0
    for clone in range(size):
        reach += clones.weights[clone, lane]
        offspring[clone] = (size if clone == size - 1 else min(int(reach), size)) - given
        given += offspring[clone]
        pairs += offspring[clone] * (offspring[clone] - 1)
        clones.weights[clone, lane] = 1.0
    dropped = 0
    for parent in range(size):
        for _ in range(offspring[parent] - 1):
            while offspring[dropped]:
                dropped += 1
            for word in range(clones.lattices.shape[1]):
                clones.lattices[dropped, word, lane] = clones.lattices[parent, word, lane]
            for total in range(clones.totals.shape[1]):
                clones.totals[dropped, total, lane] = clones.totals[parent, total, lane]
            dropped += 1
    return pairs / (size * (size - 1))


@inlined
def _uniform(seed: int, time: int) -> float:
    """A random number between 0 and 1: the output of Steele, Lea and Flood's SplitMix64."""
    bits = np.uint64(seed) + np.uint64(time) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


# A library's exp and log differ in the last bit between machines, and resampling would turn that
# into other clones. These two use plain arithmetic alone, and are good to 1e-12.
@subroutine
def _exponentiate(values: Floats) -> None:
    """Replace each value, which is at most 0, by its exponential."""
    for index in range(len(values)):
        small, power = max(values[index], -600.0) / 1024, 0.0
        for coefficient in _TAYLOR:
            power = power * small + coefficient
        for _ in range(10):
            power *= power
        values[index] = power


@subroutine
def _log(value: float) -> float:
    halvings = 0
    while 0 < value < 0.7:
        value, halvings = 2 * value, halvings + 1
    ratio, series = (value - 1) / (value + 1), 0.0
    for odd in range(25, 0, -2):
        series = series * ratio * ratio + 1 / odd
    return 2 * ratio * series - halvings * _LOG_OF_2


def add_to_sums(sums: Sums, found: Floats, time: int, measured: int, widths: Words) -> None:
    """Add an interval that has ended at this `time`, and had begun after `measured` steps.

    `widths` are those of the time bins before and after.
    """
    width, steps = widths[0], found[STEPS, 0]
    while width < widths[1]:
        merge_bins(sums.bins)
        width *= 2
    is_first = True
    for time_bin in range(BINS):
        is_first &= sums.bins[time_bin, STEPS, 0] == 0
    for quantity in range(len(found)):
        for lane in range(LANES):
            value = found[quantity, lane]
            sums.bins[measured // width, quantity, lane] += value
            if is_first and quantity != STEPS:
                sums.offsets[quantity, lane] = value / steps
            excess = value - sums.offsets[quantity, lane] * steps
            for level in range(len(sums.unfinished)):
                sums.unfinished[level, quantity, lane] += excess
    for level in range(len(sums.unfinished)):
        if time % (1 << level) == 0:
            _finish_a_window(sums.unfinished[level], 1 << level, sums.windows[level])


@subroutine
def _finish_a_window(window: Floats, length: int, moments: Floats) -> None:
    """Add a window to the moments if it was measured whole, and clear it."""
    for quantity in range(len(window) if window[STEPS, 0] == length else 0):
        for lane in range(LANES):
            a, y = window[quantity, lane], window[LOG_WEIGHT, lane]
            moments[OF_A, quantity, lane] += a
            moments[OF_AA, quantity, lane] += a * a
            moments[OF_AY, quantity, lane] += a * y
            moments[OF_AYY, quantity, lane] += a * y * y
    window[:] = 0.0


def sum_the_positions(lattices: Words, sites: int, sums: Floats) -> None:
    """For each `[clone, replica]`, add up the numbers of the occupied sites."""
    for clone in range(len(lattices)):
        total = splat(0)
        for word in range(lattices.shape[1]):
            bits = load(lattices[clone], word * LANES)
            total += popcount(bits) * (sites - 64 * word)  # Site L is the lowest bit.
            for digit, places in enumerate(_PLACES_WITH_DIGIT):
                total -= popcount(bits & places) << digit
        store_as_floats(sums, clone * LANES, total)
