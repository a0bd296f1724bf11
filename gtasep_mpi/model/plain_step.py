"""The rules, one site at a time: the slow, readable reference to which the kernel is held."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence

from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import follower_rates, head_rates

# Answers whether the particle at a site (0 for one about to enter) moves, given its probability.
Decide = Callable[[int, float], bool]
Rates = list[tuple[float, float]]  # for each bond: of a head, and of a follower


def step(point: Point, was: Sequence[bool], decide: Decide) -> tuple[list[bool], bool]:
    """The configuration after one step, and whether a particle left site L. Index 0 is site 1."""
    return _ring_step(point, was, decide) if point.is_ring else _open_step(point, was, decide)


def _open_step(point: Point, was: Sequence[bool], decide: Decide) -> tuple[list[bool], bool]:
    now = list(was)
    left = was[-1] and decide(point.L, point.beta)
    if left:
        now[-1] = False
    rates = _rates(point)
    for index in reversed(range(point.L - 1)):
        _hop(rates, was, now, index, decide)
    if not now[0]:
        now[0] = decide(0, point.refill if was[0] else point.alpha)
    return now, left


def _ring_step(point: Point, was: Sequence[bool], decide: Decide) -> tuple[list[bool], bool]:
    now = list(was)
    if all(was):
        return now, False
    # Go backwards from a hole, so that every leader comes before its followers.
    hole, rates = now.index(False), _rates(point)
    hopped = [_hop(rates, was, now, (hole - back) % point.L, decide) for back in range(1, point.L)]
    return now, hole < point.L - 1 and hopped[hole]


def _hop(rates: Rates, was: Sequence[bool], now: list[bool], index: int, decide: Decide) -> bool:
    ahead = (index + 1) % len(was)
    if not was[index] or now[ahead]:
        return False
    as_a_head, as_a_follower = rates[index]
    hops = decide(index + 1, as_a_follower if was[ahead] else as_a_head)
    if hops:
        now[index], now[ahead] = False, True
    return hops


@functools.lru_cache(maxsize=1)
def _rates(point: Point) -> Rates:
    """The probabilities of a head and of a follower at each bond: p and p_m if it is uniform."""
    heads = head_rates(point)
    return list(zip(heads.tolist(), follower_rates(point, heads).tolist(), strict=True))


def run_lengths(configuration: Sequence[bool], of: bool, ring: bool) -> list[int]:
    """The sizes of the clusters (`of` True) or of the gaps."""
    runs = [len(list(run)) for value, run in itertools.groupby(configuration) if value == of]
    if ring and len(runs) > 1 and configuration[0] == configuration[-1] == of:
        runs[0] += runs.pop()
    return runs
