"""The time steps of a tile: several blocks, interleaved word by word, that take the same draws.

A tile holds the words of update.py moved up by one bit, so that a site's place says whether the
site *ahead* of it is occupied. It has one word more, for the bit that this can push out. The moves
are then one subtraction, whose result is in the same form. The borrow passes from word to word in
turn, and the other blocks of the tile fill the wait.
"""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.counts import (
    COULD_EXIT,
    EMPTY,
    END_COUNTS,
    HEAD_FREE,
    HEAD_HOPPED,
    VACATED,
)
from gtasep_mpi.kernel.draws import (
    ENTER,
    FOLLOW_AT_DEFECT,
    LEAD_AT_DEFECT,
    LEAVE,
    REFILL,
    Draws,
    StepTables,
    decided_anew,
    draw_for,
    last_draw,
    uniform_in,
)
from gtasep_mpi.kernel.vector import (
    Vector,
    Words,
    funnel,
    lanes_of,
    load,
    load_tile,
    repeat,
    store,
    where_below,
    where_equal,
    where_less,
)

EXTRA_WORDS = 2  # in a step of `unpacked`, for the uniform numbers of the ends and of a defect

# What happens at the ends is counted in fields of one integer.
FIELD_BITS = 8
CROSSED = END_COUNTS
_ONE = tuple(1 << (FIELD_BITS * field) for field in range(CROSSED + 1))
_EMPTY, _VACATED = _ONE[EMPTY], _ONE[VACATED]
_COULD_EXIT, _CROSSED = _ONE[COULD_EXIT], _ONE[CROSSED]
_HEAD_FREE, _HEAD_HOPPED = _ONE[HEAD_FREE], _ONE[HEAD_HOPPED]

Defect = tuple[int, int, Words]  # its word and bit, and the chances of the tile


def to_tile(lattices: Words) -> Words:
    """Convert `lattices[..., word, lane]` to a tile's form, with each bit one place higher."""
    bits = lattices.view(np.uint64)
    moved = np.zeros((*bits.shape[:-2], bits.shape[-2] + 1, bits.shape[-1]), np.uint64)
    moved[..., :-1, :] = bits << 1
    moved[..., 1:, :] |= bits >> 63
    return moved.view(np.int64)


def from_tile(tiles: Words) -> Words:
    bits = tiles.view(np.uint64)
    lattices: Words = (bits[..., :-1, :] >> 1 | bits[..., 1:, :] << 63).view(np.int64)
    return lattices


@inlined
def take_block(tile: Words, place: int, lattice: Words) -> None:
    """Copy the block whose lanes start at `place` out of a tile, into an ordinary lattice."""
    width = tile.shape[1]
    for word in range(len(lattice)):
        at = word * width + place
        store(lattice, word * LANES, funnel(load(tile, at + width), load(tile, at), 63))


@inlined
def unpack_draws(unpacked: Words, draws: Draws, tables: StepTables, words: int) -> None:
    """Unpack a batch, once for all tiles, to `unpacked[step, word or the ends, 2, replica]`.

    A word has the bits of the heads, and where those of the followers differ from them.
    """
    for at in range(draws.steps):
        first = 2 * at * (words + EXTRA_WORDS) * LANES
        for word in range(words):
            if word < words - 1:
                follow, lead = draw_for(draws, at * (words - 1) + word, 0, tables.heads)
            else:
                follow, lead = last_draw(draws, words, at, tables.heads)
            # Whether site L moves is up to the exit alone.
            certain = int(word == 0 and not tables.ring)
            follow, lead = follow | certain, lead | certain
            store(unpacked, first + 2 * word * LANES, lead)
            store(unpacked, first + (2 * word + 1) * LANES, follow ^ lead)
        for end in range(0 if tables.ring else 2):
            store(unpacked, first + (2 * words + end) * LANES, uniform_in(draws.ends, 2 * at + end))
        if len(draws.defect):
            store(unpacked, first + (2 * words + 2) * LANES, uniform_in(draws.defect, at))


@inlined
def steps(
    tile: Words,
    chances: Words,
    zero: Vector,
    tables: StepTables,
    unpacked: Words,
    first: int,
    stop: int,
    head: bool,
) -> Vector:
    """Make steps `first` to `stop` of the batch, and return the packed counts of the ends.

    `chances` has a row for each of `Chances`. With `head`, the hops of the head of site 1's cluster
    are counted too.
    """
    fields = zero
    # Separate loops, so that each is compiled for its own case.
    if tables.ring:
        for at in range(first, stop):
            fields += _ring_step(tile, chances, zero, tables, unpacked, at)
    elif tables.defect_word >= 0:
        for at in range(first, stop):
            fields += _open_step(
                tile, chances, zero, tables, unpacked, at, head, tables.defect_word
            )
    else:
        for at in range(first, stop):
            fields += _open_step(tile, chances, zero, tables, unpacked, at, head, -1)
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
        uniform, width = _drawn(unpacked, row + 2 * len(tile), zero), tile.shape[1]
        following = load_tile(chances, FOLLOW_AT_DEFECT * width, zero)
        follow = decided_anew(lead ^ differs, bit, uniform, following)
        lead = decided_anew(lead, bit, uniform, load_tile(chances, LEAD_AT_DEFECT * width, zero))
        differs = lead ^ follow
    return lead, differs


