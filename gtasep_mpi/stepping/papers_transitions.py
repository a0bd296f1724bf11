"""All outcomes of one step of the paper's model, for the exact solver."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import follower_rates, head_rates
from gtasep_mpi.stepping.transitions import MOST_JUMPS_AT_ONCE, Jumps, TooManyJumps, Transitions


class PapersTransitions(Transitions):
    """The step of `model/plain_step.py`. It counts the hops from one site; 0 is the entrance."""

    def __init__(self, point: Point, counted_site: int) -> None:
        super().__init__(PAPERS_MODEL, point)
        self._counted_site = counted_site or point.L * point.is_ring

    def jumps(self, codes: Words) -> Jumps:
        point, sites = self.point, self.point.L
        heads = head_rates(point)
        followers = follower_rates(point, heads)
        jumps = Jumps(np.arange(len(codes)), codes, np.ones(len(codes)), np.zeros((len(codes), 1)))
        # Go backwards from a hole or from the exit, so that leaders come before their followers.
        firsts = self.digits_of(codes).argmin(axis=1) if point.is_ring else np.full(len(codes), -1)
        if not point.is_ring:
            last = 1 << sites - 1
            jumps = self._split(jumps, np.where(codes & last, point.beta, 0.0), last, sites)
        for back in range(1, sites):
            was, now, index = codes[jumps.sources], jumps.targets, firsts[jumps.sources] - back
            index, ahead = index % sites, (index + 1) % sites
            chances = np.where(was >> ahead & 1, followers[index], heads[index])
            can_hop = (was >> index) & ~(now >> ahead) & 1
            jumps = self._split(jumps, chances * can_hop, (1 << index) | (1 << ahead), index + 1)
        if not point.is_ring:
            chances = np.where(codes[jumps.sources] & 1, point.refill, point.alpha)
            jumps = self._split(jumps, chances * (~jumps.targets & 1), 1, 0)
        return jumps

    def _split(self, jumps: Jumps, chances: Floats, flips: Words | int, site: Words | int) -> Jumps:
        """Split each jump in two: with and without a hop from this site, which flips some bits."""
        if len(chances) > MOST_JUMPS_AT_ONCE:
            raise TooManyJumps
        sources, targets, weights, counts = jumps
        is_counted = np.reshape(site == self._counted_site, (-1, 1))
        stays = Jumps(sources, targets, weights * (1 - chances), counts)
        hops = Jumps(sources, targets ^ flips, weights * chances, counts + is_counted)
        return Jumps.joined(one.where(one.weights > 0) for one in (stays, hops))
