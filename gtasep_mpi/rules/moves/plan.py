"""From a table and a point to the numbers that the compiled steps need.

All of it is exact or correctly rounded arithmetic, so a point has the same bits on any processor.
Any change here changes the bits of stored runs.
"""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.layer_types import bits_for
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import head_rates
from gtasep_mpi.rules.moves.compiled.draws import RANK_BITS, Chances
from gtasep_mpi.rules.moves.compiled.rings import CHAINS, Geometry
from gtasep_mpi.rules.moves.machine_code import Shape, ShapeOfAMove
from gtasep_mpi.rules.moves.sharing import Pattern, shares_of

# The time between turns, in units of the fastest move's in the bulk, from so many sites on. A long
# ring costs more to turn, and its chains are less alike.
_TIME_OF_A_TURN = {0: 1, 1 << 12: 4, 1 << 16: 8}
# Each chain has its own 64th of the range of the uniform numbers. This is their scrambled order.
_RANKS = np.argsort(np.argsort(np.random.SFC64(0).random_raw(CHAINS))).tolist()
_POISSON_WIDTH = 10  # standard deviations, beyond which no 63-bit chance is left


class Plan(NamedTuple):
    shape: Shape
    geometry: Geometry
    chances: Chances
    tries: float  # in a step of one replica, on average


class _Coin(NamedTuple):
    """A move's interval of the uniform numbers."""

    low: Fraction
    high: Fraction
    site_of_the_bond: int | None = None  # in the window


_CERTAIN = _Coin(Fraction(0), Fraction(1))


@functools.lru_cache(maxsize=16)
def plan_of(model: MovesModel, point: Point) -> Plan:
    patterns = {move.name: Pattern.of(move, model.states, point.is_ring) for move in model.moves}
    window = max(pattern.length for pattern in patterns.values())
    geometry = _geometry(model, point, window)
    rates, bulk_rate = _rates(model, point)
    shares = shares_of(patterns, rates)
    tries_a_site = max((share.high for share in shares), default=Fraction(0))

    on_bonds = {move.name for move in model.moves if move.takes_bonds}
    coin_of = {
        name: _Coin(
            low / tries_a_site,
            high / tries_a_site,
            pattern.gives[0][0] if name in on_bonds else None,
        )
        for name, pattern, low, high in shares
    }
    coins = [coin for coin in dict.fromkeys(coin_of.values()) if coin != _CERTAIN]
    row_of = {coin: row for row, coin in enumerate(coins)}
    tally_of = {name: index for index, names in enumerate(model.tallies) for name in names}
    moves = tuple(
        ShapeOfAMove(pattern, row_of.get(coin_of[name]), tally_of.get(name))
        for name, pattern, *_ in shares
    )

    tries = tries_a_site * geometry.positions
    rounds, rounds_a_turn = _rounds_and_turns(bulk_rate or tries_a_site, point.L)
    sites_of_bonds = {row_of[coin]: coin.site_of_the_bond for coin in coins}
    chances = Chances(
        rounds,
        rounds_a_turn,
        *_poisson_table(float(tries / rounds)),
        _rows([(*_limit(coin.low), *_limit(coin.high)) for coin in coins], 6),
        _rows([(row, window - 1 - x) for row, x in sites_of_bonds.items() if x is not None], 2),
        _digits_of_the_bonds(point, geometry.positions) if on_bonds else np.zeros(0, np.int64),
    )
    shape = Shape(moves, window, model.states, geometry.planes, len(model.tallies))
    return Plan(shape, geometry, chances, float(tries))


def _geometry(model: MovesModel, point: Point, window: int) -> Geometry:
    bits = bits_for(model.states)
    if point.is_ring:
        return Geometry(point.L, point.L, bits, bits)
    # No pattern may reach across the wall, and no window may meet itself round the ring.
    reach = max(len(move.before) for move in model.moves) - 1
    return Geometry(point.L, point.L + max(reach, 1, window - point.L), bits, bits + 1)


def _rates(model: MovesModel, point: Point) -> tuple[dict[str, Fraction], Fraction]:
    """Each move's rate on the fastest bond, and the highest mean rate of a move in the bulk."""
    bonds = head_rates(point) if model.takes_bonds else np.ones(1)
    fastest, mean = Fraction(bonds.max()), Fraction(math.fsum(bonds)) / len(bonds)
    rates, in_the_bulk = {}, [Fraction(0)]
    for move in model.moves:
        rate = Fraction(move.rate_at(point))
        rates[move.name] = rate * (fastest if move.takes_bonds else 1)
        if not move.at:
            in_the_bulk.append(rate * (mean if move.takes_bonds else 1))
    return rates, max(in_the_bulk)


def _rounds_and_turns(rate: Fraction, sites: int) -> tuple[int, int]:
    """The rounds in a step, and the rounds from one turn to the next. One of the two is 1."""
    time = max(time for least, time in _TIME_OF_A_TURN.items() if sites >= least)
    steps_a_turn = time / (rate or Fraction(1))
    return max(1, int(1 / steps_a_turn)), min(max(1, int(steps_a_turn)), 1 << 62)


def _limit(chance: Fraction) -> tuple[int, int, int]:
    """An end of an interval, in the form that `draws.py` compares a random word with.

    That is a signed threshold, the chains below the end if the word is less, and those if not.
    """
    whole, fraction = divmod(round(chance * 2**64), 1 << 64 - RANK_BITS)
    threshold = (fraction << RANK_BITS) ^ (1 << 63)
    return threshold, _chains_below(whole + (fraction > 0)), _chains_below(whole)


def _chains_below(rank: int) -> int:
    return sum(1 << chain for chain, own in enumerate(_RANKS) if own < rank)


def _rows(rows: list[tuple[int, ...]], columns: int) -> Words:
    return np.array(rows, np.uint64).view(np.int64).reshape(len(rows), columns)


def _poisson_table(mean: float) -> tuple[int, Words]:
    """The least Poisson number that can come, and from there on the chances of at most each.

    They are in units of 2^-63. The last is left out, as it is certain.
    """
    mode, width = int(mean), int(_POISSON_WIDTH * math.sqrt(mean)) + 30
    # Outwards from the mode, as a product of ratios. That needs no exponential function.
    above = np.cumprod(mean / np.arange(mode + 1, mode + width + 1))
    beneath = np.cumprod(np.arange(mode, max(mode - width, 0), -1) / (mean or 1))
    sums = np.cumsum(np.concatenate([beneath[::-1], [1.0], above]))
    chances = sums[sums < sums[-1]] / sums[-1]
    return mode - len(beneath), np.ldexp(chances, 63).astype(np.int64)


def _digits_of_the_bonds(point: Point, positions: int) -> Words:
    """For each position of an unturned ring, its bond over the fastest, as 64 binary digits."""
    bonds = head_rates(point)
    shares = bonds / bonds.max()
    digits = np.zeros(positions, np.uint64)
    of_each = np.ldexp(shares % 1, 64).astype(np.uint64) | np.where(shares == 1, ~np.uint64(0), 0)
    digits[point.L - len(bonds) : point.L] = of_each[::-1]  # Site L is at position 0.
    return digits.view(np.int64)
