"""The lengths of clusters and gaps: short runs are worn down together, and long ones visited."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import HAS_AVX512, inlined, subroutine
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    add_to_row,
    bit_count,
    funnel,
    load,
    lowest_bit,
    popcount,
    splat,
    store,
    total,
    where_equal,
)

# Trimming this many words costs as much as visiting one run. It changes the speed, not the counts.
_WORDS_A_RUN = 12 if HAS_AVX512 else 2
_WORDS_A_ROUND = 4  # what a round of trimming costs beyond its words
# Trimming leaves at most sqrt(512 (1 + _WORDS_A_ROUND) / _WORDS_A_RUN) runs a word, of two edges.
LIST_ITEMS_A_WORD = 80
_EDGES_AT_ONCE = 4
_LANE_SHIFT = 48


@subroutine
def count_runs(
    lattice: Words,
    sites: int,
    ring: bool,
    flip: np.int64,
    histogram: Words,
    runs: Words,
    lists: Words,
    longest: Words,
) -> None:
    """Add the runs of set bits in `lattice ^ flip` to the histogram, and note the `longest`.

    `runs` and `lists` are working room.
    """
    words, bits = len(lattice), splat(0)
    for word in range(words):
        kept = load(lattice, word * LANES) ^ flip
        if word == words - 1:
            kept &= splat(-1) >> (-sites & 63)
        store(runs, word * LANES, kept)
        bits += popcount(kept)
    trimmed = _count_short_runs(runs, words, bits, histogram, longest)
    left = _to_edges(runs, words)
    if total(left):
        add_to_row(histogram, trimmed, splat(0) - left)
        _count_long_runs(lists[1][: _list_edges(runs, lists)], trimmed, histogram, longest)
    if ring:
        for lane in range(LANES):
            _join_ends(lattice, sites, flip, lane, histogram, longest)


@inlined
def _trim(runs: Words, words: int) -> Vector:
    """Shorten every run by one site. Returns the number of sites that are left."""
    count = before = splat(0)
    for word in range(words):
        bits = load(runs, word * LANES)
        kept = bits & funnel(bits, before, 1)
        count += popcount(kept)
        store(runs, word * LANES, kept)
        before = bits
    return count


@inlined
def _count_short_runs(
    runs: Words, words: int, bits: Vector, histogram: Words, longest: Words
) -> int:
    """Wear all runs down together, for as long as that is faster than visiting each.

    The runs that vanish in a round had that length. Returns the number of rounds, under which
    all runs at least that long are entered for now.
    """
    rounds, left = 1, _trim(runs, words)
    alive = bits - left  # Each run loses one site.
    reached = where_equal(alive, 0, 0, 1)
    remaining, count = total(left), total(alive)
    # About count^2 / remaining runs vanish in the next round, whose cost grows with `words`.
    while remaining and count * count * _WORDS_A_RUN > (words + _WORDS_A_ROUND) * remaining:
        bits, left = left, _trim(runs, words)
        add_to_row(histogram, rounds, alive - (bits - left))
        rounds, alive = rounds + 1, bits - left
        reached = where_equal(alive, 0, reached, rounds)
        count = total(alive)
        remaining -= count
    add_to_row(histogram, rounds, alive)
    store(longest, 0, reached)
    return rounds


@inlined
def _to_edges(runs: Words, words: int) -> Vector:
    """Keep a bit where a run starts and one where it has ended. Returns the number of runs."""
    before = edges = splat(0)
    # `runs` has one word more than the lattice, so a run that reaches site 1 ends there.
    store(runs, words * LANES, before)
    for word in range(words + 1):
        bits = load(runs, word * LANES)
        changes = bits ^ funnel(bits, before, 1)
        store(runs, word * LANES, changes)
        edges += popcount(changes)
        before = bits
    return edges >> 1


@inlined
def _list_edges(edges: Words, lists: Words) -> int:
    """List position * LANES + lane of each edge in `lists[1]`, and return how many there are.

    Nested loops would mispredict at every run, so each list is written past its end and then cut.
    Unsigned indices spare the test for negative ones.
    """
    busy, places = lists[0], lists[1]
    listed = found = 0
    for lane in range(LANES):
        for word in range(len(edges)):
            busy[np.uint64(listed)] = word * LANES + lane
            listed += edges[word, lane] != 0
    for at in busy[:listed]:
        bits, lane = edges.flat[np.uint64(at)], at % LANES
        first = (at - lane) * 64 + lane
        written, found = found, found + bit_count(bits)
        while bits:
            for _ in range(_EDGES_AT_ONCE):
                places[np.uint64(written)] = first + lowest_bit(bits) * LANES
                bits &= bits - 1
                written += 1
    return found


@inlined
def _count_long_runs(places: Words, trimmed: int, histogram: Words, longest: Words) -> None:
    best = 0  # The lane stands above the length, so each lane starts the maximum afresh.
    for run in range(len(places) // 2):
        start, lane = places[2 * run], places[2 * run] % LANES
        length = (places[2 * run + 1] - start) // LANES + trimmed
        histogram[np.uint64(length), lane] += 1
        best = max(best, lane << _LANE_SHIFT | length)
        longest[lane] = best - (lane << _LANE_SHIFT)


@inlined
def _join_ends(
    lattice: Words, sites: int, flip: np.int64, lane: int, histogram: Words, longest: Words
) -> None:
    """Count the runs that touch site 1 and site L of a ring as one."""
    low = high = 0
    while low < sites and _is_set(lattice, low, lane, flip):
        low += 1
    while 0 < low < sites and _is_set(lattice, sites - 1 - high, lane, flip):
        high += 1
    if high:
        histogram[low, lane] -= 1
        histogram[high, lane] -= 1
        histogram[low + high, lane] += 1
        longest[lane] = max(longest[lane], low + high)


@inlined
def _is_set(lattice: Words, position: int, lane: int, flip: np.int64) -> bool:
    return bool(((lattice[position >> 6, lane] ^ flip) >> (position & 63)) & 1)
