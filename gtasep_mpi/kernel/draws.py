"""A point's probabilities as the kernel reads them, and the random bits for a batch of steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH, WORDS_A_ROW, fill_bernoulli, fill_uniform
from gtasep_mpi.kernel.recipe import chance, recipe_for
from gtasep_mpi.kernel.vector import Vector, Words, aligned_zeros, load
from gtasep_mpi.model.parameters import Point

# Lattice words in a batch of steps, chosen so that its random bits stay in the first-level cache.
# It fixes which bits a step gets, so it is part of the stream version.
_BATCH_WORDS = 200
_EVEN_BITS = 0x5555555555555555


class Rules(NamedTuple):
    sites: int
    ring: bool
    heads_differ: bool  # p is not p_m
    leave: int
    enter: int
    refill: int
    follower_recipe: Words
    head_recipe: Words


class Draws(NamedTuple):
    """The random bits for a batch of steps.

    The words for all but the last lattice word of each step come first. The last may hold few
    sites, so 2^sharing steps take their bits from different parts of one word.
    """

    steps: int
    sharing: int
    followers: Words  # a bit a site, of probability p_m
    heads: Words  # a bit for two sites, of probability p
    ends: Words  # two uniform words a step
    leftovers: Words
    streams_before: Words


def rules_of(point: Point) -> Rules:
    ends = (chance(point.beta), chance(point.alpha), chance(point.refill))
    recipes = (recipe_for(point.p_m), recipe_for(point.p))
    return Rules(point.L, point.is_ring, point.p != point.p_m, *ends, *recipes)


def room_for_draws(point: Point) -> Draws:
    words = words_for(point.L)
    steps = max(1, _BATCH_WORDS // words)
    sites_in_last_word = point.L - 64 * (words - 1)
    sharing = 6 - max(1, (sites_in_last_word - 1).bit_length())
    needed = steps * (words - 1) + -(-steps >> sharing)
    return Draws(
        steps,
        sharing,
        _rows_for(needed),
        _rows_for(-(-needed // 2)),
        _rows_for(0 if point.is_ring else 2 * steps),
        aligned_zeros(needed // WORDS_A_ROW + 1 + LANES),
        np.zeros(STREAM_LENGTH, np.int64),
    )


def _rows_for(words: int) -> Words:
    return aligned_zeros(-(-words // WORDS_A_ROW) * WORDS_A_ROW * LANES)


@inlined
def _copy(source: Words, target: Words) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def draw_batch(draws: Draws, streams: Words, rules: Rules, rewind: bool) -> None:
    if rewind:
        _copy(streams, draws.streams_before)
    fill_uniform(draws.ends, streams)
    fill_bernoulli(draws.followers, streams, rules.follower_recipe, draws.leftovers)
    if rules.heads_differ:
        fill_bernoulli(draws.heads, streams, rules.head_recipe, draws.leftovers)
    if rewind:
        _copy(draws.streams_before, streams)


@inlined
def draw_for(draws: Draws, index: int, shift: int, heads_differ: bool) -> tuple[Vector, Vector]:
    """Each site's bit in case its particle follows another, and in case it heads a cluster."""
    follow = load(draws.followers, index * LANES) >> shift
    if not heads_differ:
        return follow, follow
    # Two neighbours cannot both head a cluster, so a pair of sites needs one bit between them.
    pairs = load(draws.heads, (index >> 1) * LANES) >> (shift + (index & 1))
    return follow, (pairs & _EVEN_BITS) | ((pairs + pairs) & ~_EVEN_BITS)


@inlined
def last_draw(draws: Draws, words: int, at: int, heads_differ: bool) -> tuple[Vector, Vector]:
    index = draws.steps * (words - 1) + (at >> draws.sharing)
    return draw_for(draws, index, (at << (6 - draws.sharing)) & 63, heads_differ)
