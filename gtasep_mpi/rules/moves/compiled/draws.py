"""The random numbers of one replica: how many tries there are, their places, and their coins.

A *coin* is a word with a bit for each chain, which is set where the chain's uniform number lies in
some interval. One random word gives all 64 of those numbers. Its lowest bits rotate the ranks 0 to
63 among the chains, and the rest is a fraction that they share. (rank + fraction) / 64 is then
exactly uniform for each chain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.random_bits import sfc64
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    funnel,
    load,
    lowest_bit,
    splat,
    store,
    where_less,
)
from gtasep_mpi.rules.moves.compiled.rings import CHAINS, Geometry

BATCH = 256  # tries that are drawn together; their numbers stay in the first-level cache
RANK_BITS = 6
BOND_PLANES = 8  # The binary digits of the bonds that turn with the ring; the rest are looked up.
# A set of generators is a, b and c of eight SFC64 side by side, and then their counter.
COUNTER = 3 * LANES
GENERATOR_WORDS = COUNTER + 1

_LOW_HALF = 0xFFFFFFFF


class Chances(NamedTuple):
    rounds: int  # in a step; each has its own Poisson number of tries
    rounds_a_turn: int
    least_tries: int  # in a round
    at_most: Words  # the chance of at most each number of tries from there on, times 2^63
    limits: Words  # [coin, the three numbers of `_below` for each end of its interval]
    on_bonds: Words  # for each coin that has the factor `bonds`: its row, and its bond's distance
    bond_digits: Words  # by the position on an unturned ring


class Batch(NamedTuple):
    """What is drawn for the next tries."""

    places: Words  # the index of the first word of each try's window, in the flat ring
    coins: Words  # [coin, try]
    random: Words  # With bonds, these are fresh words for `apply_bonds`.
    generators: Words  # as they are after it


@inlined
def fill_random(out: Words, vectors: int, generators: Words) -> None:
    a, b, c, counter = _loaded(generators)
    for vector in range(vectors):
        word, a, b, c = sfc64(a, b, c, counter + vector)
        store(out, vector * LANES, word)
    _keep(generators, a, b, c, counter + vectors)


@inlined
def _loaded(generators: Words) -> tuple[Vector, Vector, Vector, int]:
    a, b, c = load(generators, 0), load(generators, LANES), load(generators, 2 * LANES)
    return a, b, c, generators[COUNTER]


@inlined
def _keep(generators: Words, a: Vector, b: Vector, c: Vector, counter: int) -> None:
    store(generators, 0, a)
    store(generators, LANES, b)
    store(generators, 2 * LANES, c)
    generators[COUNTER] = counter


@inlined
def number_of_tries(chances: Chances, random: int) -> int:
    """The Poisson number that a random word stands for, by bisection."""
    uniform, low, span = random & 0x7FFFFFFFFFFFFFFF, 0, len(chances.at_most) + 1
    while span > 1:
        half = span >> 1
        low += half * (chances.at_most[np.uint64(low + half - 1)] <= uniform)
        span -= half
    return chances.least_tries + low


@inlined
def draw_next_batch(geometry: Geometry, chances: Chances, generators: Words, batch: Batch) -> None:
    """Move the generators on to the end of this batch, and draw the one after it."""
    a, b, c, counter = _loaded(batch.generators)
    _keep(generators, a, b, c, counter)
    draw_batch(geometry, chances, generators, batch)


@inlined
def draw_batch(geometry: Geometry, chances: Chances, generators: Words, batch: Batch) -> None:
    """Draw a batch. The generators stay at its start, so that a stored run can draw it again."""
    a, b, c, counter = _loaded(generators)
    positions, planes = splat(geometry.positions) & _LOW_HALF, splat(geometry.planes) & _LOW_HALF
    for vector in range(BATCH // LANES):
        word, a, b, c = sfc64(a, b, c, counter + vector)
        # Of the word times the number of positions, the upper 64 bits are the position. The lower
        # 64 are a second uniform number, to within positions / 2^64, whose top becomes the rank.
        low = (word & _LOW_HALF) * positions
        high = (word >> 32) * positions + (low >> 32)
        rest = (high << 32) | (low & _LOW_HALF)
        store(batch.places, vector * LANES, (high >> 32) * planes)
        store(batch.random, vector * LANES, funnel(rest, rest, RANK_BITS))
    _keep(batch.generators, a, b, c, counter + BATCH // LANES)
    for coin in range(len(chances.limits)):
        _toss(chances.limits[coin], batch.random, batch.coins[coin])
    if len(chances.on_bonds):
        fill_random(batch.random, BATCH // LANES, batch.generators)


@inlined
def _toss(limits: Words, random: Words, coins: Words) -> None:
    lower, upper = (limits[0], limits[1], limits[2]), (limits[3], limits[4], limits[5])
    if not lower[1]:  # Most intervals begin at 0, and this halves their work.
        for vector in range(BATCH // LANES):
            word = load(random, vector * LANES)
            chains = _below(word, upper)
            store(coins, vector * LANES, funnel(chains, chains, word))
        return
    for vector in range(BATCH // LANES):
        word = load(random, vector * LANES)
        chains = _below(word, upper) ^ _below(word, lower)
        store(coins, vector * LANES, funnel(chains, chains, word))


@inlined
def _below(word: Vector, limit: tuple[int, int, int]) -> Vector:
    """The chains whose uniform numbers lie below a limit, before the ranks are rotated."""
    return where_less(word, limit[0], limit[1], limit[2])


@subroutine
def apply_bonds(
    first: int,
    end: int,
    planes: int,
    chances: Chances,
    bond_ring: Words,
    turns: Words,
    batch: Batch,
) -> None:
    """In some tries, keep a chain's coin only with the chance of its bond over the fastest.

    Binary digit k of that chance, picked with the probability 2^-k, is 1 with just that chance.
    """
    positions = len(chances.bond_digits)
    inverse = (1 << 32) // planes + 1  # A division would take longer than all the rest.
    for one in range(len(chances.on_bonds)):
        coins, distance = batch.coins[chances.on_bonds[one, 0]], chances.on_bonds[one, 1]
        for index in range(np.uint64(first), np.uint64(end)):
            position = (batch.places[index] * inverse >> 32) + distance
            position -= positions if position >= positions else 0
            digit = lowest_bit(batch.random[index] | -1 << 63)
            if digit < BOND_PLANES:
                coins[index] &= bond_ring[np.uint64(position * BOND_PLANES + digit)]
            else:
                coins[index] &= _looked_up(chances.bond_digits, turns, position, digit)


@subroutine
def _looked_up(digits: Words, turns: Words, position: int, digit: int) -> int:
    word = 0
    for chain in range(CHAINS):
        unturned = position - turns[chain] + (len(digits) if position < turns[chain] else 0)
        word |= (digits[np.uint64(unturned)] >> (63 - digit) & 1) << chain
    return word
