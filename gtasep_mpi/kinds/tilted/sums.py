"""The sums of a tilted block, by their names in a record."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import BINS, Counts
from gtasep_mpi.kinds.tilted.compiled import FIRST_TOTAL, MOMENTS, Sums

LEVELS = 24  # of windows, so the longest has 2^23 steps
# Each one's shape, before its last two axes of quantity and replica.
_SHAPES = {
    "cloning: bins": (BINS,),
    "cloning: windows": (LEVELS, MOMENTS),
    "cloning: unfinished": (LEVELS,),
    "cloning: offsets": (),
}


def no_sums(totals: int) -> Counts:
    """Zeros for a block whose clones each carry so many totals."""
    return {
        name: np.zeros((*shape, FIRST_TOTAL + totals, LANES)).reshape(-1, LANES)
        for name, shape in _SHAPES.items()
    }


def sums_in(counts: Counts) -> Sums:
    """Views of a block's counts, with their axes."""
    return Sums(
        *(counts[n].reshape(*shape, -1, counts[n].shape[1]) for n, shape in _SHAPES.items())
    )


def joined_sums(blocks: Sequence[Counts]) -> Sums:
    """The sums of all replicas of a point."""
    return sums_in({name: np.hstack([block[name] for block in blocks]) for name in _SHAPES})
