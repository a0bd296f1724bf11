"""The time steps of a tile: several blocks, interleaved word by word, that take the same draws.

The layout of a word is that of update.py. Here the carry passes from word to word in turn, which
takes fewer operations, and the other blocks of the tile fill the wait.
"""

from __future__ import annotations

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.counts import (
    COULD_EXIT,
    EMPTY,
    END_COUNTS,
    ENTERED,
    HEAD_FREE,
    HEAD_HOPPED,
    REFILLED,
    VACATED,
)
from gtasep_mpi.kernel.draws import (
    ENTER,
    FOLLOW_AT_DEFECT,
    LEAD_AT_DEFECT,
    LEAVE,
    REFILL,
    Draws,
    Rules,
    decided_anew,
    draw_for,
    last_draw,
    uniform_in,
)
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

EXTRA_WORDS = 2  # in a step of `unpacked`, for the uniform numbers of the ends and of a defect

# What happens at the ends is counted in fields of one integer.
FIELD_BITS = 8
CROSSED = END_COUNTS
_ONE = tuple(1 << (FIELD_BITS * field) for field in range(CROSSED + 1))
_EMPTY, _ENTERED, _VACATED, _REFILLED = (_ONE[f] for f in (EMPTY, ENTERED, VACATED, REFILLED))
_COULD_EXIT, _CROSSED = _ONE[COULD_EXIT], _ONE[CROSSED]
_HEAD_FREE, _HEAD_HOPPED = _ONE[HEAD_FREE], _ONE[HEAD_HOPPED]

Defect = tuple[int, int, Words]  # its word and bit, and the chances of the tile


@inlined
def unpack_draws(unpacked: Words, draws: Draws, rules: Rules, words: int) -> None:
    """Unpack a batch, once for all tiles, to `unpacked[step, word or the ends, 2, replica]`.

    A word has the bits of the heads, and where those of the followers differ from them.
    """
    for at in range(draws.steps):
        first = 2 * at * (words + EXTRA_WORDS) * LANES
        for word in range(words):
            if word < words - 1:
                follow, lead = draw_for(draws, at * (words - 1) + word, 0, rules.heads)
            else:
                follow, lead = last_draw(draws, words, at, rules.heads)
            # Site L follows, for certain, a particle beyond the end.
            follow |= int(word == 0 and not rules.ring)
            store(unpacked, first + 2 * word * LANES, lead)
            store(unpacked, first + (2 * word + 1) * LANES, follow ^ lead)
        for end in range(0 if rules.ring else 2):
            store(unpacked, first + (2 * words + end) * LANES, uniform_in(draws.ends, 2 * at + end))
        if len(draws.defect):
            store(unpacked, first + (2 * words + 2) * LANES, uniform_in(draws.defect, at))


@inlined
def steps(
    tile: Words,
    chances: Words,
    zero: Vector,
    rules: Rules,
    unpacked: Words,
    first: int,
    stop: int,
    head: bool,
) -> Vector:
    """Make these steps of the batch, and return the fields.

    `chances` has a row for each of `Chances`. With `head`, the hops of the
    head of site 1's cluster are counted too.
    """
    fields = zero
    # Separate loops, so that each is compiled for its own case.
    if rules.ring:
        for at in range(first, stop):
            fields += _ring_step(tile, chances, zero, rules, unpacked, at)
    elif rules.defect_word >= 0:
        for at in range(first, stop):
            fields += _open_step(tile, chances, zero, rules, unpacked, at, head, rules.defect_word)
    else:
        for at in range(first, stop):
            fields += _open_step(tile, chances, zero, rules, unpacked, at, head, -1)
    return fields


@inlined
def _drawn(unpacked: Words, row: int, tile: Vector) -> Vector:
    return repeat(load(unpacked, row * LANES), tile)


@inlined
def _draw(
    tile: Words, zero: Vector, unpacked: Words, row: int, word: int, defect: Defect
) -> tuple[Vector, Vector]:
    lead, differs = (
        _drawn(unpacked, row + 2 * word, zero),
        _drawn(unpacked, row + 2 * word + 1, zero),
    )
    defect_word, bit, chances = defect
    if defect_word >= 0 and word == defect_word:
        uniform, width = _drawn(unpacked, row + 2 * len(tile) + 2, zero), tile.shape[1]
        following = load_tile(chances, FOLLOW_AT_DEFECT * width, zero)
        follow = decided_anew(lead ^ differs, bit, uniform, following)
        lead = decided_anew(lead, bit, uniform, load_tile(chances, LEAD_AT_DEFECT * width, zero))
        differs = lead ^ follow
    return lead, differs


