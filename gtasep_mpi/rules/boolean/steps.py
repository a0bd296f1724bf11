"""Making the steps of a Boolean rule, for one block or for several that share their noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH, room_for_bernoulli
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.boolean.compiled import HOW, UNIFORM, Members, Scratch, make_boolean_steps
from gtasep_mpi.rules.boolean.machine_code import MachineCode, machine_code_of
from gtasep_mpi.rules.boolean.program import Program, program_of
from gtasep_mpi.rules.boolean.recording import recorded
from gtasep_mpi.stepping.steps import NO_RESTARTS, Steps
from gtasep_mpi.user_code.marks import Function

_NEVER = np.array([-1])


class BooleanSteps(Steps):
    """The steps of a Boolean rule.

    With shared noise a block has two sets of streams: those in common, and then its own.
    """

    bits_a_site = 1

    def __init__(self, model: UsersModel, function: Function) -> None:
        self._model, self._function = model, function
        self._programs: dict[Point, tuple[Program, MachineCode]] = {}
        self.scratch = Scratch(
            aligned_zeros(0), room_for_bernoulli(), np.zeros(STREAM_LENGTH, np.int64)
        )

    def program_at(self, point: Point) -> tuple[Program, MachineCode]:
        if point not in self._programs:
            record = recorded(self._model, self._function, point)
            program = program_of(record, point.L, point.is_ring)
            self._programs[point] = program, machine_code_of(program.shape)
        return self._programs[point]

    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats]:
        (made,) = self.make_together([block], steps, [kept], restarts)
        return made

    def make_together(
        self,
        blocks: Sequence[Block],
        steps: int,
        kept: Sequence[Words],
        restarts: Restarts = NO_RESTARTS,
    ) -> list[tuple[Words, Floats]]:
        """Advance blocks that are in step and have the same coins for the whole chain."""
        first = blocks[0]
        programs, codes = zip(*(self.program_at(block.point) for block in blocks), strict=True)
        if len({program.noise for program in programs}) > 1:
            raise ValueError(f"a block that cannot take its bits was put beside {first.point}")
        if (needed := max(code.memory for code in codes)) > len(self.scratch.memory):
            self.scratch = self.scratch._replace(memory=aligned_zeros(needed))
        coins, streams = programs[0].coins, first.streams[:STREAM_LENGTH].copy()
        if len(first.streams) > STREAM_LENGTH:
            coins = coins._replace(rows=coins.rows[coins.rows[:, HOW] != UNIFORM])
        starts = np.cumsum([0, *(len(own) + 1 for own in kept)])
        members = _members(blocks, programs, codes, starts[:-1].copy())
        all_kept = np.concatenate([part for own in kept for part in (own, _NEVER)])
        frames = np.empty((len(all_kept), *first.lattice.shape), np.int64)
        counts = np.empty((len(blocks), steps, len(self._model.counts) or 1, LANES))
        state = (self.scratch, streams, first.clock)
        run_compiled(make_boolean_steps, coins, members, *state, all_kept, restarts, frames, counts)
        for place, block in enumerate(blocks):
            block.lattice, block.clock = (
                members.lattices[place, steps % 2].copy(),
                block.clock + steps,
            )
            block.streams = np.concatenate([streams, members.streams[place]])
        return [(frames[starts[n] : starts[n + 1] - 1], counts[n]) for n in range(len(blocks))]


def _members(
    blocks: Sequence[Block], programs: Sequence[Program], codes: Sequence[MachineCode], kept: Words
) -> Members:
    lattices = aligned_zeros(len(blocks), 2, *blocks[0].lattice.shape)
    thresholds = np.zeros((len(blocks), max(len(one.thresholds) for one in programs)), np.int64)
    own_streams = np.array([block.streams[STREAM_LENGTH:] for block in blocks])
    uniforms = np.zeros((len(blocks), 3), np.int64)
    for place, (block, program) in enumerate(zip(blocks, programs, strict=True)):
        lattices[place, 0] = block.lattice
        thresholds[place, : len(program.thresholds)] = program.thresholds
        uniforms[place, 1:] = program.uniforms if own_streams.size else 0
    steps = np.array([code.address for code in codes])
    return Members(steps, lattices, thresholds, own_streams, uniforms, kept)
