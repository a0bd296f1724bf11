"""The compiled loop for a group of blocks: draw a batch once, and make its steps on every tile."""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import HAS_AVX512, inlined, subroutine
from gtasep_mpi.kernel.counts import BINS, END_COUNTS, EXITS, STEPS
from gtasep_mpi.kernel.evolve import draw_batch, next_sample
from gtasep_mpi.kernel.measure import (
    BYTE_CAPACITY,
    Tally,
    add_to_series,
    flush_profile,
    merge_bins,
    sample_curves,
    sample_scalars,
)
from gtasep_mpi.kernel.tile_update import CROSSED, FIELD_BITS, open_step, prepare, ring_step
from gtasep_mpi.kernel.update import Draws, Rules
from gtasep_mpi.kernel.vector import Vector, Words, load, load_tile, splat, splat_tile, store

# The columns of `Tiles.members`. The first four are given, and the loop keeps the rest.
COLUMNS = 8
SLOT, WARMUP, EVERY, CURVES, SETTLED, PAUSE, WIDTH, UNFLUSHED = range(COLUMNS)

# Under AVX2 one block is two vectors already, and more would not fit the registers.
HAS_TILES = HAS_AVX512

_FIELD_CAPACITY = (1 << FIELD_BITS) - 1


class Tiles(NamedTuple):
    members: Words  # [block, column]
    lattices: Words  # [tile, word, block in the tile and replica]
    chances: Words  # [tile, leave or enter or refill, block in the tile and replica]
    fields: Words  # [block, replica]: the counts at the ends since the block was settled
    single: Words  # room for one block's lattice


def evolve_group(
    wide: Tiles,
    narrow: Tiles,
    ready: Words,
    streams: Words,
    rules: Rules,
    draws: Draws,
    tallies: Tally,
    clock: int,
    until: int,
) -> None:
    """As `evolve`, for tiles of TILE blocks and of one. `ready` is room for `prepare`.

    The counts in `tallies` have a first axis more, which a member's SLOT picks.
    """
    for members in (wide.members, narrow.members):
        for member in members:
            member[SETTLED], member[WIDTH], member[UNFLUSHED] = clock, 1, 0
            while clock - member[WARMUP] > BINS * member[WIDTH]:
                member[WIDTH] *= 2
            _schedule(member, until)
    while clock < until:
        batch_start = clock - clock % draws.steps
        end = min(batch_start + draws.steps, until)
        draw_batch(draws, streams, rules, end < batch_start + draws.steps)
        prepare(ready, draws, rules, len(wide.single))
        steps = (batch_start, clock, end, until)
        if HAS_TILES:
            _run_batch(wide, splat_tile(0), ready, rules, tallies, steps)
        _run_batch(narrow, splat(0), ready, rules, tallies, steps)
        clock = end


@inlined
def _run_batch(
    tiles: Tiles, zero: Vector, ready: Words, rules: Rules, tallies: Tally, steps: tuple[int, ...]
) -> None:
    batch_start, clock, end, until = steps
    members, across = tiles.members, tiles.lattices.shape[2] // LANES
    for tile in range(len(tiles.lattices)):
        blocks, now = range(tile * across, (tile + 1) * across), clock
        while now < end:
            stop, head = end, False
            for block in blocks:
                stop = min(stop, members[block, PAUSE])
                head |= tallies.controls.size > 0 and now >= members[block, WARMUP]
            _steps(tiles, tile, zero, ready, rules, now - batch_start, stop - batch_start, head)
            now = stop
            for block in blocks:
                if members[block, PAUSE] == now:
                    _settle(tiles, block, rules, tallies, until)


@inlined
def _steps(
    tiles: Tiles,
    tile: int,
    zero: Vector,
    ready: Words,
    rules: Rules,
    first: int,
    stop: int,
    head: bool,
) -> None:
    lattice, chances = tiles.lattices[tile], tiles.chances[tile]
    place = tile * lattice.shape[1]
    fields = load_tile(tiles.fields, place, zero)
    # Separate loops, so that each is compiled for its own case.
    if rules.ring:
        for at in range(first, stop):
            fields += ring_step(lattice, zero, rules, ready, at)
    else:
        for at in range(first, stop):
            fields += open_step(lattice, chances, zero, rules, ready, at, head)
    store(tiles.fields, place, fields)


@subroutine
def _schedule(member: Words, until: int) -> None:
    """The next pause: at the end of the warm-up, a bin or a sample, or before a field overflows."""
    measured, pause = member[SETTLED] - member[WARMUP], 0
    if measured >= 0:
        width = member[WIDTH] * (2 if measured == BINS * member[WIDTH] else 1)
        pause = min(measured | (width - 1), next_sample(measured, member[EVERY])) + 1
        pause = min(pause, measured + _FIELD_CAPACITY)
    member[PAUSE] = min(member[WARMUP] + pause, until)


@subroutine
def _settle(tiles: Tiles, block: int, rules: Rules, tallies: Tally, until: int) -> None:
    member = tiles.members[block]
    tally, now = _tally_of(tallies, member[SLOT]), member[PAUSE]
    fields, measured = load(tiles.fields, block * LANES), member[SETTLED] - member[WARMUP]
    store(tiles.fields, block * LANES, splat(0))
    if measured >= 0:
        if measured == BINS * member[WIDTH]:
            merge_bins(tally.series)
            if len(tally.controls):
                merge_bins(tally.controls)
            member[WIDTH] *= 2
        time_bin = measured // member[WIDTH]
        add_to_series(tally.series, time_bin, STEPS, splat(now - member[SETTLED]))
        add_to_series(tally.series, time_bin, EXITS, _field(fields, CROSSED))
        for control in range(END_COUNTS if len(tally.controls) else 0):
            add_to_series(tally.controls, time_bin, control, _field(fields, control))
        if now - member[WARMUP] == next_sample(measured, member[EVERY]) + 1:
            tile, place = divmod(block * LANES, tiles.lattices.shape[2])
            lattice = tiles.lattices[tile]
            for word in range(len(lattice)):
                store(tiles.single, word * LANES, load(lattice, word * lattice.shape[1] + place))
            sample_scalars(tiles.single, rules.sites, rules.ring, tally, time_bin)
            if member[CURVES]:
                sample_curves(tiles.single, rules.sites, rules.ring, tally)
                member[UNFLUSHED] += 1
    if member[UNFLUSHED] == BYTE_CAPACITY or (member[UNFLUSHED] and now == until):
        flush_profile(rules.sites, tally)
        member[UNFLUSHED] = 0
    member[SETTLED] = now
    _schedule(member, until)


@inlined
def _field(fields: Vector, field: int) -> Vector:
    return (fields >> (FIELD_BITS * field)) & _FIELD_CAPACITY


@inlined
def _tally_of(t: Tally, slot: int) -> Tally:
    return Tally(
        t.series[slot],
        t.squares[slot],
        t.profile[slot],
        t.clusters[slot],
        t.gaps[slot],
        t.largest_cluster[slot],
        t.pairs[slot],
        t.controls[slot],
        t.recent[slot],
        t.runs,
        t.longest,
        t.lists,
    )
