"""Where a model's layers lie in a block's lattice.

The lattice always begins with the packed bits that the built-in observables see: where the first
layer is not 0. A bool layer takes a word for 64 sites, and a layer of numbers a word for each. A
layer of states is packed as one bool layer for each binary digit, and a variable takes one word.
Where a replica has several chains, their lattices lie end to end.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.block import pack, unpack, words_for
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.layer_types import (
    OCCUPIED,
    STATES_OF,
    TYPE_OF_A_VARIABLE,
    bits_for,
    type_of_a_value,
    values_in,
)

Layers = Mapping[str, NDArray[Any]]  # each [..., replica, site - 1]

DTYPES: dict[str, np.dtype[Any]] = {
    "bool": np.dtype(bool),
    "int": np.dtype(np.int64),
    "float": np.dtype(np.float64),
    **dict.fromkeys(STATES_OF, np.dtype(np.int64)),
}
DTYPES |= {kind: DTYPES[of_its_value] for kind, of_its_value in TYPE_OF_A_VARIABLE.items()}


def packed(layers: Layers, types: Mapping[str, str]) -> Words:
    """Pack layers of `[..., replica, site - 1]` into one `lattice[..., word, replica]`."""
    parts = [] if begins_with_its_first_layer(types) else [pack(next(iter(layers.values())) != 0)]
    for name, layer in layers.items():
        if types[name] in STATES_OF:
            digits = range(bits_for(STATES_OF[types[name]]))
            parts += [pack(layer >> digit & 1 > 0) for digit in digits]
        else:
            is_packed = layer.dtype == bool
            parts.append(pack(layer) if is_packed else layer.view(np.int64).swapaxes(-1, -2))
    return np.ascontiguousarray(np.concatenate(parts, axis=-2)) if parts[1:] else parts[0]


def unpacked(lattice: Words, types: Mapping[str, str], sites: int) -> Layers:
    """The layers in a lattice, by name. They may be views of the lattice."""
    return {name: layer_in(lattice, types, sites, name) for name in types}


def layer_in(lattice: Words, types: Mapping[str, str], sites: int, name: str) -> NDArray[Any]:
    kind, words = types[name], _words_of(lattice, types, sites, name)
    if kind in STATES_OF:
        digits = np.split(words, bits_for(STATES_OF[kind]), axis=-2)
        states = sum(unpack(own, sites).view(np.uint8) << place for place, own in enumerate(digits))
        return np.asarray(states, np.int64)
    if type_of_a_value(kind) in ("bool", OCCUPIED):
        return unpack(words, values_in(kind, sites))
    return words.swapaxes(-1, -2).view(DTYPES[kind])


def sites_in_state(lattice: Words, types: Mapping[str, str], sites: int, state: int) -> Words:
    """The packed bits that say where the first layer is in this state, which is above 0."""
    name, kind = next(iter(types.items()))
    digits = np.split(_words_of(lattice, types, sites, name), bits_for(STATES_OF[kind]), axis=-2)
    matches = [own if state >> place & 1 else ~own for place, own in enumerate(digits)]
    found: Words = np.bitwise_and.reduce(matches)
    return found


def of_each_chain(lattices: Words, chains: int) -> Words:
    """View `lattices[frame, word, replica]` with a frame for each of a replica's chains."""
    return lattices.reshape(len(lattices) * chains, lattices.shape[1] // chains, lattices.shape[2])


def words_of_a_chain(types: Mapping[str, str], sites: int) -> int:
    """The number of words that all layers of one chain take."""
    packed_bits = 0 if begins_with_its_first_layer(types) else words_for(sites)
    return packed_bits + sum(_length(kind, sites) for kind in types.values())


def _words_of(lattice: Words, types: Mapping[str, str], sites: int, name: str) -> Words:
    if types[name] == OCCUPIED:
        return lattice[..., : words_for(sites), :]
    start = 0 if begins_with_its_first_layer(types) else words_for(sites)
    for earlier in list(types)[: list(types).index(name)]:
        start += _length(types[earlier], sites)
    return lattice[..., start : start + _length(types[name], sites), :]


def _length(kind: str, sites: int) -> int:
    """The number of words that a layer of this type takes."""
    if kind in STATES_OF:
        return bits_for(STATES_OF[kind]) * words_for(sites)
    return words_for(sites) if kind == "bool" else values_in(kind, sites)


def begins_with_its_first_layer(types: Mapping[str, str]) -> bool:
    """Whether the first layer holds only 0 and 1, and so is itself the lattice's packed bits."""
    first = next(iter(types.values()))
    return first == "bool" or STATES_OF.get(first) == 2
