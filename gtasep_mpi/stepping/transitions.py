"""All that a model gives to the exact solver: the jumps out of any configurations.

A configuration is a row with one digit for each site. Its *code* is the number with those digits,
where site 1 is the lowest.
"""

from __future__ import annotations

import abc
from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.layer_types import OCCUPIED, STATES_OF
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.layers import Layers, of_each_chain, unpacked

MOST_JUMPS_AT_ONCE = 1 << 22  # in one call of `Transitions.jumps`, where a step has many outcomes


class TooManyJumps(Exception):
    """These configurations have more outcomes than can be listed at once."""


class Jumps(NamedTuple):
    """Ways to leave some configurations. Two may have the same ends, and one may change nothing."""

    sources: Words  # as indices among those configurations
    targets: Words  # as codes
    weights: Floats  # each above 0: a rate in continuous time, and otherwise a probability
    counts: Floats  # [jump, count]

    def where(self, is_kept: NDArray[np.bool_]) -> Jumps:
        sources, targets, weights, counts = self
        return Jumps(sources[is_kept], targets[is_kept], weights[is_kept], counts[is_kept])

    @classmethod
    def joined(cls, parts: Iterable[Jumps]) -> Jumps:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def radix_of(model: Model) -> int:
    """The number of a site's digits. A digit is a state, or else has a bit for each bool layer."""
    types = list(model.layer_types.values())
    return STATES_OF.get(types[0], 1 << len(types))


class Transitions(abc.ABC):
    is_continuous: ClassVar[bool] = False

    def __init__(self, model: Model, point: Point) -> None:
        self.model, self.point, self.radix = model, point, radix_of(model)

    @abc.abstractmethod
    def jumps(self, codes: Words) -> Jumps: ...

    def digits_of(self, codes: Words) -> Words:
        return codes[:, None] // self.place_values % self.radix

    def codes_of(self, digits: Words) -> Words:
        return digits @ self.place_values

    @property
    def place_values(self) -> Words:
        return self.radix ** np.arange(self.point.L)

    def codes_in(self, lattice: Words) -> Words:
        """The code of each chain of each replica in a block's lattice."""
        chains = of_each_chain(lattice[None], self.point.chains)
        layers = unpacked(chains, self.model.layer_types, self.point.L).values()
        digits = sum(layer.astype(np.int64) << place for place, layer in enumerate(layers))
        return self.codes_of(np.reshape(digits, (-1, self.point.L)))

    def layers_of(self, codes: Words) -> Layers:
        """The arrays that observables can take, with a row for each configuration."""
        digits, layers = self.digits_of(codes), {}
        for place, (name, kind) in enumerate(self.model.observed_types.items()):
            if kind in STATES_OF:
                layers[name] = digits
            else:
                layers[name] = digits != 0 if kind == OCCUPIED else digits >> place & 1 != 0
        return layers
