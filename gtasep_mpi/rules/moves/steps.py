"""Making the steps of a table of moves, for one block."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.random_bits import COUNTER as SEEDED_WORDS
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.moves.compiled.draws import (
    BATCH,
    BOND_PLANES,
    COUNTER,
    GENERATOR_WORDS,
    Batch,
)
from gtasep_mpi.rules.moves.compiled.rings import CHAINS
from gtasep_mpi.rules.moves.compiled.steps import (
    OF_THE_ROUNDS,
    OF_THE_TRIES,
    STREAM_WORDS,
    TURNS,
    USED,
    Outputs,
    Room,
    make_moves,
)
from gtasep_mpi.rules.moves.compiled.tallies import DIGITS
from gtasep_mpi.rules.moves.counting import tallied_steps
from gtasep_mpi.rules.moves.machine_code import machine_code_of
from gtasep_mpi.rules.moves.plan import Plan, plan_of
from gtasep_mpi.stepping.steps import MOST_STEPS, NO_RESTARTS, Steps

_TRIES_A_CALL = 1 << 26  # of a replica, which is about a second for the block


class MovesSteps(Steps):
    """The steps of a table. They return `tallies[tallied step, tally and chain, replica]`."""

    bits_a_site = 1

    def __init__(self, model: MovesModel) -> None:
        self._model = model
        self._latest: tuple[Point, Plan, Room] | None = None  # A point's blocks come in a row.

    def most_steps(self, point: Point) -> int:
        return int(
            np.clip(_TRIES_A_CALL / (self._plan_and_room(point)[0].tries + 1), 1, MOST_STEPS)
        )

    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats]:
        plan, room = self._plan_and_room(block.point)
        code, done = machine_code_of(plan.shape), block.clock - block.warmup
        tallied = tallied_steps(range(done, done + steps), kept)
        frames = np.empty((len(kept), *block.lattice.shape), np.int64)
        tallies = np.empty((len(tallied), plan.shape.tallies, CHAINS, LANES))
        lattice, streams = block.lattice.copy(), _streams_of(block, plan.geometry.positions)
        state = (lattice, streams, block.clock)
        outputs = Outputs(kept, frames, tallied, tallies)
        run_compiled(
            make_moves, code.address, plan.geometry, plan.chances, *state, restarts, outputs, room
        )
        block.lattice, block.streams, block.clock = lattice, streams.ravel(), block.clock + steps
        return frames, tallies.reshape(len(tallied), plan.shape.tallies * CHAINS, LANES)

    def _plan_and_room(self, point: Point) -> tuple[Plan, Room]:
        if not self._latest or self._latest[0] != point:
            plan = plan_of(self._model, point)
            self._latest = point, plan, _room_for(plan)
        return self._latest[1:]


def _streams_of(block: Block, positions: int) -> Words:
    """A copy of a block's `streams[replica]`, in the form that the compiled steps take.

    A new block has the streams of any model, from which these are seeded.
    """
    if len(block.streams) != STREAM_LENGTH:
        return block.streams.reshape(LANES, -1).copy()
    streams = np.empty((LANES, STREAM_WORDS), np.uint64)
    for lane, own in enumerate(streams):
        entropy = block.streams[lane:SEEDED_WORDS:LANES].astype("<i8").view("<u4").astype(np.uint32)
        own[:] = np.random.SeedSequence(entropy).generate_state(len(own), np.uint64)
    streams[:, [OF_THE_TRIES + COUNTER, OF_THE_ROUNDS + COUNTER, USED]] = 0
    streams[:, TURNS:] %= positions
    return streams.view(np.int64)


def _room_for(plan: Plan) -> Room:
    positions, tallies = plan.geometry.positions, plan.shape.tallies
    coins = aligned_zeros(len(plan.chances.limits), BATCH)

    def two_rings(planes: int) -> Words:
        return aligned_zeros(2, (positions * planes // LANES + 2) * LANES if planes else 0)

    return Room(
        two_rings(plan.geometry.planes),
        two_rings(BOND_PLANES if len(plan.chances.on_bonds) else 0),
        aligned_zeros(words_for(positions) + 1, CHAINS),
        Batch(aligned_zeros(BATCH), coins, aligned_zeros(BATCH), aligned_zeros(GENERATOR_WORDS)),
        aligned_zeros(LANES),
        aligned_zeros(tallies, BATCH),
        aligned_zeros(tallies, DIGITS * LANES),
    )
