"""Counting on the packed words. Every count is kept for each replica, in the last axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.counts import (
    ALL_OCCUPIED,
    FIRST_OCCUPIED,
    HEADS,
    LAST_OCCUPIED,
    MIDDLE_OCCUPIED,
    PARTICLES,
    PARTS,
    SAMPLES,
    CurveCounts,
    ScalarCounts,
)
from gtasep_mpi.kernel.pairs import count_pairs
from gtasep_mpi.kernel.run_lengths import LIST_ITEMS_A_WORD, count_runs
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    add_to_row,
    aligned_zeros,
    funnel,
    load,
    popcount,
    splat,
    store,
    where_equal,
)

BYTE_CAPACITY = 255
_LOW_BITS = 0x0101010101010101


class Room(NamedTuple):
    """Scratch arrays for measuring one block."""

    recent: Words  # for each block, the profile of its last samples, a byte a site
    lattice: Words
    runs: Words
    longest: Words
    lists: Words


def room_to_measure(words: int, blocks: int) -> Room:
    return Room(
        aligned_zeros(blocks, 8 * words, LANES),
        aligned_zeros(words, LANES),
        aligned_zeros(words + 1, LANES),
        np.zeros(LANES, np.int64),
        np.zeros((2, LIST_ITEMS_A_WORD * words), np.int64),
    )


@inlined
def counts_in(stacked: ScalarCounts, slot: int) -> ScalarCounts:
    """The counts of the block in this slot."""
    return ScalarCounts(
        stacked.series[slot],
        stacked.squares[slot],
        stacked.controls[slot],
        stacked.sites[slot],
        stacked.parts[slot],
    )


@inlined
def add_to_series(series: Words, time_bin: int, quantity: int, amount: Vector) -> None:
    add_to_row(series, time_bin * series.shape[1] + quantity, amount)


@inlined
def sample_scalars(
    lattice: Words, sites: int, ring: bool, counts: ScalarCounts, room: Room, time_bin: int
) -> Vector:
    """Add one sample of the lattice to the scalars' counts. Returns the number of particles."""
    words = len(lattice)
    particles = heads = splat(0)
    before = load(lattice, (words - 1) * LANES) << (-sites & 63) if ring else splat(0)
    for word in range(words):
        occupied = load(lattice, word * LANES)
        particles += popcount(occupied)
        heads += popcount(occupied & ~funnel(occupied, before, 1))
        before = occupied
    add_to_series(counts.series, time_bin, SAMPLES, splat(1))
    add_to_series(counts.series, time_bin, PARTICLES, particles)
    add_to_series(counts.series, time_bin, HEADS, heads)
    add_to_row(counts.sites, FIRST_OCCUPIED, _occupation(lattice, sites - 1))
    add_to_row(counts.sites, MIDDLE_OCCUPIED, _occupation(lattice, sites >> 1))
    add_to_row(counts.sites, LAST_OCCUPIED, _occupation(lattice, 0))
    add_to_row(counts.sites, ALL_OCCUPIED, where_equal(particles, sites, 1, 0))
    store(room.longest, 0, particles)
    for lane in range(LANES):
        counts.squares[lane] += room.longest[lane] ** 2
    return particles


@inlined
def _occupation(lattice: Words, before_the_end: int) -> Vector:
    return (load(lattice, (before_the_end >> 6) * LANES) >> (before_the_end & 63)) & 1


@subroutine
def sample_parts(lattice: Words, sites: int, parts: Words, time_bin: int) -> None:
    for part in range(PARTS):
        # Site L is the lowest bit.
        first, end = sites - (part + 1) * sites // PARTS, sites - part * sites // PARTS
        particles = splat(0)
        while first < end:
            bits = min(end - first, 64 - (first & 63))
            from_here = load(lattice, (first >> 6) * LANES) >> (first & 63)
            particles += popcount(from_here << (64 - bits))
            first += bits
        add_to_series(parts, time_bin, part, particles)


@inlined
def sample_curves(
    lattice: Words, sites: int, ring: bool, curves: CurveCounts, slot: int, room: Room
) -> None:
    """Add one sample to the curves. Call `flush_profile` every BYTE_CAPACITY samples."""
    recent = room.recent[slot]
    for word in range(len(lattice) if curves.profile.size else 0):
        occupied = load(lattice, word * LANES)
        for bit in range(8):
            add_to_row(recent, word * 8 + bit, (occupied >> bit) & _LOW_BITS)
    if curves.pairs.size:
        count_pairs(lattice, sites, ring, curves.pairs[slot], room.runs)
    lists = (room.runs, room.lists, room.longest)
    if curves.gaps.size:
        count_runs(lattice, sites, ring, np.int64(-1), curves.gaps[slot], *lists)
    if curves.clusters.size:
        count_runs(lattice, sites, ring, np.int64(0), curves.clusters[slot], *lists)
    for lane in range(LANES if curves.largest_cluster.size else 0):
        curves.largest_cluster[slot, room.longest[lane], lane] += 1


@subroutine
def flush_profile(recent: Words, profile: Words) -> None:
    sites = len(profile)
    for position in range(sites):
        counters = load(recent, ((position >> 6) * 8 + (position & 7)) * LANES)
        add_to_row(profile, sites - 1 - position, (counters >> (position & 56)) & 255)
    for row in range(recent.size // LANES):
        store(recent, row * LANES, splat(0))
