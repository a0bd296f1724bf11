"""Counting on the packed words. Every count is kept for each replica, in the last axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.counts import BINS, CLUSTERS, PARTICLES, SAMPLES
from gtasep_mpi.kernel.pairs import count_pairs
from gtasep_mpi.kernel.run_lengths import count_runs
from gtasep_mpi.kernel.vector import Vector, Words, add_to_row, funnel, load, popcount, splat, store

BYTE_CAPACITY = 255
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
    lists: Words


@inlined
def add_to_series(series: Words, time_bin: int, quantity: int, amount: Vector) -> None:
    add_to_row(series, time_bin * series.shape[1] + quantity, amount)


@subroutine
def merge_bins(series: Words) -> None:
    """Double the width of the time bins."""
    quantities = series.shape[1]
    for time_bin in range(BINS):
        for quantity in range(quantities):
            merged = splat(0)
            if 2 * time_bin < BINS:
                row = 2 * time_bin * quantities + quantity
                merged = load(series, row * LANES) + load(series, (row + quantities) * LANES)
            store(series, (time_bin * quantities + quantity) * LANES, merged)


@subroutine
def sample_scalars(lattice: Words, sites: int, ring: bool, tally: Tally, time_bin: int) -> None:
    words = len(lattice)
    particles = clusters = splat(0)
    before = load(lattice, (words - 1) * LANES) << (-sites & 63) if ring else splat(0)
    for word in range(words):
        occupied = load(lattice, word * LANES)
        particles += popcount(occupied)
        clusters += popcount(occupied & ~funnel(occupied, before, 1))
        before = occupied
    add_to_series(tally.series, time_bin, SAMPLES, splat(1))
    add_to_series(tally.series, time_bin, PARTICLES, particles)
    add_to_series(tally.series, time_bin, CLUSTERS, clusters)
    store(tally.longest, 0, particles)
    for lane in range(LANES):
        tally.squares[lane] += tally.longest[lane] ** 2


@subroutine
def sample_curves(lattice: Words, sites: int, ring: bool, tally: Tally) -> None:
    """`flush_profile` is due every BYTE_CAPACITY samples."""
    for word in range(len(lattice)):
        occupied = load(lattice, word * LANES)
        for bit in range(8):
            add_to_row(tally.recent, word * 8 + bit, (occupied >> bit) & _LOW_BITS)
    if len(tally.pairs):
        count_pairs(lattice, sites, ring, tally.pairs, tally.runs)
    room = (tally.runs, tally.lists, tally.longest)
    count_runs(lattice, sites, ring, np.int64(-1), tally.gaps, *room)
    count_runs(lattice, sites, ring, np.int64(0), tally.clusters, *room)
    for lane in range(LANES):
        tally.largest_cluster[tally.longest[lane], lane] += 1


@subroutine
def flush_profile(sites: int, tally: Tally) -> None:
    for position in range(sites):
        counters = load(tally.recent, ((position >> 6) * 8 + (position & 7)) * LANES)
        add_to_row(tally.profile, sites - 1 - position, (counters >> (position & 56)) & 255)
    for row in range(tally.recent.size // LANES):
        store(tally.recent, row * LANES, splat(0))
