"""The cheapest way to make independent bits that are each set with a given probability.

Dense part: k random words, combined by the binary digits of m / 2^k, give bits of that probability.
Sparse part: what is missing is added by setting a Poisson number of uniformly placed bits in each
half word, which hits every bit independently. For a probability that lies just below a fraction,
the complement is made and inverted.

One 32-bit random number gives both the count and the places. The numbers that mean "n places" form
an interval whose length is a multiple of 32^n, so within it the lowest 5 n bits are uniform. The
intervals are rounded down; the few numbers left over go to scalar code, which draws the count from
the rest of the Poisson law. So the probabilities are exact to about 2^-60.

The arithmetic is decimal, so that no maths library can change a threshold.
"""

from __future__ import annotations

import decimal
import functools
import itertools
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_PLANES = 8
MAX_SLOTS = 4
PLACE_BITS = 5
MOST_PLACES = 24
CHANCE_BITS = 62
# A Boolean rule's coin below this probability is made by placing single bits in so many words.
RAREST_DENSE, RARE_WORDS = 2.0**-11, 64

# A recipe is a row of integers; these are its fields. Thresholds for half words are signed and
# stand in both halves.
PLANES = 0  # random words in the dense part
SLOTS = 1  # most places that the vector code sets; 0 if there is no sparse part
INVERT = 2  # all ones to invert the result
DIGITS = 3  # changes between neighbouring binary digits, least significant first
AT_LEAST = DIGITS + MAX_PLANES + 1  # below these lie the numbers that mean 1, 2, ... places or more
LAST_USED = AT_LEAST + MAX_SLOTS  # numbers above this are left over
LEFTOVER = LAST_USED + 1  # for those, the chances of 1, 2, ... places or more
LENGTH = LEFTOVER + MOST_PLACES + 1

# Costs in vector instructions. They choose the recipe, so they are part of the stream version.
_PLANE_COST = 10
_SPARSE_COST = 10
_SLOT_COST = 4
_LEFTOVER_COST = 3500
_HALF = 1 << 32


class _Plan(NamedTuple):
    cost: Decimal
    invert: int
    planes: int
    numerator: int
    poisson: list[Decimal]  # the probabilities of 0, 1, ... places
    lengths: list[int]  # the intervals for 0, 1, ... places


def chance(probability: float | Decimal) -> int:
    """The threshold below which a CHANCE_BITS-bit random number falls with this probability."""
    return round(probability * (1 << CHANCE_BITS))


@functools.lru_cache(maxsize=1024)
def recipe_for(probability: float) -> NDArray[np.int64]:
    recipe = np.zeros(LENGTH, np.int64)
    with decimal.localcontext(decimal.Context(prec=60)):
        plan = min(_plans(Decimal(probability)))
        recipe[[PLANES, INVERT]] = plan.planes, -plan.invert
        changes = plan.numerator ^ (plan.numerator << 1)
        for plane in range(plan.planes + 1):
            recipe[DIGITS + plane] = -(changes >> plane & 1)
        if plan.lengths:
            _write_sparse_part(recipe, plan)
    return recipe


@functools.lru_cache(maxsize=1024)
def rare_recipe_for(probability: float) -> NDArray[np.int64]:
    """The recipe for very rare bits: the chances of 1, 2, ... or more in RARE_WORDS words."""
    recipe = np.zeros(LENGTH, np.int64)
    with decimal.localcontext(decimal.Context(prec=60)):
        poisson = _poisson(-64 * RARE_WORDS * (1 - Decimal(probability)).ln())
        for places in range(1, MOST_PLACES + 1):
            recipe[LEFTOVER + places - 1] = chance(1 - sum(poisson[:places], Decimal()))
    return recipe


def _poisson(mean: Decimal) -> list[Decimal]:
    """The probabilities of 0, 1, 2, ... under the Poisson law with this mean."""
    poisson = [(-mean).exp()]
    for places in range(1, MOST_PLACES + 1):
        poisson.append(poisson[-1] * mean / places)
    return poisson


def _write_sparse_part(recipe: NDArray[np.int64], plan: _Plan) -> None:
    recipe[SLOTS] = slots = len(plan.lengths) - 1
    for slot in range(slots):
        recipe[AT_LEAST + slot] = _in_both_halves(sum(plan.lengths[slot + 1 :]))
    recipe[LAST_USED] = _in_both_halves(sum(plan.lengths) - 1)
    rest = [
        probability * _HALF - length
        for probability, length in itertools.zip_longest(plan.poisson, plan.lengths, fillvalue=0)
    ]
    for places in range(1, MOST_PLACES + 1):
        recipe[LEFTOVER + places - 1] = chance(
            sum(rest[places:]) / Decimal(_HALF - sum(plan.lengths))
        )


def _in_both_halves(threshold: int) -> int:
    return int(np.full(2, threshold - _HALF // 2, np.int32).view(np.int64)[0])


def _plans(probability: Decimal) -> Iterator[_Plan]:
    for invert, wanted in enumerate((probability, 1 - probability)):
        for planes in range(MAX_PLANES + 1 if wanted < 1 else 0):
            numerator = int(wanted * (1 << planes))
            if planes and numerator % 2 == 0:
                continue
            mean = -32 * ((1 - wanted) / (1 - Decimal(numerator) / (1 << planes))).ln()
            dense = Decimal(planes * _PLANE_COST)
            if mean < Decimal(2) ** -70:
                yield _Plan(dense, invert, planes, numerator, [], [])
            elif mean < 1:
                poisson = _poisson(mean)
                lengths = [
                    int(poisson[places] * _HALF) >> (PLACE_BITS * places) << (PLACE_BITS * places)
                    for places in range(MAX_SLOTS + 1)
                ]
                for slots in range(1, MAX_SLOTS + 1):
                    leftover = 1 - Decimal(sum(lengths[: slots + 1])) / _HALF
                    cost = dense + _SPARSE_COST + slots * _SLOT_COST + leftover * _LEFTOVER_COST
                    yield _Plan(cost, invert, planes, numerator, poisson, lengths[: slots + 1])
