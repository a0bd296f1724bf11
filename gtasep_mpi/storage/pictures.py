"""The picture in space and time that a run under a user's rule keeps for each point."""

from __future__ import annotations

from gtasep_mpi.kernel.counts import PICTURE
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, records_of
from gtasep_mpi.stepping.pictures import picture_in
from gtasep_mpi.storage import records


def picture_of(row: Results) -> Floats | None:
    """The picture of one row's point; None if it has none, or if its chains are not kept."""
    point = row.point()
    if not (stored := records_of(point)):
        return None
    counts = records.decode_block(stored[: records.whole_header(stored).size]).counts
    types = catalogue_of(row).model.layer_types
    return picture_in(counts, types, point.L) if PICTURE in counts else None
