"""The compiled loop: draw a batch of random bits, make its steps on every tile, stop to count.

A tile is one block, or several that lie side by side in a wider vector. The loop is compiled in two
ways, which differ only in who makes a step: `update.py` for a block that is alone, and
`tile_update.py` for blocks that share their random bits or count the control variates.
"""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.kernel import LANES, tile_update, update
from gtasep_mpi.kernel.compiler import HAS_AVX512, inlined, subroutine
from gtasep_mpi.kernel.counts import BINS, END_COUNTS, EXITS, STEPS, CurveCounts, ScalarCounts
from gtasep_mpi.kernel.draws import Draws, StepTables, draw_batch
from gtasep_mpi.kernel.measure import (
    BYTE_CAPACITY,
    Room,
    add_to_series,
    counts_in,
    flush_profile,
    sample_curves,
    sample_parts,
    sample_scalars,
)
from gtasep_mpi.kernel.tile_update import CROSSED, FIELD_BITS
from gtasep_mpi.kernel.time_bins import merge_bins
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    copy_rows,
    load,
    load_tile,
    splat,
    splat_tile,
    store,
)

# The columns of `Tiles.members`. The first four are given, and the loop keeps the rest: the step up
# to which the block is counted, that of its next pause, that after its next sample, the width of
# its time bins, the samples that its profile still lacks, and the frames that it has filled.
COLUMNS = 10
SLOT, WARMUP, EVERY, CURVES, COUNTED, PAUSE, DUE, WIDTH, UNFLUSHED, FRAMES = range(COLUMNS)

# Under AVX2 one block is two vectors already, and more would not fit the registers.
HAS_WIDE_TILES = HAS_AVX512

_FIELD_CAPACITY = (1 << FIELD_BITS) - 1


class Tiles(NamedTuple):
    members: Words  # [block, column]
    lattices: Words  # [tile, word, block in the tile and replica], as the step wants them
    chances: Words  # [tile, one of `Chances`, block in the tile and replica]
    fields: Words  # [block, replica]: the counts at the ends since the block's last pause
    # [block, sample, word, replica]: room for the samples, if the user wants them. Word 0 is the
    # number of particles, and the lattice follows if there is room for it.
    frames: Words


class Common(NamedTuple):
    """What all tiles use. The counts have a first axis more, which a member's SLOT picks."""

    streams: Words
    tables: StepTables
    draws: Draws
    counts: ScalarCounts
    curves: CurveCounts
    room: Room


def evolve_alone(tile: Tiles, common: Common, clock: int, until: int) -> None:
    _evolve(None, tile, None, common, common.draws, clock, until)


def evolve_together(
    wide: Tiles, narrow: Tiles, common: Common, unpacked: Words, clock: int, until: int
) -> None:
    """Run wide tiles, of TILE blocks, and narrow ones, of one, on the same random bits.

    `unpacked` is room for `tile_update.unpack_draws`.
    """
    _evolve(wide, narrow, unpacked, common, None, clock, until)


@inlined
def _evolve(
    wide: Tiles | None,
    narrow: Tiles,
    unpacked: Words | None,
    common: Common,
    packed: Draws | None,
    clock: int,
    until: int,
) -> None:
    """Run from step `clock` to step `until`.

    The steps read the random bits either `unpacked` or `packed`. numba drops the branches for what
    is None.

    Batches start at multiples of `draws.steps`, and a call that ends inside one leaves the streams
    at its start. So the bits of a step do not depend on how a run is cut into calls.
    """
    draws = common.draws
    if wide is not None:
        _begin(wide.members, clock, until)
    _begin(narrow.members, clock, until)
    while clock < until:
        batch_start = clock - clock % draws.steps
        end = min(batch_start + draws.steps, until)
        draw_batch(draws, common.streams, common.tables, end < batch_start + draws.steps)
        steps = (batch_start, clock, end, until)
        if unpacked is not None:
            tile_update.unpack_draws(unpacked, draws, common.tables, len(common.room.lattice))
        if wide is not None:  # noqa: SIM102
            if HAS_WIDE_TILES:
                _run_batch(wide, splat_tile(0), unpacked, common, packed, steps)
        _run_batch(narrow, splat(0), unpacked, common, packed, steps)
        clock = end


