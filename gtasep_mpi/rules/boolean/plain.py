"""The language on plain NumPy arrays: the readable reference to which the fast path is held."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gtasep_mpi.rules.boolean.language import probabilities, site_number, whole_number


class Sites(np.ndarray):
    """A bool array with a truth for each site, from site 1 on."""

    ring = False

    def __array_finalize__(self, parent: Any) -> None:
        self.ring = getattr(parent, "ring", False)

    def ahead(self, k: int = 1) -> Sites:
        places = np.arange(len(self)) + whole_number("a distance", k)
        is_inside = self.ring or ((places >= 0) & (places < len(self)))
        shifted: Sites = self[places % len(self)] & is_inside
        return shifted

    def behind(self, k: int = 1) -> Sites:
        return self.ahead(-whole_number("a distance", k))

    # As when it is recorded, `x |= y` makes a new value, and changes no other name for x.
    __iand__: Any = np.ndarray.__and__
    __ior__: Any = np.ndarray.__or__
    __ixor__: Any = np.ndarray.__xor__


class PlainChain:
    def __init__(self, sites: int, ring: bool, rng: np.random.Generator) -> None:
        self.L, self._ring, self._rng = sites, ring, rng

    def sites(self, truths: ArrayLike) -> Sites:
        sites = np.array(truths, bool).view(Sites)
        sites.ring = self._ring
        return sites

    def site(self, n: int) -> Sites:
        return self.sites(np.arange(1, self.L + 1) == site_number(n, self.L))

    def coin(self, p: ArrayLike, at: int | None = None) -> Sites:
        heads = self._rng.random(self.L) < probabilities(p, self.L)
        return self.sites(heads if at is None else heads & self.site(at))

    def follow(self, leaders: Sites, followers: Sites) -> Sites:
        moving, follows = (np.broadcast_to(x, self.L).tolist() for x in (leaders, followers))
        # From the exit backwards. On a ring, a second round carries it past site 1.
        for place in reversed(range(2 * self.L if self._ring else self.L - 1)):
            site, ahead = place % self.L, (place + 1) % self.L
            moving[site] = moving[site] or (follows[site] and moving[ahead])
        return self.sites(moving)
