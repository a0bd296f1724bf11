"""Counting pairs of particles by their distance, on the packed words."""

from __future__ import annotations

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.vector import Vector, Words, funnel, load, popcount, splat, store


@subroutine
def count_pairs(lattice: Words, sites: int, ring: bool, pairs: Words, room: Words) -> None:
    """Count pairs into `pairs[distance]`: all round a ring, or in an open chain's middle half."""
    start = 0 if ring else sites // 4
    first, last = start >> 6, (sites - start - 1) >> 6
    for word in range(first, last + 1):
        bits = load(lattice, word * LANES)
        if word == first:
            bits &= splat(-1) << (start & 63)
        if word == last:
            bits &= splat(-1) >> ((start - sites) & 63)
        store(room, (word - first) * LANES, bits)
    for distance in range(len(pairs)):
        found = _at_distance(room, last + 1 - first, distance)
        if ring and distance:
            found += _at_distance(room, last + 1 - first, sites - distance)
        store(pairs, distance * LANES, load(pairs, distance * LANES) + found)


@inlined
def _at_distance(bits: Words, words: int, distance: int) -> Vector:
    found = before = splat(0)
    apart = distance >> 6
    for word in range(words - apart):
        lower = load(bits, word * LANES)
        found += popcount(load(bits, (word + apart) * LANES) & funnel(lower, before, distance))
        before = lower
    return found
