"""Making the steps of a Boolean rule."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.interpreter import Program, Scratch, run_program
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH, room_for_bernoulli
from gtasep_mpi.kernel.steps import NO_RESTARTS, Restarts
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.boolean.program import LaidOut, laid_out
from gtasep_mpi.rules.boolean.recording import recorded
from gtasep_mpi.user_code.marks import Function


class BooleanSteps:
    bits_a_site = 1

    def __init__(self, model: UsersModel, function: Function) -> None:
        self._model, self._function = model, function
        # The blocks of a point come one after another.
        self._latest: tuple[Point, Program, Scratch] | None = None

    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats]:
        point = block.point
        if not self._latest or self._latest[0] != point:
            record = recorded(self._model, self._function, point)
            layout = laid_out(record, point.L, point.is_ring)
            self._latest = point, layout.program, scratch_for(layout)
        _, program, scratch = self._latest
        layers = scratch.memory[: block.lattice.size].reshape(-1, LANES)
        layers[:], streams = block.lattice, block.streams.copy()
        frames = np.empty((len(kept), *layers.shape), np.int64)
        counts = np.empty((steps, len(self._model.counts) or 1, LANES))
        state = (scratch, streams, block.clock)
        run_compiled(run_program, program, *state, kept, restarts, frames, counts)
        block.lattice, block.streams, block.clock = layers.copy(), streams, block.clock + steps
        return frames, counts


def scratch_for(layout: LaidOut) -> Scratch:
    streams = np.zeros(STREAM_LENGTH, np.int64)
    return Scratch(aligned_zeros(layout.size), room_for_bernoulli(), streams)
