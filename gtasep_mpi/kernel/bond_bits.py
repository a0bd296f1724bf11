"""Random bits with a probability of their own at every site.

Each site has a uniform random number. Its binary digits are drawn one at a time, and compared with
those of the site's threshold. The first digit that differs decides, so a dozen settle a word.
A site heads a cluster or follows, never both, and so one number serves both of its thresholds.
"""

from __future__ import annotations

import functools

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.random_bits import COUNTER, ROW, WORDS_A_ROW, sfc64
from gtasep_mpi.kernel.vector import Vector, Words, load, nonzero_lanes, splat, store
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import follower_rates, head_rates

# The planes of a word: its sites of probability 1, those that need a number, and then their digits.
CERTAIN, UNDECIDED, FIRST_DIGIT = 0, 1, WORDS_A_ROW
DIGITS = 64
# These are drawn without a test, which would mostly be mispredicted. Part of the stream version.
_UNTESTED_DIGITS = 12

Generator = tuple[Vector, Vector, Vector]
Verdicts = tuple[Vector, Vector, Vector, Vector]  # below and undecided, for followers and heads


@functools.lru_cache(maxsize=2)  # The blocks of a point come one after another.
def planes_of(point: Point) -> Words:
    heads = head_rates(point)
    return planes_for(point.L, follower_rates(point, heads), heads)


def planes_for(sites: int, followers: Floats, heads: Floats) -> Words:
    """The binary digits of each site's two thresholds, laid out as the lattice's sites are.

    The axes are [plane // 4, word, plane % 4, follower or head]. The planes that most words need
    then lie together, which halves the time of a long chain.
    """
    words = words_for(sites)
    rates = np.zeros((2, 64 * words))
    rates[:, sites - len(heads) : sites] = followers[::-1], heads[::-1]
    thresholds = (np.where(rates < 1, rates, 0) * 2.0**DIGITS).astype(np.uint64)
    planes = np.zeros((1 + DIGITS // WORDS_A_ROW, words, WORDS_A_ROW, 2), np.int64)

    def packed(bits: np.ndarray) -> Words:
        return np.packbits(bits, axis=1, bitorder="little").view(np.int64).T

    planes[0, :, CERTAIN], planes[0, :, UNDECIDED] = packed(rates == 1), packed(thresholds > 0)
    for digit in range(DIGITS):
        row, place = divmod(FIRST_DIGIT + digit, WORDS_A_ROW)
        planes[row, :, place] = packed(thresholds & np.uint64(1 << 63 - digit) > 0)
    return planes


@subroutine
def fill_by_bond(followers: Words, heads: Words, streams: Words, planes: Words, steps: int) -> None:
    """Draw a word of bits for each step and lattice word, in the order of `Draws`."""
    one, two = _generator(streams, 0), _generator(streams, 1)
    three, four = _generator(streams, 2), _generator(streams, 3)
    counter, last = streams[COUNTER], planes.shape[1] - 1
    for step in range(steps):
        for word in range(last + 1):
            own = planes[0, word]
            found = (
                splat(own[CERTAIN, 0]),
                splat(own[UNDECIDED, 0]),
                splat(own[CERTAIN, 1]),
                splat(own[UNDECIDED, 1]),
            )
            for row in range(1, 1 + DIGITS // WORDS_A_ROW):
                if row * WORDS_A_ROW > _UNTESTED_DIGITS and not nonzero_lanes(found[1] | found[3]):
                    break
                own = planes[row, word]
                one, found = _compare(one, counter, found, own, 0)
                two, found = _compare(two, counter, found, own, 1)
                three, found = _compare(three, counter, found, own, 2)
                four, found = _compare(four, counter, found, own, 3)
                counter += 1
            index = step * last + word if word < last else steps * last + step
            store(followers, index * LANES, found[0])
            store(heads, index * LANES, found[2])
    for number, (a, b, c) in enumerate((one, two, three, four)):
        store(streams, number * LANES, a)
        store(streams, ROW + number * LANES, b)
        store(streams, 2 * ROW + number * LANES, c)
    streams[COUNTER] = counter


@inlined
def _generator(streams: Words, number: int) -> Generator:
    at = number * LANES
    return load(streams, at), load(streams, ROW + at), load(streams, 2 * ROW + at)


@inlined
def _compare(
    generator: Generator, counter: int, so_far: Verdicts, planes: Words, plane: int
) -> tuple[Generator, Verdicts]:
    random, a, b, c = sfc64(generator[0], generator[1], generator[2], counter)
    follower, head = planes[plane, 0], planes[plane, 1]
    return (a, b, c), (
        so_far[0] | (so_far[1] & ~random & follower),
        so_far[1] & ~(random ^ follower),
        so_far[2] | (so_far[3] & ~random & head),
        so_far[3] & ~(random ^ head),
    )
