"""The built-in counts, from lattices that a user's rule has left at the sampled steps."""

from __future__ import annotations

from gtasep_mpi.kernel.counts import BINS, CurveCounts, ScalarCounts
from gtasep_mpi.kernel.measure import (
    BYTE_CAPACITY,
    Room,
    counts_in,
    flush_profile,
    sample_curves,
    sample_parts,
    sample_scalars,
)
from gtasep_mpi.kernel.time_bins import merge_bins
from gtasep_mpi.kernel.vector import Words


def count_frames(
    frames: Words,
    steps: Words,
    chain: tuple[int, bool],
    widths: tuple[int, int],
    slot: int,
    scalars: ScalarCounts,
    curves: CurveCounts,
    samples_curves: bool,
    room: Room,
) -> None:
    """`widths` are those of the time bins before and after. Only the first layer is counted."""
    (sites, ring), (width, last_width) = chain, widths
    counts = counts_in(scalars, slot)
    for index in range(len(steps) + 1):
        while width < last_width and (index == len(steps) or steps[index] >= BINS * width):
            merge_bins(counts.series)
            merge_bins(counts.parts)
            width *= 2
        if index == len(steps):
            break
        lattice, time_bin = frames[index, : len(room.lattice)], steps[index] // width
        sample_scalars(lattice, sites, ring, counts, room, time_bin)
        if len(counts.parts):
            sample_parts(lattice, sites, counts.parts, time_bin)
        if samples_curves:
            sample_curves(lattice, sites, ring, curves, slot, room)
            if (index + 1) % BYTE_CAPACITY == 0 or index + 1 == len(steps):
                flush_profile(room.recent[slot], curves.profile[slot])
