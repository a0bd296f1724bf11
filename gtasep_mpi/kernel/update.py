"""The time steps of one block: eight packed chains.

A word holds 64 sites, with site L in bit 0 of word 0, so particles move towards the low bits and
the order of the update is the order in which an addition carries.
"""

from __future__ import annotations

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined
from gtasep_mpi.kernel.draws import (
    AS_FOLLOWERS,
    BY_BOND,
    ENTER,
    FOLLOW_AT_DEFECT,
    IN_PAIRS,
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
    load,
    nonzero_lanes,
    splat,
    store,
    where_equal,
    where_less,
)

Step = tuple[int, int, int]  # its place in the batch, and the tables' `heads` and `defect_word`


@inlined
def steps(lattice: Words, tables: StepTables, draws: Draws, first: int, stop: int) -> Vector:
    """Make these steps of the batch. Returns the number of particles that left site L."""
    exits = splat(0)
    # Separate loops, so that each is compiled for its own case. The first two take any bonds.
    if tables.ring:
        for at in range(first, stop):
            exits += _ring_step(lattice, tables, draws, (at, tables.heads, tables.defect_word))
    elif tables.heads == BY_BOND or tables.defect_word >= 0:
        for at in range(first, stop):
            exits += _open_step(lattice, tables, draws, (at, tables.heads, tables.defect_word))
    elif tables.heads == IN_PAIRS:
        for at in range(first, stop):
            exits += _open_step(lattice, tables, draws, (at, IN_PAIRS, -1))
    else:
        for at in range(first, stop):
            exits += _open_step(lattice, tables, draws, (at, AS_FOLLOWERS, -1))
    return exits


@inlined
def _draw(
    tables: StepTables, draws: Draws, step: Step, word: int, words: int, is_last: bool
) -> tuple[Vector, Vector]:
    at, heads, defect_word = step
    if is_last:
        follow, lead = last_draw(draws, words, at, heads)
    else:
        follow, lead = draw_for(draws, at * (words - 1) + word, 0, heads)
    if defect_word >= 0 and word == defect_word:
        uniform, bit = uniform_in(draws.defect, at), tables.defect_bit
        follow = decided_anew(follow, bit, uniform, tables.chances[FOLLOW_AT_DEFECT])
        lead = decided_anew(lead, bit, uniform, tables.chances[LEAD_AT_DEFECT])
    return follow, lead


@inlined
def _moves(
    occupied: Vector, before: Vector, carry: Vector, draw: tuple[Vector, Vector], certain: int
) -> tuple[Vector, Vector]:
    """Which particles of a word move, and the carry to the next word: whether its last does."""
    follow, lead = draw
    ahead = funnel(occupied, before, 1)
    willing = occupied & ((follow & ahead) | (lead & ~ahead) | certain)
    heads = willing & ~ahead
    # A follower moves only if its leader does: a carry, so one addition clears all who move.
    staying = willing + heads
    # Found without waiting for the carry to pass through the word, so that words overlap in time.
    carry_out = where_equal(staying, -1, carry, (willing & ~staying) >> 63)
    return willing & ~(staying + carry), carry_out


@inlined
def _sweep(
    lattice: Words,
    before: Vector,
    carry: Vector,
    certain: int,
    tables: StepTables,
    draws: Draws,
    step: Step,
    write: bool,
) -> tuple[Vector, Vector, Vector]:
    """Pass from site L to site 1, and with `write` update all words but the last.

    Returns who crossed the right end, and the last word's old bits and its moves.
    """
    last = len(lattice) - 1
    final = _draw(tables, draws, step, last, last + 1, True)
    occupied = load(lattice, 0)
    if last == 0:
        moves, carry = _moves(occupied, before, carry, final, certain)
        return moves & 1, occupied, moves
    moves, carry = _moves(
        occupied, before, carry, _draw(tables, draws, step, 0, last + 1, False), certain
    )
    crossed = moves & 1
    for word in range(1, last):
        draw = _draw(tables, draws, step, word, last + 1, False)
        occupied, moves, carry = _next_word(lattice, word, occupied, moves, carry, draw, write)
    occupied, moves, carry = _next_word(lattice, last, occupied, moves, carry, final, write)
    return crossed, occupied, moves


@inlined
def _next_word(
    lattice: Words,
    word: int,
    before: Vector,
    moves_before: Vector,
    carry: Vector,
    draw: tuple[Vector, Vector],
    write: bool,
) -> tuple[Vector, Vector, Vector]:
    """Find the moves in a word, which completes the word before it."""
    occupied = load(lattice, word * LANES)
    moves, carry = _moves(occupied, before, carry, draw, 0)
    if write:
        store(
            lattice, (word - 1) * LANES, (before ^ moves_before) | funnel(moves, moves_before, 63)
        )
    return occupied, moves, carry


@inlined
def _open_step(lattice: Words, tables: StepTables, draws: Draws, step: Step) -> Vector:
    """Make one step of an open chain. Returns 1 in the lanes where a particle left site L."""
    # Site L follows, for certain, a particle beyond the end that moves with probability beta.
    leaves = where_less(uniform_in(draws.ends, 2 * step[0]), tables.chances[LEAVE], 1, 0)
    crossed, occupied, moves = _sweep(lattice, splat(-1), leaves, 1, tables, draws, step, True)
    uniform = uniform_in(draws.ends, 2 * step[0] + 1)
    enters = where_less(uniform, tables.chances[ENTER], ~occupied, 0) | where_less(
        uniform, tables.chances[REFILL], moves, 0
    )
    _finish(lattice, occupied, moves, enters & (1 << ((tables.sites - 1) & 63)))
    return crossed


@inlined
def _ring_step(lattice: Words, tables: StepTables, draws: Draws, step: Step) -> Vector:
    """Make one step of a ring. Returns 1 in the lanes where a particle passed to site 1."""
    site_one, words = (tables.sites - 1) & 63, len(lattice)
    before = load(lattice, (words - 1) * LANES) << (63 - site_one)
    # Site L may follow site 1, whose move is known only at the end of the pass. Those who would
    # follow it are moved afterwards, unless they reach beyond word 0: then a dry pass comes first.
    first, draw = load(lattice, 0), _draw(tables, draws, step, 0, words, words == 1)
    unled, carry_if_unled = _moves(first, before, splat(0), draw, 0)
    led, carry_if_led = _moves(first, before, splat(1), draw, 0)
    carry = splat(0)
    if nonzero_lanes(carry_if_led ^ carry_if_unled):
        carry = (_sweep(lattice, before, carry, 0, tables, draws, step, False)[2] >> site_one) & 1
    crossed, occupied, moves = _sweep(lattice, before, carry, 0, tables, draws, step, True)
    late = where_equal((moves >> site_one) & 1, carry, 0, led ^ unled)
    crossed |= late & 1
    _finish(lattice, occupied, moves, crossed << site_one)
    store(lattice, 0, load(lattice, 0) ^ late ^ (late >> 1))
    return crossed


@inlined
def _finish(lattice: Words, occupied: Vector, moves: Vector, entering: Vector) -> None:
    store(lattice, (len(lattice) - 1) * LANES, (occupied ^ moves) | (moves >> 1) | entering)
