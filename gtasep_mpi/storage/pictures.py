"""The picture in space and time that a run under a user's rule keeps for each point."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import PICTURE
from gtasep_mpi.results import PointResult
from gtasep_mpi.results.parts import records_of
from gtasep_mpi.stepping.pictures import picture_in
from gtasep_mpi.storage import records


def picture_of(point: PointResult) -> NDArray[np.bool_] | None:
    """A point's picture in space and time; None if it has none, or if its chains are not kept."""
    if not (stored := records_of(point)):
        return None
    counts = records.decode_block(stored[: records.whole_header(stored).size]).counts
    return picture_in(counts, point.L) if PICTURE in counts else None
