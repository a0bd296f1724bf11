"""A block: eight independent replicas of one point, with all that is needed to continue them."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import Counts, no_counts
from gtasep_mpi.kernel.random_bits import seed_streams
from gtasep_mpi.model.parameters import OPEN, Point

NEVER = 1 << 62  # as a step


@dataclass
class Block:
    point: Point
    lattice: NDArray[np.int64]  # [word, replica]; the words of any further layers follow
    streams: NDArray[np.int64]
    clock: int  # steps made
    warmup: int  # the step from which `counts` run
    counts: Counts
    handover: NDArray[np.int64]  # the lattice that the next rung of a ladder starts from
    number: int  # among the blocks of its point


def start_block(
    point: Point,
    seed: int,
    number: int,
    lattice: NDArray[np.int64] | None = None,
    shared: bool = False,
    counts: Counts | None = None,
) -> Block:
    """Make block `number` of a point, as it is before its first step."""
    streams = seed_streams(seed, point.noise_key() if shared else point.key(), number * LANES)
    lattice = opposite_starts(point.L, point.particles) if lattice is None else lattice
    return new_block(point, number, lattice, streams, counts or no_counts(point.L))


def new_block(
    point: Point,
    number: int,
    lattice: NDArray[np.int64],
    streams: NDArray[np.int64],
    counts: Counts,
) -> Block:
    start = lattice.copy()
    return Block(point, start, streams, 0, NEVER, counts, start[:0], number)


def words_for(sites: int) -> int:
    return -(-sites // 64)


def pack(occupation: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Pack `occupation[..., replica, site - 1]` into `lattice[..., word, replica]`."""
    *others, sites = occupation.shape
    padded = np.zeros((*others, 64 * words_for(sites)), bool)
    padded[..., -sites:] = occupation
    words = np.packbits(padded, axis=-1).view(">i8")[..., ::-1]
    return np.ascontiguousarray(np.swapaxes(words, -1, -2), np.int64)


def unpack(lattice: NDArray[np.int64], sites: int) -> NDArray[np.bool_]:
    """Unpack `lattice[..., word, replica]` into `occupation[..., replica, site - 1]`."""
    words = np.ascontiguousarray(np.swapaxes(lattice, -1, -2)[..., ::-1], ">i8")
    return np.unpackbits(words.view(np.uint8), axis=-1)[..., -sites:].view(bool)


def particles_in(frames: NDArray[np.int64]) -> NDArray[np.int64]:
    """Count the particles of `frames[frame, word, replica]`, for each frame and replica."""
    in_each_word = np.bitwise_count(frames.view(np.uint64))
    particles: NDArray[np.int64] = np.einsum("fwr->fr", in_each_word, dtype=np.int64)
    return particles


@functools.lru_cache(maxsize=8)
def opposite_starts(sites: int, particles: int) -> NDArray[np.int64]:
    """The lattice from which a block starts: even replicas are empty, and odd ones full.

    On a ring they are evenly spread, and one cluster.
    """
    occupation = np.zeros((LANES, sites), bool)
    if particles != OPEN:
        occupation[0::2, np.arange(particles) * sites // max(particles, 1)] = True
        occupation[1::2, :particles] = True
    else:
        occupation[1::2] = True
    return pack(occupation)