@inlined
def _moves(
    occupied: Vector, before: Vector, moves_before: Vector, draw: tuple[Vector, Vector]
) -> Vector:
    ahead, (lead, differs) = funnel(occupied, before, 1), draw
    willing = occupied & (lead ^ (ahead & differs))
    # A willing head borrows, and the borrow passes on for as long as its followers are willing.
    return willing & (ahead - willing - (moves_before >> 63))


@inlined
def _sweep(
    tile: Words,
    before: Vector,
    moves_before: Vector,
    unpacked: Words,
    row: int,
    defect: Defect,
    write: bool,
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """As in update.py. Returns the moves of the first word, and bits and moves of the last two."""
    width = tile.shape[1]
    occupied = load_tile(tile, 0, before)
    first = moves = _moves(
        occupied, before, moves_before, _draw(tile, before, unpacked, row, 0, defect)
    )
    for word in range(1, len(tile)):
        before, moves_before = occupied, moves
        occupied = load_tile(tile, word * width, before)
        moves = _moves(
            occupied, before, moves_before, _draw(tile, before, unpacked, row, word, defect)
        )
        if write:
            settled = (before ^ moves_before) | funnel(moves, moves_before, 63)
            store(tile, (word - 1) * width, settled)
    return first, before, moves_before, occupied, moves


@inlined
def _open_step(
    tile: Words,
    chances: Words,
    zero: Vector,
    rules: Rules,
    unpacked: Words,
    at: int,
    head: bool,
    defect_word: int,
) -> Vector:
    width, row = tile.shape[1], 2 * at * (len(tile) + EXTRA_WORDS)
    uniform = _drawn(unpacked, row + 2 * len(tile), zero)
    leaves = where_less(uniform, load_tile(chances, LEAVE * width, zero), -1, 0)
    at_the_exit = (leaves & _CROSSED) | _COULD_EXIT
    fields = where_equal(load_tile(tile, 0, zero) & 1, 0, 0, at_the_exit)
    defect = (defect_word, rules.defect_bit, chances)
    _, before, moves_before, occupied, moves = _sweep(
        tile, ~zero, leaves, unpacked, row, defect, True
    )
    if head:
        spare = -rules.sites & 63
        fields += _first_head(~funnel(occupied, before, spare), funnel(moves, moves_before, spare))
    uniform = _drawn(unpacked, row + 2 * len(tile) + 1, zero)
    if_empty = where_less(
        uniform, load_tile(chances, ENTER * width, zero), _EMPTY + _ENTERED, _EMPTY
    )
    if_vacated = where_less(
        uniform, load_tile(chances, REFILL * width, zero), _VACATED + _REFILLED, _VACATED
    )
    site_one = 1 << ((rules.sites - 1) & 63)
    entry = where_equal(
        occupied & site_one, 0, if_empty, where_equal(moves & site_one, 0, 0, if_vacated)
    )
    _finish(tile, occupied, moves, where_equal(entry & (_ENTERED + _REFILLED), 0, 0, site_one))
    return fields + entry


@inlined
def _first_head(holes: Vector, moves: Vector) -> Vector:
    """Of the first 64 sites, with site 1 as the sign. Its cluster lies above the highest hole."""
    tried = where_less(holes >> 1, moves >> 1, _HEAD_FREE + _HEAD_HOPPED, _HEAD_FREE)
    return where_less(holes, 1, 0, tried)


@inlined
def _ring_step(
    tile: Words, chances: Words, zero: Vector, rules: Rules, unpacked: Words, at: int
) -> Vector:
    site_one, row = (rules.sites - 1) & 63, 2 * at * (len(tile) + EXTRA_WORDS)
    before = load_tile(tile, tile.size - tile.shape[1], zero) << (63 - site_one)
    defect = (rules.defect_word, rules.defect_bit, chances)
    # Site L may follow site 1, whose own head lies within the lattice, so a dry pass comes first.
    moves = _sweep(tile, before, zero, unpacked, row, defect, False)[4] << (63 - site_one)
    first, _, _, occupied, moves = _sweep(tile, before, moves, unpacked, row, defect, True)
    _finish(tile, occupied, moves, (first & 1) << site_one)
    return (first & 1) << (FIELD_BITS * CROSSED)


@inlined
def _finish(tile: Words, occupied: Vector, moves: Vector, entering: Vector) -> None:
    store(tile, tile.size - tile.shape[1], (occupied ^ moves) | (moves >> 1) | entering)
