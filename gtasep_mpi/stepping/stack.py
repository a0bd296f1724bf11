"""The Python face of the compiled loop for the built-in model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.draws import Draws, chances_of, room_for_draws, tables_for
from gtasep_mpi.kernel.evolve import (
    COLUMNS,
    COUNTED,
    HAS_WIDE_TILES,
    Common,
    Tiles,
    evolve_alone,
    evolve_together,
)
from gtasep_mpi.kernel.random_bits import STREAM_LENGTH
from gtasep_mpi.kernel.tile_update import EXTRA_WORDS, from_tile, to_tile
from gtasep_mpi.kernel.time_bins import sampled_among
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.base_stack import FRAME_BYTES, BaseStack
from gtasep_mpi.stepping.observer import Observer, Sampled


class Stack(BaseStack):
    """Blocks of the paper's model. Control variates need `tiled`, and so does shared noise."""

    def __init__(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        tiled: bool,
        nothing: Counts | None = None,
        observer: Observer | None = None,
    ) -> None:
        super().__init__(blocks, every, nothing, observer)
        if not tiled and self._scalars.controls.size:
            raise ValueError(f"the controls of {blocks[0].point} need the tiled kernel")
        self._tiled = tiled
        self._frame_words = 1 + (self._words if observer and observer.sees_sites else 0)
        self._chances = np.array([chances_of(block.point) for block in blocks])
        self._rooms_to_draw: dict[tuple[bool, bool], tuple[Draws, Words]] = {}

    def _advance_towards(self, until: int, slots: Sequence[int]) -> None:
        if not self._observer:
            self._run(until, slots, self._room_for_frames(len(slots), 0))
            return
        clock, observed = self.blocks[slots[0]].clock, [s for s in slots if self.samples_curves[s]]
        samples = min(self._observer.quick_samples, FRAME_BYTES // (8 * LANES * self._frame_words))
        samples = max(1, samples // len(slots))
        for slot in observed:
            until = min(until, max(clock, self.blocks[slot].warmup) + samples * self._every[slot])
        # So many windows of steps can hold one sample more.
        frames = self._room_for_frames(len(slots), samples + 1 if observed else 0)
        self._run(until, slots, frames)
        sampled = []
        for slot, own in zip(slots, frames, strict=True):
            block = self.blocks[slot]
            measured = range(max(clock - block.warmup, 0), until - block.warmup)
            if measured and self.samples_curves[slot]:
                steps = sampled_among(measured, self._every[slot])
                sampled.append(Sampled(block, measured, steps, own[:, 1:], own[:, 0]))
        self._observer.observe(sampled)

    def _room_for_frames(self, blocks: int, samples: int) -> Words:
        return np.empty((blocks, samples, self._frame_words, LANES), np.int64)

    def _run(self, until: int, slots: Sequence[int], frames: Words) -> None:
        first, *others = blocks = [self.blocks[slot] for slot in slots]
        if not all(self._tiled and in_step(block, first) for block in others):
            raise ValueError(f"a block that cannot take its bits was put beside {first.point}")
        draws, unpacked = self.room_to_draw(first.point)
        streams, tables = first.streams.copy(), tables_for(first.point)
        common = Common(streams, tables, draws, self._scalars, self._curves, self._room)
        lattices, clock = np.array([block.lattice for block in blocks]), first.clock
        if self._tiled:
            moved, wide = to_tile(lattices), len(slots) // TILE * TILE * HAS_WIDE_TILES
            parts = [
                self._tiles(slots[:wide], moved[:wide], frames[:wide], TILE),
                self._tiles(slots[wide:], moved[wide:], frames[wide:], 1),
            ]
            run_compiled(evolve_together, *parts, common, unpacked, clock, until)
            lattices = from_tile(np.concatenate([_by_block(part.lattices) for part in parts]))
        else:
            tile = self._tiles(slots, lattices, frames, 1)
            run_compiled(evolve_alone, tile, common, clock, until)
            lattices = tile.lattices
        for block, lattice in zip(blocks, lattices, strict=True):
            block.lattice, block.streams, block.clock = lattice, common.streams, max(clock, until)

    def room_to_draw(self, point: Point) -> tuple[Draws, Words]:
        """The arrays that hold the latest batch of random bits, as drawn and as unpacked."""
        if (kind := (point.has_defects, point.has_many_rates)) not in self._rooms_to_draw:
            draws = room_for_draws(point)
            unpacked = aligned_zeros(draws.steps * self._tiled, self._words + EXTRA_WORDS, 2, LANES)
            self._rooms_to_draw[kind] = draws, unpacked
        return self._rooms_to_draw[kind]

    def _tiles(self, slots: Sequence[int], lattices: Words, frames: Words, across: int) -> Tiles:
        members = np.zeros((len(slots), COLUMNS), np.int64)
        if slots:
            members[:, :COUNTED] = [
                (slot, self.blocks[slot].warmup, self._every[slot], self.samples_curves[slot])
                for slot in slots
            ]
        chances = self._chances[list(slots), :, None]
        fields = aligned_zeros(len(slots), LANES)
        return Tiles(members, _by_tile(lattices, across), _by_tile(chances, across), fields, frames)


def _by_tile(rows: Words, across: int) -> Words:
    """From [block, row, replica] to [tile, row, block in the tile and replica]."""
    tiles, count = len(rows) // across, rows.shape[1]
    found = aligned_zeros(tiles, count, across, LANES)
    found[:] = rows.reshape(tiles, across, *rows.shape[1:]).swapaxes(1, 2)
    return found.reshape(tiles, count, across * LANES)


def _by_block(tiles: Words) -> Words:
    count, rows, width = tiles.shape
    return tiles.reshape(count, rows, width // LANES, LANES).swapaxes(1, 2).reshape(-1, rows, LANES)


def alone(block: Block, every: int = 1) -> Stack:
    return Stack([block], [every], tiled=False)


def in_step(one: Block, other: Block) -> bool:
    """Whether two blocks are at the same step, with the same state of their shared streams."""
    if one.clock != other.clock or one.streams is other.streams:
        return one.clock == other.clock
    return one.streams[:STREAM_LENGTH].tobytes() == other.streams[:STREAM_LENGTH].tobytes()


def load_kernel(tiled: bool) -> None:
    """Compile the kernel or fetch it from the cache now, rather than on first use."""
    Stack([start_block(Point(1.0, 1.0, 1), 0, 0)], [1], tiled).advance(1)
