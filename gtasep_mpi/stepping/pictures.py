"""A picture in space and time, kept with the counts: a row of 8 words for each step."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.block import unpack, words_for
from gtasep_mpi.kernel.counts import PICTURE, PICTURE_SITES, Counts
from gtasep_mpi.kernel.vector import Words


def rows_of_a_picture(frames: Words, sites: int) -> Words:
    """The packed rows of a picture: the first sites of replica 0, in the first layer."""
    shown = np.zeros((len(frames), PICTURE_SITES), bool)
    shown[:, :sites] = unpack(frames[:, : words_for(sites), :1], sites)[:, 0, :PICTURE_SITES]
    return np.packbits(shown, axis=1).view("<i8")


def picture_in(counts: Counts, sites: int) -> NDArray[np.bool_]:
    """The picture in the counts of a point's first block, as `occupation[step, site - 1]`."""
    rows = counts[PICTURE][: int(counts["steps"][:, 0].sum())].astype("<i8")
    return np.unpackbits(rows.view(np.uint8), axis=1)[:, :sites].view(bool)