@inlined
def _sweep(
    tile: Words, sites: int, rest: Vector, unpacked: Words, row: int, defect: Defect, write: bool
) -> Vector:
    """Pass from site L to site 1, and return the word that holds site 1 as it becomes.

    `rest` is the first word, with bit 0 set only if the place beyond site L stays occupied.
    """
    width = tile.shape[1]
    ahead = settled = load_tile(tile, 0, rest)
    for word in range(len(tile) - 1):
        above = load_tile(tile, (word + 1) * width, rest)
        lead, differs = _draw(tile, rest, unpacked, row, word, defect)
        willing = funnel(above, ahead, 63) & (lead ^ (ahead & differs))
        # A willing head borrows, and the borrow passes on for as long as its followers are willing.
        # So a mover's bit is set in both of these, and in just one if the site ahead stays full.
        difference = rest - willing
        settled = willing | difference
        if write:
            store(tile, word * width, settled)
        if (
            lanes_of(rest) > LANES
        ):  # With the masks of AVX-512: one operation less, but a longer wait.
            rest = where_below(rest, willing, above & ~1, above)
        else:
            rest = above - ((willing & difference) >> 63)
        ahead = above
    if write:
        store(tile, tile.size - width, rest)
    return settled if sites & 63 else rest


@inlined
def _open_step(
    tile: Words,
    chances: Words,
    zero: Vector,
    tables: StepTables,
    unpacked: Words,
    at: int,
    head: bool,
    defect_word: int,
) -> Vector:
    width, words = tile.shape[1], len(tile) - 1
    row, last = 2 * at * (words + EXTRA_WORDS), (tables.sites >> 6) * width
    uniform, leaving = (
        _drawn(unpacked, row + 2 * words, zero),
        load_tile(chances, LEAVE * width, zero),
    )
    first, before = load_tile(tile, 0, zero), load_tile(tile, last, zero)
    at_the_exit = where_less(uniform, leaving, _CROSSED + _COULD_EXIT, _COULD_EXIT)
    fields = where_equal(first & 2, 0, 0, at_the_exit)
    holes = ~_first_sites(tile, tables.sites, zero) if head else zero
    rest = where_less(uniform, leaving, first & ~1, first | 1)
    defect = (defect_word, tables.defect_bit, chances)
    after = _sweep(tile, tables.sites, rest, unpacked, row, defect, True)
    if head:
        fields += _first_head(holes, holes & _first_sites(tile, tables.sites, zero))
    uniform = _drawn(unpacked, row + 2 * words + 1, zero)
    site_one = 1 << (tables.sites & 63)
    was, stays = before & site_one, after & site_one
    entering, refilling = (
        load_tile(chances, ENTER * width, zero),
        load_tile(chances, REFILL * width, zero),
    )
    threshold, tried = (
        where_equal(was, 0, entering, refilling),
        where_equal(was, 0, _EMPTY, _VACATED),
    )
    store(tile, last, where_less(uniform, threshold, after | site_one, after))
    # The field for a success follows that for the try.
    tried = where_less(uniform, threshold, tried | (tried << FIELD_BITS), tried)
    return where_equal(stays, 0, fields + tried, fields)


@inlined
def _first_sites(tile: Words, sites: int, zero: Vector) -> Vector:
    """The first 64 sites, with site 1 as the sign bit. All beyond site L count as occupied."""
    last, spare = (sites >> 6) * tile.shape[1], ~sites & 63
    if sites < 64:
        return funnel(load_tile(tile, 0, zero) | 1, ~zero, spare)
    return funnel(load_tile(tile, last, zero), load_tile(tile, last - tile.shape[1], zero), spare)


@inlined
def _first_head(holes: Vector, filled: Vector) -> Vector:
    """Count whether the head of site 1's cluster hopped, which fills the highest hole."""
    tried = where_less(holes - filled, filled, _HEAD_FREE + _HEAD_HOPPED, _HEAD_FREE)
    return where_less(holes, 1, 0, tried)


@inlined
def _ring_step(
    tile: Words, chances: Words, zero: Vector, tables: StepTables, unpacked: Words, at: int
) -> Vector:
    last, site_one = (tables.sites >> 6) * tile.shape[1], tables.sites & 63
    row = 2 * at * (len(tile) - 1 + EXTRA_WORDS)
    defect = (tables.defect_word, tables.defect_bit, chances)
    # Ahead of site L lies site 1.
    behind = load_tile(tile, 0, zero) & ~1
    first = behind | (load_tile(tile, last, zero) >> site_one)
    store(tile, 0, first)
    # Site L may follow site 1, whose own head lies within the lattice, so a dry pass comes first.
    stays = _sweep(tile, tables.sites, first, unpacked, row, defect, False) >> site_one
    after = _sweep(tile, tables.sites, behind | stays, unpacked, row, defect, True)
    crossed = load_tile(tile, 0, zero) & 1 & ~stays
    store(tile, last, after | (crossed << site_one))
    return crossed << (FIELD_BITS * CROSSED)
