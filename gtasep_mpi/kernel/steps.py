"""Making the steps of one block, for whoever counts them afterwards from frames."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from gtasep_mpi.kernel import LANES, update
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.draws import Draws, StepTables, draw_batch, room_for_draws, tables_for
from gtasep_mpi.kernel.vector import Words, aligned_zeros, copy_rows, store_as_floats
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point

NO_STEPS = np.zeros(0, np.int64)


class Restarts(NamedTuple):
    """After each of some steps, and after its frame is taken, a new start replaces the lattice."""

    after: Words
    lattices: Words  # [one of `after`, word, replica]


NO_RESTARTS = Restarts(NO_STEPS, np.zeros((0, 0, LANES), np.int64))


class Steps(Protocol):
    bits_a_site: int  # of memory, in a frame

    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats] | None:
        """Advance a block, unless the run is stopped meanwhile. Step 0 is the first of these.

        Returns `frames[one of kept, word, replica]` and `counts[step, count, replica]`.
        """


class PapersSteps:
    """With the very bits of `evolve.py`. The one count is of the exits from site L."""

    bits_a_site = 1

    def __init__(self) -> None:
        # The blocks of a point come one after another.
        self._latest: tuple[Point, StepTables, Draws] | None = None

    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats]:
        if not self._latest or self._latest[0] != block.point:
            self._latest = block.point, tables_for(block.point), room_for_draws(block.point)
        _, tables, draws = self._latest
        lattice, streams = aligned_zeros(*block.lattice.shape), block.streams.copy()
        lattice[:] = block.lattice
        frames, exits = np.empty((len(kept), *lattice.shape), np.int64), np.empty((steps, 1, LANES))
        state = (lattice, streams, block.clock)
        run_compiled(make_papers_steps, tables, draws, *state, kept, restarts, frames, exits)
        block.lattice, block.streams, block.clock = lattice, streams, block.clock + steps
        return frames, exits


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
    """As in `evolve.py`, a call that ends inside a batch leaves the streams at its start."""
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
