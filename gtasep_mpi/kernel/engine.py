"""Starting and advancing blocks: the Python face of the compiled kernel."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, opposite_starts, unpack, words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.kernel.evolve import evolve
from gtasep_mpi.kernel.measure import Tally
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH, WORDS_A_ROW, seed_streams
from gtasep_mpi.kernel.recipe import chance, recipe_for
from gtasep_mpi.kernel.run_lengths import LIST_ITEMS_A_WORD
from gtasep_mpi.kernel.update import Draws, Rules
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model import Point

# Lattice words in a batch of steps, chosen so that its random bits stay in the first-level cache.
# It fixes which bits a step gets, so it is part of the stream version.
_BATCH_WORDS = 200
NEVER = 1 << 62


def start_block(
    point: Point, seed: int, number: int, lattice: Words | None = None, shared: bool = False
) -> Block:
    """Block `number` of a point, before its first step."""
    streams = seed_streams(
        seed, point.noise_bytes() if shared else point.to_bytes(), number * LANES
    )
    start = opposite_starts(point) if lattice is None else lattice.copy()
    return Block(point, start, streams, 0, NEVER, no_counts(point.L), start[:0])


class Engine:
    """Advances blocks of one point. It owns working memory, so each thread needs its own."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self._rules = rules_of(point)
        words = words_for(point.L)
        self._draws = room_for_draws(point)
        self._lattice = aligned_zeros(words, LANES)
        self._scratch = room_to_measure(words)
        self._no_film = np.zeros((0, words, LANES), np.int64)

    def advance(self, block: Block, until: int, every: int) -> None:
        """Run to step `until`, sampling one step in `every` from `block.warmup` on."""
        self._run(block, until, every, self._no_film)

    def film(self, block: Block, steps: int) -> NDArray[np.bool_]:
        """Make more steps and return `occupation[step, replica, site - 1]` after each."""
        return unpack(self.packed_film(block, steps)[:, :-1], self.point.L)

    def packed_film(self, block: Block, steps: int) -> Words:
        """`frames[step, word, replica]`, with one word more that says whether a particle left."""
        frames = np.zeros((steps, len(self._lattice) + 1, LANES), np.int64)
        self._run(block, block.clock + steps, 1, frames)
        return frames

    def _run(self, block: Block, until: int, every: int, film: Words) -> None:
        if block.point != self.point:
            raise ValueError(f"a block of {block.point} was given to the engine for {self.point}")
        self._lattice[:] = block.lattice
        tally = Tally(*block.counts, *self._scratch)
        state = (self._lattice, block.streams, self._rules, self._draws, tally, film)
        run_compiled(evolve, *state, block.clock, until, block.warmup, every)
        block.lattice = self._lattice.copy()
        block.clock = max(block.clock, until)


def load_kernel() -> None:
    """Compile the kernel or fetch it from the cache now, rather than on first use."""
    point = Point(1.0, 1.0, 1)
    Engine(point).advance(start_block(point, 0, 0), 1, 1)


def rules_of(point: Point) -> Rules:
    ends = (chance(point.beta), chance(point.alpha), chance(point.refill))
    recipes = (recipe_for(point.p_m), recipe_for(point.p))
    return Rules(point.L, point.is_ring, point.p != point.p_m, *ends, *recipes)


def room_to_measure(words: int, *blocks: int) -> tuple[Words, Words, Words, Words]:
    """The last fields of a `Tally`."""
    recent, runs = aligned_zeros(*blocks, 8 * words, LANES), aligned_zeros(words + 1, LANES)
    lists = np.zeros((2, LIST_ITEMS_A_WORD * words), np.int64)
    return recent, runs, np.zeros(LANES, np.int64), lists


def room_for_draws(point: Point) -> Draws:
    words = words_for(point.L)
    steps = max(1, _BATCH_WORDS // words)
    sites_in_last_word = point.L - 64 * (words - 1)
    sharing = 6 - max(1, (sites_in_last_word - 1).bit_length())
    needed = steps * (words - 1) + -(-steps >> sharing)
    return Draws(
        steps,
        sharing,
        _rows_for(needed),
        _rows_for(-(-needed // 2)),
        _rows_for(0 if point.is_ring else 2 * steps),
        aligned_zeros(needed // WORDS_A_ROW + 1 + LANES),
        np.zeros(STREAM_LENGTH, np.int64),
    )


def _rows_for(words: int) -> Words:
    return aligned_zeros(-(-words // WORDS_A_ROW) * WORDS_A_ROW * LANES)
