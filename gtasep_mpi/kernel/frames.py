"""Compiled code for *frames*, which are the lattices at sampled steps: making and counting them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES, update
from gtasep_mpi.kernel.counts import BINS, CurveCounts, ScalarCounts
from gtasep_mpi.kernel.draws import Draws, StepTables, draw_batch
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
from gtasep_mpi.kernel.vector import Words, add_to_row, copy_rows, load, store_as_floats
from gtasep_mpi.model.arrays import Floats


class Restarts(NamedTuple):
    """After each of some steps, and after its frame is taken, a new start replaces the lattice."""

    after: Words
    lattices: Words  # [one of `after`, word, replica]
    time: int = 0  # the steps since the latest start, before the first of these steps


def make_papers_steps(
    tables: StepTables,
    draws: Draws,
    lattice: Words,
    streams: Words,
    clock: int,
    kept: Words,
    restarts: Restarts,
    frames: Words,
    exits: Floats,
) -> None:
    """Make one step of the paper's model for each of `exits`, and keep the `kept` frames.

    As in `evolve.py`, a call that ends inside a batch leaves the streams at its start.
    """
    made = taken = restarted = 0
    while made < len(exits):
        first = (clock + made) % draws.steps
        end = min(draws.steps, first + len(exits) - made)
        draw_batch(draws, streams, tables, end < draws.steps)
        for at in range(first, end):
            store_as_floats(exits, made * LANES, update.steps(lattice, tables, draws, at, at + 1))
            if taken < len(kept) and kept[taken] == made:
                copy_rows(lattice, frames[taken])
                taken += 1
            if restarted < len(restarts.after) and restarts.after[restarted] == made:
                copy_rows(restarts.lattices[restarted], lattice)
                restarted += 1
            made += 1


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
    """Add the frames that were taken after these measured steps to a block's counts.

    `widths` are those of the time bins before and after. Only the first layer is counted.
    """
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


def add_to_profiles(lattices: Words, slots: Words, profiles: Words) -> None:
    """Add the bits of each of `lattices[frame, word, replica]` to the profile in its slot."""
    sites = profiles.shape[1]
    for frame in range(len(lattices)):
        lattice, profile = lattices[frame], profiles[slots[frame]]
        for position in range(sites):  # Site L is the lowest bit.
            bits = load(lattice, (position >> 6) * LANES) >> (position & 63)
            add_to_row(profile, sites - 1 - position, bits & 1)


def integrate(counts: Floats, kept: Words, ends: Words, so_far: Floats, totals: Floats) -> None:
    """Add each step of `counts[step, count and replica]` to the running totals `so_far`.

    They are copied to `totals` after each step among `kept`, and start anew after each among
    `ends`.
    """
    taken = ended = 0
    for step in range(len(counts)):
        for first in range(0, len(so_far), LANES):
            for lane in range(LANES):
                place = np.uint64(first + lane)
                so_far[place] += counts[step, place]
        if taken < len(kept) and kept[taken] == step:
            for column in range(len(so_far)):
                totals[taken, column] = so_far[column]
            taken += 1
        if ended < len(ends) and ends[ended] == step:
            for column in range(len(so_far)):
                so_far[column] = 0.0
            ended += 1
