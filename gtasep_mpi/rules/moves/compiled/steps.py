"""The compiled loop that makes the steps of a block, one replica after another."""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.rules.moves.compiled.draws import (
    BATCH,
    BOND_PLANES,
    GENERATOR_WORDS,
    Batch,
    Chances,
    apply_bonds,
    draw_batch,
    draw_next_batch,
    fill_random,
    number_of_tries,
)
from gtasep_mpi.rules.moves.compiled.rings import (
    CHAINS,
    Geometry,
    put_in,
    put_in_digits,
    take_out,
    turn,
)
from gtasep_mpi.rules.moves.compiled.tallies import add_up, add_up_a_part, read_and_clear

# A table's machine code takes the addresses of the ring, the places, the coins and the words of
# what has happened; the number of the ring's words; and the first try and the end of the tries.
TRIES = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 7)

# Where the parts of a replica's streams begin: the generators of its tries and of its rounds, the
# number of tries that it has used of the present batch, and each chain's turn.
OF_THE_TRIES, OF_THE_ROUNDS, USED = 0, GENERATOR_WORDS, 2 * GENERATOR_WORDS
TURNS = USED + 1
STREAM_WORDS = TURNS + CHAINS


class Room(NamedTuple):
    """The working memory for one replica."""

    rings: Words  # two, as a turn goes from one to the other
    bond_rings: Words
    tiles: Words
    batch: Batch
    random: Words  # one vector, for a round
    happened: Words  # [tally, try]
    digits: Words  # [tally, binary digit and lane]


class Outputs(NamedTuple):
    """What is read after some steps, which are numbered from 0 in each call."""

    kept: Words
    frames: Words  # [one of `kept`, chain and word, replica]
    tallied: Words  # The last step is among them.
    tallies: Floats  # since the one before: [one of `tallied`, tally, chain, replica]


def make_moves(
    address: int,
    geometry: Geometry,
    chances: Chances,
    lattice: Words,
    streams: Words,
    clock: int,
    restarts: Restarts,
    outputs: Outputs,
    room: Room,
) -> None:
    """Advance a block with the tries at this `address`, up to the last of the tallied steps."""
    for lane in range(LANES):
        own, turns = streams[lane], streams[lane, TURNS:]
        now = taken = read = restarted = 0  # `now` says which of the two rings holds the chains.
        put_in(lattice, lane, turns, geometry, room.rings[now], room.tiles)
        if len(chances.on_bonds):
            digits, spare = chances.bond_digits, room.rings[1]
            put_in_digits(digits, turns, BOND_PLANES, room.bond_rings[now], room.tiles, spare)
        draw_batch(geometry, chances, own[OF_THE_TRIES:], room.batch)
        rounds_to_go = chances.rounds_a_turn - clock % chances.rounds_a_turn
        for step in range(outputs.tallied[-1] + 1):
            for _ in range(chances.rounds):
                fill_random(room.random, 1, own[OF_THE_ROUNDS:])
                tries = number_of_tries(chances, room.random[0])
                _make_tries(address, tries, geometry, chances, own, now, room)
                rounds_to_go -= 1
                if not rounds_to_go:
                    _turn_a_half(geometry, turns, now, room)
                    now, rounds_to_go = 1 - now, chances.rounds_a_turn
            if taken < len(outputs.kept) and outputs.kept[taken] == step:
                take_out(room.rings[now], turns, geometry, outputs.frames[taken], lane, room.tiles)
                taken += 1
            if outputs.tallied[read] == step:
                _read_tallies(own[USED], room, outputs.tallies[read], lane)
                read += 1
            if restarted < len(restarts.after) and restarts.after[restarted] == step:
                start = restarts.lattices[restarted]
                put_in(start, lane, turns, geometry, room.rings[now], room.tiles)
                restarted += 1
        take_out(room.rings[now], turns, geometry, lattice, lane, room.tiles)


@inlined
def _make_tries(
    address: int,
    tries: int,
    geometry: Geometry,
    chances: Chances,
    streams: Words,
    now: int,
    room: Room,
) -> None:
    ring, size, batch = (
        room.rings[now].ctypes.data,
        geometry.positions * geometry.planes,
        room.batch,
    )
    places, coins = batch.places.ctypes.data, batch.coins.ctypes.data
    while tries:
        first, end = streams[USED], min(streams[USED] + tries, BATCH)
        if len(chances.on_bonds):
            bond_ring, turns = room.bond_rings[now], streams[TURNS:]
            apply_bonds(first, end, geometry.planes, chances, bond_ring, turns, batch)
        _call(address, ring, places, coins, room.happened.ctypes.data, size, first, end)
        tries, streams[USED] = tries - (end - first), end % BATCH
        if end == BATCH:
            for tally in range(len(room.digits)):
                add_up(room.happened[tally], room.digits[tally])
            draw_next_batch(geometry, chances, streams[OF_THE_TRIES:], batch)


@inlined
def _turn_a_half(geometry: Geometry, turns: Words, now: int, room: Room) -> None:
    """Turn a random half of the chains by one random distance."""
    positions, chosen = geometry.positions, room.random[1]
    by = (room.random[2] & 0x7FFFFFFF) * positions >> 31
    turn(room.rings[now], room.rings[1 - now], positions, geometry.planes, chosen, by)
    if room.bond_rings.size:
        turn(room.bond_rings[now], room.bond_rings[1 - now], positions, BOND_PLANES, chosen, by)
    for chain in range(CHAINS):
        moved = turns[chain] + (by if chosen >> chain & 1 else 0)
        turns[chain] = moved - positions if moved >= positions else moved


@subroutine
def _read_tallies(used: int, room: Room, tallies: Floats, lane: int) -> None:
    for tally in range(len(room.digits)):
        add_up_a_part(room.happened[tally], used, room.digits[tally])
        read_and_clear(room.digits[tally], tallies[tally], lane)


@intrinsic
def _call(
    typing: Any,
    tries: Any,
    ring: Any,
    places: Any,
    coins: Any,
    happened: Any,
    size: Any,
    first: Any,
    end: Any,
) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], TRIES.as_pointer()), values[1:])

    return types.void(*[types.int64] * 8), build
