"""The configurations that have a name, from which a trajectory or an experiment can begin."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.parameters import Point

NAMED_STARTS = ("empty", "full", "seed", "step", "alternating")
# The density of those that have their own, as a config would state it.
DENSITY_OF = {"empty": "0", "full": "1", "seed": "1 / L"}


def named_start(name: str, sites: int, particles: int | None) -> NDArray[np.bool_]:
    """The occupation of each site.

    On a ring with so many `particles`, a step is one cluster and `alternating` an even spread.
    """
    index = np.arange(sites)
    if name in ("empty", "full"):
        return np.full(sites, name == "full")
    if name == "seed":
        return np.asarray(index == (sites - 1) // 2)
    if name == "step":
        return index < (sites // 2 if particles is None else particles)
    if particles is None:
        return np.asarray(index % 2 == 0)
    return np.isin(index, np.arange(particles) * sites // max(particles, 1))


def objection_to_a_named_start(name: str, point: Point) -> str:
    """Why this start cannot have the number of particles of a ring; nothing if it can."""
    particles = {"empty": 0, "full": point.L, "seed": 1}.get(name, point.particles)
    if point.particles < 0 or particles == point.particles:
        return ""
    return (
        f"start: {name} has {particles} particles, but the ring at {point} has "
        f"{point.particles}; change the density, or leave it out"
    )
