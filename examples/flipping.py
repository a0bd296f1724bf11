"""How long the bridge of bridge.py takes to flip from one direction to the other."""

import numpy as np
from bridge import LEFT, RIGHT, bridge

from gtasep_mpi import loop_rule, observable


def full_of_rightward(L):
    return np.full(L, RIGHT)


@loop_rule(
    layers={"species": int},
    variables={"has_flipped": bool},
    counts=["waiting"],
    start=full_of_rightward,
)
def until_it_flips(species, has_flipped, rng, L, alpha, beta):
    """The bridge, until more than half of its sites hold the species that goes left."""
    if has_flipped[0]:
        return 0
    bridge(species, rng, L, alpha, beta, 1.0)
    has_flipped[0] = 2 * np.sum(species == LEFT) > L
    return 1


@observable
def still_waiting(has_flipped):
    """The share of the trajectories that have not flipped yet."""
    return ~has_flipped
