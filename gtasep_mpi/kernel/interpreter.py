"""The compiled loop that carries out any Boolean rule's program on packed words.

Every value is a lattice as in `update.py`, at some place in one flat `memory`. The bits beyond
site 1 may hold anything, so whatever moves bits the other way clears them first.
"""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.bond_bits import fill_by_bond
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.random_bits import fill_bernoulli, fill_rare, fill_uniform
from gtasep_mpi.kernel.recipe import CHANCE_BITS
from gtasep_mpi.kernel.steps import Restarts
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    copy_rows,
    copy_words,
    funnel,
    load,
    nonzero_lanes,
    popcount,
    splat,
    store,
    store_as_floats,
    where_less,
)
from gtasep_mpi.model.arrays import Floats

# An operation is a row of integers. Each of its three values has a place in the memory, a stride by
# which that moves on with each step of a batch (for coins), and a mask of all ones to invert it.
# It makes the words from FIRST up to END.
KIND, FIRST, END, NUMBER = range(4)
OUT, A, B = 4, 7, 10
PLACE, STRIDE, MASK = range(3)
OPERATION_LENGTH = 13
# With its masks, AND also does "or", "not" and copying. SHIFT moves A by NUMBER bits towards site
# 1. AT sets the bit that B's mask has if the uniform number A is below NUMBER. COUNT takes A at
# site L as count NUMBER of the step, and TOTAL takes the sites at which A is true.
AND, XOR, SHIFT, FOLLOW, AT, COUNT, TOTAL = range(7)

# A coin is a row too: how it is drawn, its place and size in the memory, and its recipe or planes.
HOW, START, SIZE, TABLE = range(4)
DENSE, RARE, UNIFORM, BY_SITE = range(4)


class Program(NamedTuple):
    sites: int
    ring: bool
    layers: int  # They lie at the start of the memory.
    batch: int  # the steps for which coins are drawn at a time
    operations: Words
    coins: Words
    recipes: Words
    planes: Words


class Scratch(NamedTuple):
    memory: Words
    room_to_draw: Words
    streams_before: Words


def run_program(
    program: Program,
    scratch: Scratch,
    streams: Words,
    clock: int,
    kept: Words,
    restarts: Restarts,
    frames: Words,
    counts: Floats,
) -> None:
    """A step for each of `counts[step, count, replica]`, with `frames` after the `kept` ones.

    As in `evolve.py`, a call that ends inside a batch leaves the streams at that batch's start.
    """
    memory, words = scratch.memory, (program.sites + 63) >> 6
    made = taken = restarted = 0
    while made < len(counts):
        first = (clock + made) % program.batch
        end = min(program.batch, first + len(counts) - made)
        if end < program.batch:
            copy_words(streams, scratch.streams_before)
        _draw_coins(program, scratch, streams, words)
        if end < program.batch:
            copy_words(scratch.streams_before, streams)
        for at in range(first, end):
            _step(program, memory, at, words, counts, made * counts.shape[1])
            if taken < len(kept) and kept[taken] == made:
                _clear_beyond_the_layers(program, memory, words)
                for word in range(program.layers * words):
                    store(frames[taken], word * LANES, load(memory, word * LANES))
                taken += 1
            if restarted < len(restarts.after) and restarts.after[restarted] == made:
                copy_rows(restarts.lattices[restarted], memory)
                restarted += 1
            made += 1
    _clear_beyond_the_layers(program, memory, words)


@subroutine
def _draw_coins(program: Program, scratch: Scratch, streams: Words, words: int) -> None:
    for coin in program.coins:
        out = scratch.memory[coin[START] : coin[START] + coin[SIZE]]
        if coin[HOW] == DENSE:
            fill_bernoulli(out, streams, program.recipes[coin[TABLE]], scratch.room_to_draw)
        elif coin[HOW] == RARE:
            fill_rare(out, streams, program.recipes[coin[TABLE]])
        elif coin[HOW] == UNIFORM:
            fill_uniform(out, streams)
        else:
            for at in range(program.batch):
                of_a_step = out[at * words * LANES :]
                fill_by_bond(of_a_step, of_a_step, streams, program.planes[coin[TABLE]], 1)


