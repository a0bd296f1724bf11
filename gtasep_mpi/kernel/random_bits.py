"""Random words and Bernoulli bits, from SFC64 generators (Chris Doty-Humphrey, PractRand).

A replica has four generators that take turns, a word each, and a spare one for the rare half
words that the vector code leaves over. No replica's bits depend on another's.
"""

from __future__ import annotations

import functools

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel import recipe as fields
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.vector import (
    GROUP,
    Vector,
    Words,
    aligned_zeros,
    any_half_greater,
    funnel,
    half_bit_if_less,
    halves_greater,
    load_group,
    lowest_bit,
    splat,
    splat_group,
    store,
)

# A row is one word from each main generator of each replica.
WORDS_A_ROW = 4
ROW = WORDS_A_ROW * LANES

# The streams of a block are a flat array: a, b and c of the main generators, then a, b, c and the
# counter of the spare ones, then the counter that the main ones have in common.
SPARE = 3 * ROW
COUNTER = SPARE + 4 * LANES
STREAM_LENGTH = COUNTER + 1

# The room of `fill_bernoulli` has an integer for each of so many rows, and then their counters.
_ROWS_AT_ONCE = _COUNTERS = 64


def seed_streams(seed: int, key: bytes, first_replica: int) -> Words:
    """The generators of a block, from the seed, the point's values and the replicas' numbers."""
    return _seeded(seed, key, first_replica).copy()


@functools.lru_cache(maxsize=256)  # Points that share noise ask for the same.
def _seeded(seed: int, key: bytes, first_replica: int) -> Words:
    padded = seed.to_bytes(16, "little") + key + bytes(8 + -len(key) % 4)
    entropy = np.frombuffer(padded, "<u4").astype(np.uint32)
    state = np.empty((3 * WORDS_A_ROW + 3, LANES), np.uint64)
    for lane in range(LANES):
        entropy[-1] = first_replica + lane
        state[:, lane] = np.random.SeedSequence(entropy).generate_state(len(state), np.uint64)
    streams = np.ones(STREAM_LENGTH, np.int64)
    streams[: state.size] = state.view(np.int64).ravel()
    return streams


@inlined
def sfc64(a: Vector, b: Vector, c: Vector, counter: int) -> tuple[Vector, Vector, Vector, Vector]:
    word = a + counter + b
    return word, b ^ (b >> 11), c + (c << 3), funnel(c, c, 24) + word


@inlined
def _load_generators(streams: Words, column: int) -> tuple[Vector, Vector, Vector]:
    return (
        load_group(streams, column),
        load_group(streams, ROW + column),
        load_group(streams, 2 * ROW + column),
    )


@inlined
def _store_generators(streams: Words, column: int, a: Vector, b: Vector, c: Vector) -> None:
    store(streams, column, a)
    store(streams, ROW + column, b)
    store(streams, 2 * ROW + column, c)


@subroutine
def fill_uniform(out: Words, streams: Words) -> None:
    """Fill whole rows with raw generator output."""
    rows = out.size // ROW
    first = streams[COUNTER]
    for column in range(0, ROW, GROUP):
        a, b, c = _load_generators(streams, column)
        for row in range(rows):
            word, a, b, c = sfc64(a, b, c, first + row)
            store(out, row * ROW + column, word)
        _store_generators(streams, column, a, b, c)
    streams[COUNTER] = first + rows


def room_for_bernoulli() -> Words:
    return aligned_zeros(_COUNTERS + _ROWS_AT_ONCE * (fields.MAX_PLANES + 1))


@subroutine
def fill_bernoulli(out: Words, streams: Words, recipe: Words, room: Words) -> None:
    """Fill whole rows with independent bits of the recipe's probability; see recipe.py."""
    slots = recipe[fields.SLOTS]
    for start in range(0, out.size, _ROWS_AT_ONCE * ROW):
        some = out[start : start + _ROWS_AT_ONCE * ROW]
        # From a table, a counter reaches all lanes by a load, and not by two vector instructions.
        first, words = streams[COUNTER], some.size // ROW * (recipe[fields.PLANES] + (slots > 0))
        for index in range(words):
            room[np.uint64(_COUNTERS + index)] = first + index
        streams[COUNTER] = first + words
        # A loop for each case, so that the places are merged three at a time and without a branch.
        if slots == 4:
            marked = _fill_rows(some, streams, recipe, room, 4)
        elif slots == 3:
            marked = _fill_rows(some, streams, recipe, room, 3)
        else:
            marked = _fill_rows(some, streams, recipe, room, slots)
        _settle_leftovers(some, streams, recipe, room, marked)


