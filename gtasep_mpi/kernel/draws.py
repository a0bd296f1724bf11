"""A point's probabilities as the kernel reads them, and the random bits for a batch of steps."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.bond_bits import fill_by_bond, planes_of
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.random_bits import (
    STREAM_LENGTH,
    WORDS_A_ROW,
    fill_bernoulli,
    fill_uniform,
    room_for_bernoulli,
)
from gtasep_mpi.kernel.recipe import CHANCE_BITS, chance, recipe_for
from gtasep_mpi.kernel.vector import Vector, Words, aligned_zeros, copy_words, load, where_less
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import follower_rates

# Lattice words in a batch of steps, chosen so that its random bits stay in the first-level cache.
# It fixes which bits a step gets, so it is part of the stream version.
_BATCH_WORDS = 200
_EVEN_BITS = 0x5555555555555555


# Heads take the followers' bits if p is p_m, and otherwise a bit for two sites. Where every bond
# has its own rate, each site has a bit of each kind.
AS_FOLLOWERS, IN_PAIRS, BY_BOND = range(3)
# The thresholds for the uniform numbers of a step, in which blocks that share noise can differ.
Chances = tuple[int, int, int, int, int]
LEAVE, ENTER, REFILL, FOLLOW_AT_DEFECT, LEAD_AT_DEFECT = range(5)

_NO_PLANES = np.zeros((0, 0, 0, 2), np.int64)


class StepTables(NamedTuple):
    sites: int
    ring: bool
    heads: int  # where their bits are: AS_FOLLOWERS, IN_PAIRS or BY_BOND
    chances: Chances
    defect_word: int  # of the lattice, and the bit in it, from which a lone defect leads; or -1
    defect_bit: int
    planes: Words  # for BY_BOND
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
    heads: Words  # of probability p
    ends: Words  # two uniform words a step
    defect: Words  # one more, if there is a lone defect
    room: Words
    streams_before: Words


def tables_for(point: Point) -> StepTables:
    heads = BY_BOND if point.has_many_rates else IN_PAIRS if point.p != point.p_m else AS_FOLLOWERS
    word, bit = divmod(point.L - point.defect_site, 64) if _has_a_lone_defect(point) else (-1, 0)
    planes = _NO_PLANES
    if heads == BY_BOND:  # Without the ends, so that the points of one road find them cached.
        planes = planes_of(replace(point, alpha=0.0, beta=0.0, particles=min(point.particles, 0)))
    recipes = (recipe_for(point.p_m), recipe_for(point.p))
    return StepTables(point.L, point.is_ring, heads, chances_of(point), word, bit, planes, *recipes)


def chances_of(point: Point) -> Chances:
    lead = max(point.p_defect, 0.0)
    follow = float(follower_rates(point, np.array(lead))) if lead else 0.0
    return (
        chance(point.beta),
        chance(point.alpha),
        chance(point.refill),
        chance(follow),
        chance(lead),
    )


def _has_a_lone_defect(point: Point) -> bool:
    return point.has_defects and not point.has_many_rates


def room_for_draws(point: Point) -> Draws:
    words = words_for(point.L)
    steps = max(1, _BATCH_WORDS // words)
    sites_in_last_word = point.L - 64 * (words - 1)
    sharing = 6 - max(1, (sites_in_last_word - 1).bit_length())
    sharing = 0 if point.has_many_rates else sharing
    needed = steps * (words - 1) + -(-steps >> sharing)
    return Draws(
        steps,
        sharing,
        _rows_for(needed),
        _rows_for(needed if point.has_many_rates else -(-needed // 2)),
        _rows_for(0 if point.is_ring else 2 * steps),
        _rows_for(steps * _has_a_lone_defect(point)),
        room_for_bernoulli(),
        np.zeros(STREAM_LENGTH, np.int64),
    )


def _rows_for(words: int) -> Words:
    return aligned_zeros(-(-words // WORDS_A_ROW) * WORDS_A_ROW * LANES)


@inlined
def draw_batch(draws: Draws, streams: Words, tables: StepTables, rewind: bool) -> None:
    if rewind:
        copy_words(streams, draws.streams_before)
    fill_uniform(draws.ends, streams)
    if tables.heads == BY_BOND:
        fill_by_bond(draws.followers, draws.heads, streams, tables.planes, draws.steps)
    else:
        fill_bernoulli(draws.followers, streams, tables.follower_recipe, draws.room)
    if tables.heads == IN_PAIRS:
        fill_bernoulli(draws.heads, streams, tables.head_recipe, draws.room)
    if len(draws.defect):
        fill_uniform(draws.defect, streams)
    if rewind:
        copy_words(draws.streams_before, streams)


@inlined
def draw_for(draws: Draws, index: int, shift: int, heads: int) -> tuple[Vector, Vector]:
    """The random bits of a word's sites: one in case a particle follows, one in case it leads."""
    follow = load(draws.followers, index * LANES) >> shift
    if heads == AS_FOLLOWERS:
        return follow, follow
    if heads == BY_BOND:
        return follow, load(draws.heads, index * LANES)
    # Two neighbours cannot both head a cluster, so a pair of sites needs one bit between them.
    pairs = load(draws.heads, (index >> 1) * LANES) >> (shift + (index & 1))
    return follow, (pairs & _EVEN_BITS) | ((pairs + pairs) & ~_EVEN_BITS)


@inlined
def last_draw(draws: Draws, words: int, at: int, heads: int) -> tuple[Vector, Vector]:
    index = draws.steps * (words - 1) + (at >> draws.sharing)
    return draw_for(draws, index, (at << (6 - draws.sharing)) & 63, heads)


@inlined
def uniform_in(words: Words, index: int) -> Vector:
    return load(words, index * LANES) >> (64 - CHANCE_BITS)


@inlined
def decided_anew(bits: Vector, bit: int, uniform: Vector, threshold: Vector | int) -> Vector:
    """The bits, with the defect's bit decided by the step's own uniform number."""
    return where_less(uniform, threshold, bits | (1 << bit), bits & ~(1 << bit))
