"""The compiled loop: draw a batch of random bits, make its steps, stop to sample."""

from __future__ import annotations

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.counts import BINS, EXITS, STEPS
from gtasep_mpi.kernel.measure import (
    BYTE_CAPACITY,
    Tally,
    add_to_series,
    flush_profile,
    merge_bins,
    sample_curves,
    sample_scalars,
)
from gtasep_mpi.kernel.random_bits import fill_bernoulli, fill_uniform
from gtasep_mpi.kernel.update import Draws, Rules, open_step, ring_step
from gtasep_mpi.kernel.vector import Vector, Words, load, splat, store


def evolve(
    lattice: Words,
    streams: Words,
    rules: Rules,
    draws: Draws,
    tally: Tally,
    film: Words,
    clock: int,
    until: int,
    warmup: int,
    every: int,
) -> None:
    """Run from step `clock` to step `until`, and measure from step `warmup` on.

    Batches start at multiples of `draws.steps`, and a call that ends inside one leaves the streams
    at its start. So the bits of a step do not depend on how a run is cut into calls.
    A `film` with frames gets the lattice after every step, and then that step's exits.
    """
    start = clock
    width = 1
    while clock - warmup > BINS * width:
        width *= 2
    due = next_sample(max(clock - warmup, 0), every)
    unflushed = 0
    while clock < until:
        batch_start = clock - clock % draws.steps
        batch_end = batch_start + draws.steps
        draw_batch(draws, streams, rules, batch_end > until)
        while clock < min(batch_end, until):
            measured = clock - warmup
            if measured == BINS * width:
                merge_bins(tally.series)
                width *= 2
            pause = min((measured | (width - 1)) + 1, due + 1) if measured >= 0 else 0
            stop = min(batch_end, until, clock + 1 if len(film) else warmup + pause)
            exits = _steps(lattice, rules, draws, clock - batch_start, stop - batch_start)
            if len(film):
                frame = (clock - start) * (lattice.size + LANES)
                for word in range(len(lattice)):
                    store(film, frame + word * LANES, load(lattice, word * LANES))
                store(film, frame + lattice.size, exits)
            if measured >= 0:
                time_bin = measured // width
                add_to_series(tally.series, time_bin, STEPS, splat(stop - clock))
                add_to_series(tally.series, time_bin, EXITS, exits)
                if stop - warmup == due + 1:
                    sample_scalars(lattice, rules.sites, rules.ring, tally, time_bin)
                    sample_curves(lattice, rules.sites, rules.ring, tally)
                    due = next_sample(due + 1, every)
                    unflushed += 1
                    if unflushed == BYTE_CAPACITY:
                        flush_profile(rules.sites, tally)
                        unflushed = 0
            clock = stop
    if unflushed:
        flush_profile(rules.sites, tally)


@subroutine
def next_sample(measured: int, every: int) -> int:
    """The first measured step from this one on that is sampled.

    One step in each window of `every` is, a little later in each, because at p = 1 the motion can
    be periodic and a fixed stride would always see the same phase.
    """
    window = measured // every
    if window * every + window % every < measured:
        window += 1
    return window * every + window % every


@inlined
def _copy(source: Words, target: Words) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def draw_batch(draws: Draws, streams: Words, rules: Rules, rewind: bool) -> None:
    if rewind:
        _copy(streams, draws.streams_before)
    fill_uniform(draws.ends, streams)
    fill_bernoulli(draws.followers, streams, rules.follower_recipe, draws.leftovers)
    if rules.heads_differ:
        fill_bernoulli(draws.heads, streams, rules.head_recipe, draws.leftovers)
    if rewind:
        _copy(draws.streams_before, streams)


@inlined
def _steps(lattice: Words, rules: Rules, draws: Draws, first: int, stop: int) -> Vector:
    exits = splat(0)
    # Separate loops, so that each is compiled for its own case.
    if rules.ring:
        for at in range(first, stop):
            exits += ring_step(lattice, rules, draws, at, rules.heads_differ)
    elif rules.heads_differ:
        for at in range(first, stop):
            exits += open_step(lattice, rules, draws, at, True)
    else:
        for at in range(first, stop):
            exits += open_step(lattice, rules, draws, at, False)
    return exits
