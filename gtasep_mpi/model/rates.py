"""The probabilities with which particles cross each bond of a point's chain."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.bonds import values_of
from gtasep_mpi.model.parameters import AVERAGED, Point


def head_rates(point: Point) -> Floats:
    """`rates[i - 1]`: the probability that the head of a cluster hops from site i to the next.

    Under a user's rule, they are the `bonds` as given.
    """
    given = values_of(point.bonds)
    rates = np.frombuffer(given).copy() if point.bonds else np.full(point.bond_count, point.p)
    if point.realization == AVERAGED:
        rates += point.defect_density * (point.p_defect - rates)
    elif point.has_random_defects:
        rates[_defects(point)] = point.p_defect
    elif point.has_defects:
        rates[point.defect_site - 1] = point.p_defect
    return rates


def follower_rates(point: Point, heads: Floats) -> Floats:
    """The probability that a follower crosses each bond: p_m / p times a head's, up to 1.

    The paper has this rule for the entrance.
    """
    return np.where(heads == point.p, point.p_m, np.minimum(1.0, heads * point.p_m / point.p))


def _defects(point: Point) -> NDArray[np.bool_]:
    """A mask of the bonds that are defects in the point's realization.

    It is the same for every seed and rate, and a higher density keeps a lower one's defects.
    """
    # NumPy promises that a bit generator's raw output never changes.
    generator = np.random.SFC64([point.realization, point.L])
    uniform: Floats = (generator.random_raw(point.bond_count) >> 11) / 2.0**53
    return uniform < point.defect_density
