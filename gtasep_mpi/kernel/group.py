"""The Python face of the compiled loop: a group of blocks that take the same random bits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.block import Block, start_block, words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.draws import chances_of, room_for_draws, rules_of
from gtasep_mpi.kernel.evolve import (
    COLUMNS,
    COUNTED,
    HAS_WIDE_TILES,
    Common,
    Tiles,
    evolve_alone,
    evolve_together,
)
from gtasep_mpi.kernel.measure import room_to_measure
from gtasep_mpi.kernel.tile_update import EXTRA_WORDS
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.parameters import Point

_NO_TRAJECTORY = np.zeros((0, 0, LANES), np.int64)


class Group:
    """It takes over its blocks' counts and owns working memory, so each thread needs its own."""

    def __init__(
        self, blocks: Sequence[Block], every: Sequence[int], curves: Sequence[bool], tiled: bool
    ) -> None:
        """For each block: its steps between samples, and whether those include the curves.

        Several blocks, and control variates, need the `tiled` kernel.
        """
        if not tiled and (len(blocks) > 1 or len(blocks[0].counts.controls)):
            raise ValueError(f"the blocks of {blocks[0].point} need the tiled kernel")
        self._blocks, self._every, self._curves, self._tiled = blocks, every, curves, tiled
        self._chances = np.array([chances_of(block.point) for block in blocks])
        self._words = words_for(blocks[0].point.L)
        stacked = [_stacked(arrays) for arrays in zip(*(b.counts for b in blocks), strict=True)]
        for slot, block in enumerate(blocks):
            block.counts = Counts(*(array[slot] for array in stacked))
        self.common = Common(
            blocks[0].streams.copy(),
            rules_of(blocks[0].point),
            draws := room_for_draws(blocks[0].point),
            Counts(*stacked),
            room_to_measure(self._words, len(blocks)),
        )
        self._unpacked = aligned_zeros(draws.steps * tiled, self._words + EXTRA_WORDS, 2, LANES)

    def advance(self, until: int, slots: Sequence[int] | None = None) -> None:
        """Run these blocks (by default all), which must be in step, to step `until`."""
        self._run(until, range(len(self._blocks)) if slots is None else slots, _NO_TRAJECTORY)

    def trajectory(self, steps: int) -> Words:
        """Of a block that is alone, `frames[step, word, replica]` after each of more steps.

        A frame has one word more than the lattice, which says whether a particle left.
        """
        frames = np.zeros((steps, self._words + 1, LANES), np.int64)
        self._run(self._blocks[0].clock + steps, [0], frames)
        return frames

    def _run(self, until: int, slots: Sequence[int], trajectory: Words) -> None:
        blocks = [self._blocks[slot] for slot in slots]
        if not all(in_step(block, blocks[0]) for block in blocks[1:]):
            raise ValueError(f"a block with other streams was put beside {blocks[0].point}")
        clock, self.common.streams[:] = blocks[0].clock, blocks[0].streams
        if self._tiled:
            wide = len(slots) - len(slots) % TILE if HAS_WIDE_TILES else 0
            parts = [self._tiles(slots[:wide], TILE), self._tiles(slots[wide:], 1)]
            run_compiled(evolve_together, *parts, self.common, self._unpacked, clock, until)
        else:
            parts = [self._tiles(slots, 1)]
            run_compiled(evolve_alone, *parts, self.common, trajectory, clock, until)
        lattices = (
            tile[:, place : place + LANES]
            for part in parts
            for tile in part.lattices
            for place in range(0, tile.shape[1], LANES)
        )
        for block, lattice in zip(blocks, lattices, strict=True):
            block.lattice, block.streams = lattice.copy(), self.common.streams.copy()
            block.clock = max(clock, until)

    def _tiles(self, slots: Sequence[int], across: int) -> Tiles:
        lattices = aligned_zeros(len(slots) // across, self._words, across * LANES)
        chances = aligned_zeros(len(lattices), self._chances.shape[1], across * LANES)
        members = np.zeros((len(slots), COLUMNS), np.int64)
        for index, slot in enumerate(slots):
            block = self._blocks[slot]
            tile, place = divmod(index * LANES, across * LANES)
            lattices[tile, :, place : place + LANES] = block.lattice
            chances[tile, :, place : place + LANES] = self._chances[slot, :, None]
            members[index, :COUNTED] = slot, block.warmup, self._every[slot], self._curves[slot]
        return Tiles(members, lattices, chances, aligned_zeros(len(slots), LANES))


def alone(block: Block, every: int = 1) -> Group:
    return Group([block], [every], [True], tiled=False)


def in_step(one: Block, other: Block) -> bool:
    return one.clock == other.clock and one.streams.tobytes() == other.streams.tobytes()


def load_kernel(tiled: bool) -> None:
    """Compile it or fetch it from the cache now, rather than on first use."""
    Group([start_block(Point(1.0, 1.0, 1), 0, 0)], [1], [True], tiled).advance(1)


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    if len(arrays) == 1:  # A long chain's counts are too large to copy.
        return arrays[0][None]
    stacked = aligned_zeros(len(arrays), *arrays[0].shape).view(arrays[0].dtype)
    return np.stack(arrays, out=stacked)