@inlined
def _step(
    program: Program, memory: Words, at: int, words: int, counts: Floats, first_count: int
) -> None:
    for row in program.operations:
        kind, first, end = row[KIND], row[FIRST], row[END]
        out, a, b = _place(row, OUT, at), _place(row, A, at), _place(row, B, at)
        not_out, not_a, not_b = row[OUT + MASK], row[A + MASK], row[B + MASK]
        if kind == AND:
            # Loops of their own for `a & b`, `a & ~b` and `a | b`, which need no masks.
            if not not_out and not not_a and not not_b:
                _and(memory, out, a, b, 0, 0, 0, first, end)
            elif not not_out and not not_a:
                _and(memory, out, a, b, 0, 0, -1, first, end)
            elif not_out and not_a and not_b:
                _and(memory, out, a, b, -1, -1, -1, first, end)
            else:
                _and(memory, out, a, b, not_out, not_a, not_b, first, end)
        elif kind == SHIFT:
            _clear_beyond(memory, a, program.sites, words)
            _shift(memory, out, a, row[NUMBER], first, end, words)
        elif kind == AT:
            uniform = load(memory, a) >> (64 - CHANCE_BITS)
            store(memory, out + first * LANES, where_less(uniform, row[NUMBER], not_b, 0))
        elif kind == FOLLOW:
            _follow(memory, out, a, b, not_a, not_b, words)
            if program.ring:
                _follow_round(memory, out, b, not_b, program.sites, words)
        elif kind == XOR:
            for word in range(first * LANES, end * LANES, LANES):
                store(memory, out + word, load(memory, a + word) ^ load(memory, b + word))
        elif kind == COUNT:
            hopped = (load(memory, a) ^ not_a) & 1
            store_as_floats(counts, (first_count + row[NUMBER]) * LANES, hopped)
        else:
            _total(memory, a, not_a, program.sites, counts, (first_count + row[NUMBER]) * LANES)


@subroutine
def _total(memory: Words, a: int, not_a: int, sites: int, counts: Floats, place: int) -> None:
    """Not inlined, as that slows the rules that do not use it."""
    words = (sites + 63) >> 6
    last = load(memory, a + (words - 1) * LANES) ^ not_a
    total: Vector = popcount(last & (splat(-1) >> (-sites & 63)))
    for word in range(words - 1):
        total += popcount(load(memory, a + word * LANES) ^ not_a)
    store_as_floats(counts, place, total)


@inlined
def _place(row: Words, value: int, at: int) -> int:
    return row[value + PLACE] + at * row[value + STRIDE]  # type: ignore[no-any-return]


@inlined
def _and(
    memory: Words,
    out: int,
    a: int,
    b: int,
    not_out: int,
    not_a: int,
    not_b: int,
    first: int,
    end: int,
) -> None:
    for word in range(first, end):
        at = word * LANES
        both = (load(memory, a + at) ^ not_a) & (load(memory, b + at) ^ not_b)
        store(memory, out + at, both ^ not_out)


@inlined
def _clear_beyond(memory: Words, place: int, sites: int, words: int) -> None:
    last = place + (words - 1) * LANES
    store(memory, last, load(memory, last) & (splat(-1) >> (-sites & 63)))


@inlined
def _clear_beyond_the_layers(program: Program, memory: Words, words: int) -> None:
    for layer in range(program.layers):
        _clear_beyond(memory, layer * words * LANES, program.sites, words)


@inlined
def _shift(memory: Words, out: int, a: int, bits: int, first: int, end: int, words: int) -> None:
    """Each word is made of two neighbours, of which one may lie beyond an end."""
    apart = bits >> 6
    lower = load(memory, a + (first - apart - 1) * LANES) if first > apart else splat(0)
    inside = min(end, words + apart)
    for word in range(first, inside):
        upper = load(memory, a + (word - apart) * LANES)
        store(memory, out + word * LANES, funnel(upper, lower, bits))
        lower = upper
    if inside < end:
        store(memory, out + inside * LANES, funnel(splat(0), lower, bits))


@inlined
def _follow(memory: Words, out: int, a: int, b: int, not_a: int, not_b: int, words: int) -> None:
    """A leader makes a carry and a follower passes one on, so one addition settles a word."""
    carry = splat(0)
    for word in range(0, words * LANES, LANES):
        leaders = load(memory, a + word) ^ not_a
        either = leaders | (load(memory, b + word) ^ not_b)
        moves = leaders | (either & ~(leaders + either + carry))
        store(memory, out + word, moves)
        carry = moves >> 63


@inlined
def _follow_round(memory: Words, out: int, b: int, not_b: int, sites: int, words: int) -> None:
    """On a ring, the followers from site L back also follow site 1."""
    carry = (load(memory, out + (words - 1) * LANES) >> ((sites - 1) & 63)) & 1
    for word in range(0, words * LANES, LANES):
        followers = load(memory, b + word) ^ not_b
        moves = followers & ~(followers + carry)
        store(memory, out + word, load(memory, out + word) | moves)
        carry = moves >> 63
        if not nonzero_lanes(carry):
            break
