"""The configurations that have a name, from which a trajectory or an experiment can begin."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

NAMED_STARTS = ("empty", "full", "step", "alternating")


def named_start(name: str, sites: int, particles: int | None) -> NDArray[np.bool_]:
    """The occupation of each site.

    On a ring with so many `particles`, a step is one cluster and `alternating` an even spread.
    """
    index = np.arange(sites)
    if name in ("empty", "full"):
        return np.full(sites, name == "full")
    if name == "step":
        return index < (sites // 2 if particles is None else particles)
    if particles is None:
        return np.asarray(index % 2 == 0)
    return np.isin(index, np.arange(particles) * sites // max(particles, 1))
