"""A picture in space and time, kept with the counts: a row of 8 words for each step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import unpack, words_for
from gtasep_mpi.kernel.counts import (
    PICTURE,
    PICTURE_SITES,
    PICTURE_STEPS,
    PICTURED_DIGITS,
    PICTURED_VALUES,
    Counts,
)
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.layer_types import STATES_OF
from gtasep_mpi.stepping.layers import begins_with_its_first_layer, layer_in

# Added to a value from -7 to 7 before it is stored. A stored 0 stands for any other value.
_OFFSET = 1 << (PICTURED_DIGITS - 1)


def empty_picture(types: Mapping[str, str]) -> Counts:
    """Zeros for the picture of a model with these layers."""
    first, zeros = next(iter(types.values())), {PICTURE: np.zeros((PICTURE_STEPS, LANES), np.int64)}
    if first == "int" or STATES_OF.get(first, 2) > 2:
        zeros[PICTURED_VALUES] = np.zeros((PICTURE_STEPS * PICTURED_DIGITS, LANES), np.int64)
    return zeros


def add_to_the_picture(
    counts: Counts, steps: range, frames: Words, types: Mapping[str, str], sites: int
) -> None:
    """Keep the first sites of replica 0 in the first layer, from the frames of these steps."""
    is_occupied = unpack(frames[:, : words_for(sites), :1], sites)[:, 0]
    counts[PICTURE][steps.start : steps.stop] = _packed(is_occupied)
    if PICTURED_VALUES in counts:  # A block that an older version began has none.
        values = layer_in(frames[..., :1], types, sites, next(iter(types)))[:, 0, :PICTURE_SITES]
        stored = np.where((values > -_OFFSET) & (values < _OFFSET), values + _OFFSET, 0)
        for digit in range(PICTURED_DIGITS):
            rows = counts[PICTURED_VALUES][digit::PICTURED_DIGITS]
            rows[steps.start : steps.stop] = _packed(stored >> digit & 1)


def picture_in(counts: Counts, types: Mapping[str, str], sites: int) -> Floats:
    """The first layer as `[step, site - 1]`, from the counts of a point's first block.

    It is NaN where all that was kept is that the layer is not 0.
    """
    steps = int(counts["steps"][:, 0].sum())
    is_occupied = _unpacked(counts[PICTURE][:steps], sites)
    if PICTURED_VALUES not in counts:
        return np.where(is_occupied, 1 if begins_with_its_first_layer(types) else np.nan, 0.0)
    stored = np.zeros(is_occupied.shape)
    for digit in range(PICTURED_DIGITS):
        stored += _unpacked(counts[PICTURED_VALUES][digit::PICTURED_DIGITS][:steps], sites) << digit
    return np.where(stored > 0, stored - _OFFSET, np.nan)


def _packed(bits: NDArray[Any]) -> Words:
    shown = np.zeros((len(bits), PICTURE_SITES), bool)
    shown[:, : bits.shape[1]] = bits[:, :PICTURE_SITES]
    return np.packbits(shown, axis=1).view("<i8")


def _unpacked(rows: Words, sites: int) -> NDArray[np.uint8]:
    return np.unpackbits(rows.astype("<i8").view(np.uint8), axis=1)[:, :sites]
