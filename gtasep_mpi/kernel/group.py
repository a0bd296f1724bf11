"""Advancing blocks that take the same random bits, and counting the controls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.block import Block, words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.engine import room_for_draws, room_to_measure, rules_of, start_block
from gtasep_mpi.kernel.evolve_group import COLUMNS, HAS_TILES, SETTLED, Tiles, evolve_group
from gtasep_mpi.kernel.measure import Tally
from gtasep_mpi.kernel.vector import aligned_zeros
from gtasep_mpi.model import Point


class Group:
    """Blocks of one p, p_m and L. It takes over their counts, so each thread needs its own."""

    def __init__(
        self, blocks: Sequence[Block], every: Sequence[int], curves: Sequence[bool]
    ) -> None:
        """For each block: its stride between samples, and whether those include the curves."""
        self._blocks, self._every, self._curves = blocks, every, curves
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
        tiled = len(slots) - len(slots) % TILE if HAS_TILES else 0
        parts = self._tiles(slots[:tiled], TILE), self._tiles(slots[tiled:], 1)
        state = (self._ready, streams, self._rules[0], self._draws, self._tallies)
        run_compiled(evolve_group, *parts, *state, clock, until)
        lattices = (
            tile[:, place : place + LANES]
            for part in parts
            for tile in part.lattices
            for place in range(0, tile.shape[1], LANES)
        )
        for block, lattice in zip(blocks, lattices, strict=True):
            block.lattice, block.streams = lattice.copy(), streams.copy()
            block.clock = max(clock, until)

    def _tiles(self, slots: Sequence[int], across: int) -> Tiles:
        lattices = aligned_zeros(len(slots) // across, self._words, across * LANES)
        chances = aligned_zeros(len(lattices), 3, across * LANES)
        members = np.zeros((len(slots), COLUMNS), np.int64)
        for index, slot in enumerate(slots):
            block, rules = self._blocks[slot], self._rules[slot]
            tile, place = divmod(index * LANES, across * LANES)
            lattices[tile, :, place : place + LANES] = block.lattice
            chances[tile, :, place : place + LANES] = [[rules.leave], [rules.enter], [rules.refill]]
            members[index, :SETTLED] = slot, block.warmup, self._every[slot], self._curves[slot]
        fields, single = aligned_zeros(len(slots), LANES), aligned_zeros(self._words, LANES)
        return Tiles(members, lattices, chances, fields, single)


def in_step(one: Block, other: Block) -> bool:
    return one.clock == other.clock and one.streams.tobytes() == other.streams.tobytes()


def load_group_kernel() -> None:
    Group([start_block(Point(1.0, 1.0, 1), 0, 0)], [1], [True]).advance([0], 1)


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = aligned_zeros(len(arrays), *arrays[0].shape).view(arrays[0].dtype)
    return np.stack(arrays, out=stacked)
