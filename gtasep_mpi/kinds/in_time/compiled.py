"""The compiled parts of a run in time.

Each adds one trajectory at a time, in their order, so that the last bits of a sum do not depend on
how a run was cut.
"""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.counts import CurveCounts, ScalarCounts
from gtasep_mpi.kernel.measure import (
    BYTE_CAPACITY,
    Room,
    counts_in,
    flush_profile,
    sample_curves,
    sample_scalars,
)
from gtasep_mpi.kernel.random_bits import sfc64
from gtasep_mpi.kernel.vector import Words, load, nonzero_lanes, splat, store, where_less
from gtasep_mpi.model.arrays import Floats

# What a replica keeps of an integrated count at one time. The powers are of the distance from its
# first value, the ORIGIN, so that a large mean costs no digits. A value that is no whole number
# makes HIGHEST infinite.
MOMENT_FIELDS = 8
SEEN, ORIGIN, LOWEST, HIGHEST, FIRST_POWER = range(5)
POWERS = slice(FIRST_POWER, MOMENT_FIELDS)
_LARGEST_WHOLE = 2.0**52
_ROUNDS_TO_MIX = 12  # as SFC64's author seeds it


def count_at_times(
    frames: Words,
    times: Words,
    chain: tuple[int, bool],
    scalars: ScalarCounts,
    curves: CurveCounts,
    room: Room,
    unflushed: Words,
) -> None:
    """Add each frame to the counts of its time, whose index is in `times`."""
    sites, ring = chain
    for index in range(len(times)):
        lattice, time = frames[index, : len(room.lattice)], times[index]
        sample_scalars(lattice, sites, ring, counts_in(scalars, time), room, 0)
        sample_curves(lattice, sites, ring, curves, time, room)
        unflushed[time] += curves.profile.size > 0
        if unflushed[time] == BYTE_CAPACITY:
            flush_profile(room.recent[time], curves.profile[time])
            unflushed[time] = 0
    for time in range(len(unflushed)):
        if unflushed[time]:
            flush_profile(room.recent[time], curves.profile[time])
            unflushed[time] = 0


def add_moments(totals: Floats, times: Words, moments: Floats) -> None:
    """Add `totals[frame, count, replica]` to `moments[time, count, field, replica]`."""
    for index in range(len(times)):
        for count in range(totals.shape[1]):
            own = moments[times[index], count]
            for lane in range(LANES):
                _add_one(totals[index, count, lane], own, lane)


@inlined
def _add_one(value: float, moments: Floats, lane: int) -> None:
    if not moments[SEEN, lane]:
        moments[ORIGIN, lane] = moments[LOWEST, lane] = moments[HIGHEST, lane] = value
    moments[SEEN, lane] += 1
    is_whole = abs(value) < _LARGEST_WHOLE and value == np.rint(value)
    moments[LOWEST, lane] = min(moments[LOWEST, lane], value)
    moments[HIGHEST, lane] = max(moments[HIGHEST, lane], value if is_whole else math.inf)
    distance, power = value - moments[ORIGIN, lane], 1.0
    for field in range(FIRST_POWER, MOMENT_FIELDS):
        power *= distance
        moments[field, lane] += power


def scatter(lattices: Words, keys: Words, first: int, sites: int, marks: int, room: Words) -> None:
    """Set so many bits at random places, in `lattices[trajectory, word, replica]` of zeros.

    Each trajectory, from number `first` on, has a generator of its own for each replica.
    """
    mask = 1
    while mask < sites - 1:
        mask = 2 * mask + 1
    for trajectory in range(len(lattices)):
        lattice = lattices[trajectory]
        a, b, c = load(keys, 0), load(keys, LANES), load(keys, 2 * LANES) + (first + trajectory)
        for counter in range(_ROUNDS_TO_MIX):
            _, a, b, c = sfc64(a, b, c, counter)
        store(room[0], 0, splat(marks))
        missing, places, counter = room[0], room[1], _ROUNDS_TO_MIX
        while nonzero_lanes(load(missing, 0)):
            word, a, b, c = sfc64(a, b, c, counter)
            counter += 1
            # A place beyond the chain, or one that is taken, is drawn again.
            store(places, 0, where_less(word & mask, sites, word & mask, -1))
            for lane in range(LANES):
                place = max(places[lane], 0)
                old = lattice[place >> 6, lane]
                is_new = (places[lane] >= 0) & (missing[lane] > 0) & ~(old >> (place & 63)) & 1
                lattice[place >> 6, lane] = old | (is_new << (place & 63))
                missing[lane] -= is_new
