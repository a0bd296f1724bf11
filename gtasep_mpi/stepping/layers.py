"""Where a model's layers lie in a block's lattice.

A bool layer takes a word for 64 sites, and a layer of numbers a word for each. The lattice always
begins with the packed bits that the built-in observables see: where the first layer is not 0.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.block import pack, unpack, words_for
from gtasep_mpi.kernel.vector import Words

Layers = Mapping[str, NDArray[Any]]  # each [..., replica, site - 1]

DTYPES: dict[str, np.dtype[Any]] = {
    "bool": np.dtype(bool),
    "int": np.dtype(np.int64),
    "float": np.dtype(np.float64),
}


def packed(layers: Layers) -> Words:
    """Pack layers of `[..., replica, site - 1]` into one `lattice[..., word, replica]`."""
    first = next(iter(layers.values()))
    parts = [] if first.dtype == bool else [pack(first != 0)]
    for layer in layers.values():
        parts.append(pack(layer) if layer.dtype == bool else layer.view(np.int64).swapaxes(-1, -2))
    return np.ascontiguousarray(np.concatenate(parts, axis=-2)) if parts[1:] else parts[0]


def unpacked(lattice: Words, types: Mapping[str, str], sites: int) -> Layers:
    """The layers in a lattice, by name. They may be views of the lattice."""
    layers, start = {}, 0 if next(iter(types.values())) == "bool" else words_for(sites)
    for name, kind in types.items():
        stop = start + (words_for(sites) if kind == "bool" else sites)
        words, start = lattice[..., start:stop, :], stop
        is_packed = kind == "bool"
        layers[name] = (
            unpack(words, sites) if is_packed else words.swapaxes(-1, -2).view(DTYPES[kind])
        )
    return layers
