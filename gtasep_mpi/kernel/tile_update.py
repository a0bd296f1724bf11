"""One time step of a tile: several blocks, interleaved word by word, that take the same draws.

The layout of a word is that of update.py. Here the carry passes from word to word in turn, which
takes fewer operations, and the other blocks of the tile fill the wait.
"""

from __future__ import annotations

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.counts import EMPTY, ENTERED, LAST_OCCUPIED, REFILLED, VACATED
from gtasep_mpi.kernel.recipe import CHANCE_BITS
from gtasep_mpi.kernel.update import Draws, Rules, draw_for, last_draw
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    funnel,
    load,
    load_tile,
    repeat,
    store,
    where_equal,
    where_less,
)

# What happens at the ends is counted in fields of one integer.
FIELD_BITS = 10
CROSSED = 5
_ONE = tuple(1 << (FIELD_BITS * field) for field in range(CROSSED + 1))
_EMPTY, _ENTERED, _VACATED, _REFILLED = (_ONE[f] for f in (EMPTY, ENTERED, VACATED, REFILLED))
_LAST_OCCUPIED, _CROSSED = _ONE[LAST_OCCUPIED], _ONE[CROSSED]


@inlined
def _moves(
    occupied: Vector,
    before: Vector,
    moves_before: Vector,
    draw: tuple[Vector, Vector],
    certain: int,
) -> Vector:
    follow, lead = repeat(draw[0] | certain, occupied), repeat(draw[1], occupied)
    ahead = funnel(occupied, before, 1)
    heads = occupied & ~ahead & lead
    followers = occupied & ahead & follow
    # A follower moves only if its leader does: adding a bit behind each head clears those who do.
    return heads | (followers & ~(followers + funnel(heads, moves_before, 1)))


@inlined
def _sweep(
    tile: Words,
    before: Vector,
    moves_before: Vector,
    certain: int,
    draws: Draws,
    at: int,
    heads_differ: bool,
    write: bool,
) -> tuple[Vector, Vector, Vector]:
    """As in update.py. Returns the moves of the first word, and the last one's bits and moves."""
    last, width = len(tile) - 1, tile.shape[1]
    final = last_draw(draws, len(tile), at, heads_differ)
    occupied = load_tile(tile, 0, before)
    if last == 0:
        moves = _moves(occupied, before, moves_before, final, certain)
        return moves, occupied, moves
    draw = draw_for(draws, at * last, 0, heads_differ)
    first = moves = _moves(occupied, before, moves_before, draw, certain)
    for word in range(1, last):
        draw = draw_for(draws, at * last + word, 0, heads_differ)
        occupied, moves = _next_word(tile, word * width, occupied, moves, draw, write)
    occupied, moves = _next_word(tile, last * width, occupied, moves, final, write)
    return first, occupied, moves


@inlined
def _next_word(
    tile: Words,
    place: int,
    before: Vector,
    moves_before: Vector,
    draw: tuple[Vector, Vector],
    write: bool,
) -> tuple[Vector, Vector]:
    occupied = load_tile(tile, place, before)
    moves = _moves(occupied, before, moves_before, draw, 0)
    if write:
        settled = (before ^ moves_before) | funnel(moves, moves_before, 63)
        store(tile, place - tile.shape[1], settled)
    return occupied, moves


@inlined
def open_step(
    tile: Words, chances: Words, zero: Vector, rules: Rules, draws: Draws, at: int, differ: bool
) -> Vector:
    """`chances` has the thresholds to leave, to enter and to refill. Returns the fields."""
    width = tile.shape[1]
    luck = repeat(load(draws.ends, 2 * at * LANES) >> (64 - CHANCE_BITS), zero)
    leaves = where_less(luck, load_tile(chances, 0, zero), -1, 0)
    at_the_exit = (leaves & _CROSSED) | _LAST_OCCUPIED
    fields = where_equal(load_tile(tile, 0, zero) & 1, 0, 0, at_the_exit)
    _, occupied, moves = _sweep(tile, ~zero, leaves, 1, draws, at, differ, True)
    luck = repeat(load(draws.ends, (2 * at + 1) * LANES) >> (64 - CHANCE_BITS), zero)
    if_empty = where_less(luck, load_tile(chances, width, zero), _EMPTY + _ENTERED, _EMPTY)
    if_vacated = where_less(
        luck, load_tile(chances, 2 * width, zero), _VACATED + _REFILLED, _VACATED
    )
    site_one = 1 << ((rules.sites - 1) & 63)
    entry = where_equal(
        occupied & site_one, 0, if_empty, where_equal(moves & site_one, 0, 0, if_vacated)
    )
    _finish(tile, occupied, moves, where_equal(entry & (_ENTERED + _REFILLED), 0, 0, site_one))
    return fields + entry


@inlined
def ring_step(tile: Words, zero: Vector, rules: Rules, draws: Draws, at: int) -> Vector:
    site_one = (rules.sites - 1) & 63
    before = load_tile(tile, tile.size - tile.shape[1], zero) << (63 - site_one)
    # Site L may follow site 1, whose own head lies within the lattice, so a dry pass comes first.
    moves = _sweep(tile, before, zero, 0, draws, at, rules.heads_differ, False)[2] << (
        63 - site_one
    )
    first, occupied, moves = _sweep(tile, before, moves, 0, draws, at, rules.heads_differ, True)
    _finish(tile, occupied, moves, (first & 1) << site_one)
    return (first & 1) << (FIELD_BITS * CROSSED)


@inlined
def _finish(tile: Words, occupied: Vector, moves: Vector, entering: Vector) -> None:
    store(tile, tile.size - tile.shape[1], (occupied ^ moves) | (moves >> 1) | entering)