@inlined
def _run_batch(
    tiles: Tiles,
    zero: Vector,
    unpacked: Words | None,
    common: Common,
    packed: Draws | None,
    steps: tuple[int, ...],
) -> None:
    batch_start, clock, end, until = steps
    members, across = tiles.members, tiles.lattices.shape[2] // LANES
    for tile in range(len(tiles.lattices)):
        blocks, now = range(tile * across, (tile + 1) * across), clock
        lattice, place = tiles.lattices[tile], tile * across * LANES
        while now < end:
            stop, head = end, False
            for block in blocks:
                stop = min(stop, members[block, PAUSE])
                head |= common.counts.controls.size > 0 and now >= members[block, WARMUP]
            first, last = now - batch_start, stop - batch_start
            fields = load_tile(tiles.fields, place, zero)
            if unpacked is not None:
                chances = tiles.chances[tile]
                fields += tile_update.steps(
                    lattice, chances, zero, common.tables, unpacked, first, last, head
                )
            if packed is not None:
                exits = update.steps(lattice, common.tables, packed, first, last)
                fields += exits << (FIELD_BITS * CROSSED)
            store(tiles.fields, place, fields)
            now = stop
            for block in blocks:
                if members[block, PAUSE] == now:
                    _pause(tiles, block, common, until)


@subroutine
def _begin(members: Words, clock: int, until: int) -> None:
    for member in members:
        member[COUNTED], member[WIDTH], member[DUE], member[UNFLUSHED] = clock, 1, 0, 0
        while clock - member[WARMUP] > BINS * member[WIDTH]:
            member[WIDTH] *= 2
        _schedule(member, until)


@inlined
def _schedule(member: Words, until: int) -> None:
    """Set a block's next pause: the end of the warm-up, a bin or a sample, or a full field."""
    measured, pause = member[COUNTED] - member[WARMUP], 0
    if measured >= 0:
        if member[DUE] <= measured:
            member[DUE] = _next_sample(measured, member[EVERY]) + 1
        width = member[WIDTH] * (2 if measured == BINS * member[WIDTH] else 1)
        pause = min((measured | (width - 1)) + 1, member[DUE], measured + _FIELD_CAPACITY)
    member[PAUSE] = min(member[WARMUP] + pause, until)


@inlined
def _next_sample(measured: int, every: int) -> int:
    """The first measured step from this one on that is sampled.

    One step in each window of `every` is, a little later in each, because at p = 1 the motion can
    be periodic and a fixed stride would always see the same phase.
    """
    window = measured // every
    if window * every + window % every < measured:
        window += 1
    return window * every + window % every


@subroutine
def _pause(tiles: Tiles, block: int, common: Common, until: int) -> None:
    """Count a block's steps since its last pause, and sample it if that is due."""
    member, tables, room = tiles.members[block], common.tables, common.room
    slot, curves = member[SLOT], common.curves
    counts = counts_in(common.counts, slot)
    fields, now = load(tiles.fields, block * LANES), member[PAUSE]
    store(tiles.fields, block * LANES, splat(0))
    measured = member[COUNTED] - member[WARMUP]
    if measured >= 0:
        if measured == BINS * member[WIDTH]:
            merge_bins(counts.series)
            merge_bins(counts.controls)
            merge_bins(counts.parts)
            member[WIDTH] *= 2
        time_bin = measured // member[WIDTH]
        add_to_series(counts.series, time_bin, STEPS, splat(now - member[COUNTED]))
        add_to_series(counts.series, time_bin, EXITS, _field(fields, CROSSED))
        for control in range(END_COUNTS if len(counts.controls) else 0):
            add_to_series(counts.controls, time_bin, control, _field(fields, control))
        if now - member[WARMUP] == member[DUE]:
            width = tiles.lattices.shape[2]
            lattice = tiles.lattices[block * LANES // width]
            if len(lattice) > len(room.lattice):  # It is in the form of `tile_update.py`.
                tile_update.take_block(lattice, block * LANES % width, room.lattice)
                lattice = room.lattice
            particles = sample_scalars(lattice, tables.sites, tables.ring, counts, room, time_bin)
            if len(counts.parts):
                sample_parts(lattice, tables.sites, counts.parts, time_bin)
            if member[CURVES] and member[FRAMES] < tiles.frames.shape[1]:
                frame = tiles.frames[block, member[FRAMES]]
                store(frame, 0, particles)
                copy_rows(lattice[: len(frame) - 1], frame[1:])
                member[FRAMES] += 1
            if member[CURVES]:
                sample_curves(lattice, tables.sites, tables.ring, curves, slot, room)
                member[UNFLUSHED] += curves.profile.size > 0
    if member[UNFLUSHED] == BYTE_CAPACITY or (member[UNFLUSHED] and now == until):
        flush_profile(room.recent[slot], curves.profile[slot])
        member[UNFLUSHED] = 0
    member[COUNTED] = now
    _schedule(member, until)


@inlined
def _field(fields: Vector, field: int) -> Vector:
    return (fields >> (FIELD_BITS * field)) & _FIELD_CAPACITY
