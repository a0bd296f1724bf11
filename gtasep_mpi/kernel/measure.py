"""Counting on the packed words. Every count is kept for each replica, in the last axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import HAS_AVX512, inlined, subroutine
from gtasep_mpi.kernel.counts import BINS, CLUSTERS, PARTICLES, QUANTITIES, SAMPLES
from gtasep_mpi.kernel.pairs import count_pairs
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    funnel,
    load,
    lowest_bit,
    nonzero_lanes,
    popcount,
    splat,
    store,
    total,
    where_equal,
)

BYTE_CAPACITY = 255
# Trimming this many words costs as much as visiting one run. It changes the speed, not the counts.
_WORDS_A_RUN = 40 if HAS_AVX512 else 10
_LOW_BITS = 0x0101010101010101


class Tally(NamedTuple):
    """The arrays of `Counts`, and room to work in."""

    series: Words
    squares: NDArray[np.float64]
    profile: Words
    clusters: Words
    gaps: Words
    largest_cluster: Words
    pairs: Words
    controls: Words
    recent: Words  # the profile of the last samples, a byte a site
    runs: Words
    longest: Words
    run_start: Words


@inlined
def _add(array: Words, row: int, amount: Vector) -> None:
    store(array, row * LANES, load(array, row * LANES) + amount)


@inlined
def add_to_series(series: Words, time_bin: int, quantity: int, amount: Vector) -> None:
    _add(series, time_bin * QUANTITIES + quantity, amount)


@subroutine
def merge_bins(series: Words) -> None:
    """Double the width of the time bins."""
    for time_bin in range(BINS):
        for quantity in range(QUANTITIES):
            merged = splat(0)
            if 2 * time_bin < BINS:
                row = 2 * time_bin * QUANTITIES + quantity
                merged = load(series, row * LANES) + load(series, (row + QUANTITIES) * LANES)
            store(series, (time_bin * QUANTITIES + quantity) * LANES, merged)


@subroutine
def sample(lattice: Words, sites: int, ring: bool, tally: Tally, time_bin: int) -> None:
    """Count one configuration. `flush_profile` is due every BYTE_CAPACITY samples."""
    words = len(lattice)
    particles = clusters = splat(0)
    before = load(lattice, (words - 1) * LANES) << (-sites & 63) if ring else splat(0)
    for word in range(words):
        occupied = load(lattice, word * LANES)
        particles += popcount(occupied)
        clusters += popcount(occupied & ~funnel(occupied, before, 1))
        before = occupied
        for bit in range(8):
            _add(tally.recent, word * 8 + bit, (occupied >> bit) & _LOW_BITS)
    add_to_series(tally.series, time_bin, SAMPLES, splat(1))
    add_to_series(tally.series, time_bin, PARTICLES, particles)
    add_to_series(tally.series, time_bin, CLUSTERS, clusters)
    store(tally.longest, 0, particles)
    for lane in range(LANES):
        tally.squares[lane] += tally.longest[lane] ** 2

    if len(tally.pairs):
        count_pairs(lattice, sites, ring, tally.pairs, tally.runs)
    _count_runs(lattice, sites, ring, np.int64(-1), tally.gaps, tally)
    _count_runs(lattice, sites, ring, np.int64(0), tally.clusters, tally)
    for lane in range(LANES):
        tally.largest_cluster[tally.longest[lane], lane] += 1


@subroutine
def flush_profile(sites: int, tally: Tally) -> None:
    for position in range(sites):
        counters = load(tally.recent, ((position >> 6) * 8 + (position & 7)) * LANES)
        _add(tally.profile, sites - 1 - position, (counters >> (position & 56)) & 255)
    for row in range(tally.recent.size // LANES):
        store(tally.recent, row * LANES, splat(0))


@subroutine
def _count_runs(
    lattice: Words, sites: int, ring: bool, flip: np.int64, histogram: Words, tally: Tally
) -> None:
    """Add the runs of set bits in `lattice ^ flip` to the histogram, and note the longest."""
    runs, words = tally.runs, len(lattice)
    for word in range(words):
        store(runs, word * LANES, load(lattice, word * LANES) ^ flip)
    last = (words - 1) * LANES
    store(runs, last, load(runs, last) & (splat(-1) >> (-sites & 63)))
    trimmed = _count_short_runs(runs, words, histogram, tally.longest)
    _count_long_runs(runs, words, trimmed, histogram, tally)
    if ring:
        for lane in range(LANES):
            _join_ends(lattice, sites, flip, lane, histogram, tally.longest)


@inlined
def _trim(runs: Words, words: int) -> Vector:
    """Shorten every run by one site. Returns the number of runs that there were."""
    count = before = splat(0)
    for word in range(words):
        bits = load(runs, word * LANES)
        shifted = funnel(bits, before, 1)
        count += popcount(bits & ~shifted)
        store(runs, word * LANES, bits & shifted)
        before = bits
    return count


@inlined
def _count_short_runs(runs: Words, words: int, histogram: Words, longest: Words) -> int:
    """Wear all runs down together, for as long as that is faster than visiting each.

    The runs that vanish in a round had that length. Returns the number of rounds, under which
    all runs at least that long are entered for now.
    """
    bits = splat(0)
    for word in range(words):
        bits += popcount(load(runs, word * LANES))
    rounds = 1
    alive = _trim(runs, words)
    reached = where_equal(alive, 0, 0, 1)
    remaining = total(bits - alive)
    count = total(alive)
    # About count^2 / remaining runs vanish in the next round, which costs in proportion to `words`.
    while remaining and count * count * _WORDS_A_RUN > words * remaining:
        survivors = _trim(runs, words)
        _add(histogram, rounds, alive - survivors)
        rounds += 1
        alive = survivors
        reached = where_equal(alive, 0, reached, rounds)
        count = total(alive)
        remaining -= count
    _add(histogram, rounds, alive)
    store(longest, 0, reached)
    return rounds


@inlined
def _count_long_runs(runs: Words, words: int, trimmed: int, histogram: Words, tally: Tally) -> None:
    """Move each run that is left from `histogram[trimmed]` to its true length."""
    before = splat(0)
    # `runs` has one word more than the lattice, so a run that reaches site 1 ends there.
    store(runs, words * LANES, before)
    for word in range(words + 1):
        bits = load(runs, word * LANES)
        all_edges = bits ^ funnel(bits, before, 1)
        before = bits
        lanes = nonzero_lanes(all_edges)
        store(tally.run_start, LANES, all_edges)
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            edges = tally.run_start[LANES + lane]
            while edges:
                bit = lowest_bit(edges)
                edges &= edges - 1
                if (runs[word, lane] >> bit) & 1:
                    tally.run_start[lane] = word * 64 + bit
                else:
                    length = word * 64 + bit - tally.run_start[lane] + trimmed
                    histogram[trimmed, lane] -= 1
                    histogram[length, lane] += 1
                    tally.longest[lane] = max(tally.longest[lane], length)


@inlined
def _join_ends(
    lattice: Words, sites: int, flip: np.int64, lane: int, histogram: Words, longest: Words
) -> None:
    """On a ring, the runs that touch site 1 and site L are one."""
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
