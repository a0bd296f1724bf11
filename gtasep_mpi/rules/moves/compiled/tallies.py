"""Counting how often some moves have happened, in each of a replica's 64 chains.

A try leaves a word, with a bit for each chain in which one of them happened. The words are added
as binary numbers that stand upright: `digits[k]` is a vector whose words hold binary digit k of a
count for each chain. The eight counts of a chain are added only when they are read.
"""

from __future__ import annotations

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.vector import Words, load, nonzero_lanes, splat, store, total
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.rules.moves.compiled.draws import BATCH
from gtasep_mpi.rules.moves.compiled.rings import CHAINS

DIGITS = 32
_USUAL_DIGITS = 15  # A carry seldom goes further.
_HALVINGS = (BATCH // LANES).bit_length() - 1


@inlined
def add_up(happened: Words, digits: Words) -> None:
    """Add a batch of words to the counts. The words are overwritten."""
    for place in range(_HALVINGS):
        # Two vectors and a digit give a new digit and a carry, which counts at the next place.
        digit = load(digits, place * LANES)
        for pair in range(BATCH // LANES >> place + 1):
            first, second = load(happened, 2 * pair * LANES), load(happened, (2 * pair + 1) * LANES)
            store(happened, pair * LANES, (first & second) | (digit & (first ^ second)))
            digit ^= first ^ second
        store(digits, place * LANES, digit)
    carry = load(happened, 0)
    for place in range(_HALVINGS, DIGITS):
        digit = load(digits, place * LANES)
        store(digits, place * LANES, digit ^ carry)
        carry &= digit
        if place == _USUAL_DIGITS and not nonzero_lanes(carry):
            break


@subroutine
def add_up_a_part(happened: Words, end: int, digits: Words) -> None:
    """Add the words before `end`, and leave zeros in their place for the rest of the batch."""
    for index in range(end, BATCH):
        happened[index] = 0
    add_up(happened, digits)
    for index in range(BATCH):
        happened[index] = 0


@subroutine
def read_and_clear(digits: Words, counts: Floats, lane: int) -> None:
    """Write each chain's count to one lane of `counts[chain, replica]`, and start again at 0."""
    used = DIGITS
    while used and not nonzero_lanes(load(digits, (used - 1) * LANES)):
        used -= 1
    for chain in range(CHAINS):
        found = splat(0)
        for place in range(used):
            found |= ((load(digits, place * LANES) >> chain) & 1) << place
        counts[chain, lane] = total(found)
    for place in range(used):
        store(digits, place * LANES, splat(0))
