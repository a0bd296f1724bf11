"""The exact means of a user's observables, from the weight of every configuration."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory.solver import MAX_EXACT_SITES, stationary_weights
from gtasep_mpi.theory.uneven_ring import MAX_RING_SITES, ring_weights
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.observing import other_shape, values_of, with_particles

_CONFIGURATIONS_A_CALL = 4096


def objection_to_observables(point: Point) -> str | None:
    most = MAX_RING_SITES if point.is_ring else MAX_EXACT_SITES
    if most < point.L:
        return f"L = {point.L} is too long; your own observables are solved up to L = {most}"
    return None


def exact_means(functions: Sequence[Function], point: Point) -> dict[str, float | Floats]:
    means: dict[str, Floats] = {}
    for occupation, weights in _configurations(point) if functions else ():
        occupation.flags.writeable = False
        for function in functions:
            part = weights @ values_of(function, point, with_particles({"occupation": occupation}))
            so_far = means.setdefault(function.__name__, np.zeros_like(part))
            if so_far.shape != part.shape:
                raise other_shape(function, point)
            so_far += part
    return {name: mean if mean.ndim else float(mean) for name, mean in means.items()}


def _configurations(point: Point) -> Iterator[tuple[NDArray[np.bool_], Floats]]:
    """Yield the configurations that occur, some at a time, with their probabilities."""
    if point.is_ring:
        states, weights, _ = ring_weights(point)
        numbers = np.array([sum(1 << site for site in state) for state in states])
    else:
        weights = stationary_weights(point)
        numbers = np.arange(len(weights))
    numbers, weights = numbers[weights > 0], weights[weights > 0]
    for first in range(0, len(numbers), _CONFIGURATIONS_A_CALL):
        some = np.s_[first : first + _CONFIGURATIONS_A_CALL]
        yield numbers[some, None] >> np.arange(point.L) & 1 == 1, weights[some]
