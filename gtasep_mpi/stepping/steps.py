"""Making the steps of one block, for whoever counts them afterwards from frames."""

from __future__ import annotations

import abc

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.draws import Draws, StepTables, room_for_draws, tables_for
from gtasep_mpi.kernel.frames import Restarts, make_papers_steps
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point

MOST_STEPS = 1 << 14  # in a call, as each leaves its counts
NO_STEPS = np.zeros(0, np.int64)
NO_RESTARTS = Restarts(NO_STEPS, np.zeros((0, 0, LANES), np.int64))


class Steps(abc.ABC):
    bits_a_site: int  # of memory, in a frame

    @abc.abstractmethod
    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats] | None:
        """Advance a block, unless the run is stopped meanwhile. Step 0 is the first of these.

        Returns `frames[one of kept, word, replica]`, and what the model's `Counting` takes. That is
        usually `counts[step, count, replica]`.
        """

    def most_steps(self, point: Point) -> int:
        """The most steps that one call of `make` may be asked for."""
        return MOST_STEPS


class PapersSteps(Steps):
    """The paper's steps, with the very bits of `evolve.py`. It counts the exits from site L."""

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