@subroutine
def fill_rare(out: Words, streams: Words, recipe: Words) -> None:
    """Fill `out` with the rare bits of a `rare_recipe_for`, RARE_WORDS words at a time."""
    for start in range(0, out.size, fields.RARE_WORDS * LANES):
        for word in range(fields.RARE_WORDS):
            store(out, start + word * LANES, splat(0))
        for lane in range(LANES):
            uniform, count = _spare_chance(streams, lane), 0
            while uniform < recipe[fields.LEFTOVER + count]:
                place = _spare_chance(streams, lane) & (64 * fields.RARE_WORDS - 1)
                out[start + (place >> 6) * LANES + lane] |= 1 << (place & 63)
                count += 1


@inlined
def _fill_rows(out: Words, streams: Words, recipe: Words, room: Words, slots: int) -> int:
    """Fill rows by a recipe, but for the rare half words that scalar code must finish.

    It returns a bit for each row that has some, and `room[row]` says which they are.
    """
    planes, invert, marked = recipe[fields.PLANES], recipe[fields.INVERT], 0
    for column in range(0, ROW, GROUP):
        a, b, c = _load_generators(streams, column)
        counter = _COUNTERS
        for row in range(out.size // ROW):
            bits = splat_group(recipe[fields.DIGITS])
            for plane in range(planes):
                word, a, b, c = sfc64(a, b, c, room[np.uint64(counter)])
                counter += 1
                bits = (bits & word) ^ recipe[np.uint64(fields.DIGITS + 1 + plane)]
            if slots:
                word, a, b, c = sfc64(a, b, c, room[np.uint64(counter)])
                counter += 1
                for slot in range(fields.MAX_SLOTS):
                    if slot < slots:
                        place = word >> (fields.PLACE_BITS * slot)
                        bits |= half_bit_if_less(place, word, recipe[fields.AT_LEAST + slot])
                if any_half_greater(word, recipe[fields.LAST_USED]):
                    room[row] |= halves_greater(word, recipe[fields.LAST_USED]) << (2 * column)
                    marked |= 1 << row
            store(out, row * ROW + column, bits ^ invert)
        _store_generators(streams, column, a, b, c)
    return marked


@inlined
def _settle_leftovers(out: Words, streams: Words, recipe: Words, room: Words, marked: int) -> None:
    while marked:
        row = lowest_bit(marked)
        marked &= marked - 1
        halves, room[row] = room[row], 0
        while halves:
            half = lowest_bit(halves)
            halves &= halves - 1
            places = _leftover_places(streams, recipe, (half >> 1) % LANES) << (32 * (half & 1))
            at = row * ROW + (half >> 1)
            out[at] = out[at] & ~places if recipe[fields.INVERT] else out[at] | places


@inlined
def _leftover_places(streams: Words, recipe: Words, lane: int) -> int:
    uniform = _spare_chance(streams, lane)
    places = count = 0
    while uniform < recipe[fields.LEFTOVER + count]:
        places |= 1 << (_spare_chance(streams, lane) & 31)
        count += 1
    return places


@inlined
def _spare_chance(streams: Words, lane: int) -> int:
    at = SPARE + lane
    a, b, c = (
        np.uint64(streams[at]),
        np.uint64(streams[at + LANES]),
        np.uint64(streams[at + 2 * LANES]),
    )
    word = a + b + np.uint64(streams[at + 3 * LANES])
    streams[at] = b ^ (b >> np.uint64(11))
    streams[at + LANES] = c + (c << np.uint64(3))
    streams[at + 2 * LANES] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    streams[at + 3 * LANES] += 1
    return np.int64(word >> np.uint64(64 - fields.CHANCE_BITS))  # type: ignore[return-value]
