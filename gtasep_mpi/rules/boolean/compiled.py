"""The compiled loop around a Boolean rule's step, which draws coins and makes the steps."""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.bond_bits import fill_by_bond
from gtasep_mpi.kernel.compiler import subroutine
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.random_bits import fill_bernoulli, fill_rare, fill_uniform
from gtasep_mpi.kernel.vector import Words, copy_rows, copy_words
from gtasep_mpi.model.arrays import Floats

# A coin is a row: how it is drawn, its place and size in the memory, and its recipe or planes. One
# at a single site takes UNIFORM numbers.
HOW, START, SIZE, TABLE = range(4)
DENSE, RARE, UNIFORM, BY_SITE = range(4)

# A step takes the addresses of the old lattice, the new one, the memory, the thresholds of the
# coins at single sites and the step's counts; and then the step's place in the batch.
STEP = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 6)


class Coins(NamedTuple):
    """The coins that are drawn from the streams that all the blocks have in common."""

    words: int  # of a layer
    batch: int  # the steps for which they are drawn at a time
    rows: Words
    recipes: Words
    planes: Words


class Members(NamedTuple):
    """The blocks that take the same coins. The first axis of each array is the block."""

    steps: Words  # the address of the machine code
    lattices: Words  # [one of two, word, replica]; the steps go from one to the other and back
    thresholds: Words
    # With shared noise each draws its own uniform numbers, from these streams to that place.
    streams: Words
    uniforms: Words  # [START or SIZE, as in a coin's row]
    next_kept: Words  # where its part of `kept` starts, which ends with a step that never comes


class Scratch(NamedTuple):
    memory: Words
    room_to_draw: Words
    streams_before: Words


def make_boolean_steps(
    coins: Coins,
    members: Members,
    scratch: Scratch,
    streams: Words,
    clock: int,
    kept: Words,
    restarts: Restarts,
    frames: Words,
    counts: Floats,
) -> None:
    """Make a step for each of `counts[block, step, count, replica]`, keeping some frames.

    As in `evolve.py`, a call that ends inside a batch leaves the streams at that batch's start.
    Only a block that is alone can have `restarts`.
    """
    memory, lattice_bytes, made, restarted = scratch.memory, members.lattices.strides[1], 0, 0
    while made < counts.shape[1]:
        first = (clock + made) % coins.batch
        end = min(coins.batch, first + counts.shape[1] - made)
        _draw_coins(coins, scratch, streams, end < coins.batch)
        for member in range(len(counts)):
            if members.uniforms[member, SIZE]:
                _draw_uniforms(members, member, scratch, end < coins.batch)
            lattices, taken = members.lattices[member], members.next_kept[member]
            own = (members.thresholds[member].ctypes.data, counts[member].ctypes.data)
            for at in range(first, end):
                step = made + at - first
                old = lattices.ctypes.data + (step & 1) * lattice_bytes
                new = lattices.ctypes.data + (~step & 1) * lattice_bytes
                its_counts = own[1] + step * counts.strides[1]
                _call(members.steps[member], old, new, memory.ctypes.data, own[0], its_counts, at)
                if kept[taken] == step:
                    copy_rows(lattices[~step & 1], frames[taken])
                    taken += 1
                if restarted < len(restarts.after) and restarts.after[restarted] == step:
                    copy_rows(restarts.lattices[restarted], lattices[~step & 1])
                    restarted += 1
            members.next_kept[member] = taken
        made += end - first


@intrinsic
def _call(
    typing: Any, step: Any, old: Any, new: Any, memory: Any, thresholds: Any, counts: Any, at: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], STEP.as_pointer()), values[1:])

    return types.void(*[types.int64] * 7), build


@subroutine
def _draw_coins(coins: Coins, scratch: Scratch, streams: Words, rewind: bool) -> None:
    if rewind:
        copy_words(streams, scratch.streams_before)
    for coin in coins.rows:
        out = scratch.memory[coin[START] : coin[START] + coin[SIZE]]
        if coin[HOW] == DENSE:
            fill_bernoulli(out, streams, coins.recipes[coin[TABLE]], scratch.room_to_draw)
        elif coin[HOW] == RARE:
            fill_rare(out, streams, coins.recipes[coin[TABLE]])
        elif coin[HOW] == UNIFORM:
            fill_uniform(out, streams)
        else:
            for at in range(coins.batch):
                of_a_step = out[at * coins.words * LANES :]
                fill_by_bond(of_a_step, of_a_step, streams, coins.planes[coin[TABLE]], 1)
    if rewind:
        copy_words(scratch.streams_before, streams)


@subroutine
def _draw_uniforms(members: Members, member: int, scratch: Scratch, rewind: bool) -> None:
    streams, start = members.streams[member], members.uniforms[member, START]
    if rewind:
        copy_words(streams, scratch.streams_before)
    fill_uniform(scratch.memory[start : start + members.uniforms[member, SIZE]], streams)
    if rewind:
        copy_words(scratch.streams_before, streams)
