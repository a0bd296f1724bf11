"""Advancing blocks that take the same random bits, and counting the controls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.compiler import HAS_AVX512, run_compiled
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.engine import room_for_draws, room_to_measure, rules_of, start_block
from gtasep_mpi.kernel.evolve_group import COLUMNS, SETTLED, Tiles, evolve_group
from gtasep_mpi.kernel.measure import Tally
from gtasep_mpi.kernel.vector import aligned_zeros
from gtasep_mpi.model import Point


class Group:
    """Blocks of one p, p_m and L. It takes over their counts, so each thread needs its own."""

    def __init__(self, blocks: Sequence[Block], every: Sequence[int], tiled: bool) -> None:
        self._blocks, self._every = blocks, every
        # Under AVX2 one block is two vectors already, and more would not fit the registers.
        self._across = TILE if tiled and HAS_AVX512 else 1
        self._rules = [rules_of(block.point) for block in blocks]
        self._draws = room_for_draws(blocks[0].point)
        self._words = words_for(blocks[0].point.L)
        self._ready = aligned_zeros(self._draws.steps, self._words + 1, 2, LANES)
        stacked = [_stacked(arrays) for arrays in zip(*(b.counts for b in blocks), strict=True)]
        for slot, block in enumerate(blocks):
            block.counts = Counts(*(array[slot] for array in stacked))
        self._tallies = Tally._make([*stacked, *room_to_measure(self._words, len(blocks))])

    def advance(self, slots: Sequence[int], until: int) -> None:
        """Run these blocks, which must be in step, to step `until`."""
        blocks = [self._blocks[slot] for slot in slots]
        clock, streams = blocks[0].clock, blocks[0].streams.copy()
        if not all(in_step(block, blocks[0]) for block in blocks):
            raise ValueError(f"a block with other streams was put beside {blocks[0].point}")
        count = -(-len(blocks) // self._across)
        lattices = aligned_zeros(count, self._words, self._across, LANES)
        chances = aligned_zeros(count, 3, self._across, LANES)
        members = np.zeros((len(blocks), COLUMNS), np.int64)
        for index, (slot, block) in enumerate(zip(slots, blocks, strict=True)):
            tile, place = divmod(index, self._across)
            rules = self._rules[slot]
            lattices[tile, :, place] = block.lattice
            chances[tile, :, place] = [[rules.leave], [rules.enter], [rules.refill]]
            members[index, :SETTLED] = slot, block.warmup, self._every[slot]
        tiles = Tiles(
            members,
            lattices.reshape(count, self._words, -1),
            chances.reshape(count, 3, -1),
            aligned_zeros(count * self._across, LANES),
            self._ready,
            aligned_zeros(self._words, LANES),
            (0,) * self._across,
        )
        state = (tiles, streams, self._rules[0], self._draws, self._tallies)
        run_compiled(evolve_group, *state, clock, until, variant=self._across)
        for index, block in enumerate(blocks):
            block.lattice = lattices[index // self._across, :, index % self._across].copy()
            block.streams, block.clock = streams.copy(), max(clock, until)


def in_step(one: Block, other: Block) -> bool:
    return one.clock == other.clock and one.streams.tobytes() == other.streams.tobytes()


def load_group_kernel(tiled: bool) -> None:
    Group([start_block(Point(1.0, 1.0, 1), 0, 0)], [1], tiled).advance([0], 1)


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = aligned_zeros(len(arrays), *arrays[0].shape).view(arrays[0].dtype)
    return np.stack(arrays, out=stacked)
