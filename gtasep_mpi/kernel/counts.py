"""What a block has counted so far, for each of its replicas (the last axis of every array)."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import DEFAULT_CURVES
from gtasep_mpi.model.parameters import Point

# The measured steps fall into time bins whose width doubles when all are full, so the bins depend
# on the number of steps alone and not on where a run was interrupted.
BINS = 16
# The counts in each bin, by the names that records and the table of observables use. The last two
# are sums over the samples; a head is a particle with no particle on the next site.
BINNED = ("steps", "exits", "samples", "particles", "heads")
STEPS, EXITS, SAMPLES, PARTICLES, HEADS = range(len(BINNED))
# Samples in which these sites were occupied.
SITE_COUNTS = ("first_occupied", "middle_occupied", "last_occupied", "all_occupied")
FIRST_OCCUPIED, MIDDLE_OCCUPIED, LAST_OCCUPIED, ALL_OCCUPIED = range(len(SITE_COUNTS))
# For control variates. Steps that began with site 1 empty, and those with an entry; the same for a
# vacated site 1; steps that began with site L occupied; and those that began with the head of site
# 1's cluster within HEAD_REACH sites and short of site L, and those in which it hopped.
HEAD_REACH = 63
AT_THE_ENDS = ("empty", "entered", "vacated", "refilled", "could_exit", "head_free", "head_hopped")
END_COUNTS = len(AT_THE_ENDS)
EMPTY, ENTERED, VACATED, REFILLED, COULD_EXIT, HEAD_FREE, HEAD_HOPPED = range(END_COUNTS)
# The particles in each eighth of the chain, from site 1 on. They show where a jam sits.
PARTS = 8
IN_THE_PARTS = tuple(f"in_part_{part + 1}" for part in range(PARTS))
# Where a count starts if a stored block had begun without it. It stays negative, and so unused.
NOT_COUNTED = -(1 << 62)


class Counts(NamedTuple):
    series: NDArray[np.int64]  # [time bin, one of BINNED]
    squares: NDArray[np.float64]  # the sum of the squared number of particles
    controls: NDArray[np.int64]  # [time bin, one of AT_THE_ENDS]; empty unless asked for
    sites: NDArray[np.int64]  # [one of SITE_COUNTS]
    parts: NDArray[np.int64]  # [time bin, one of IN_THE_PARTS]; empty unless `counts_parts`
    # The curves, each of which is empty unless it is asked for.
    profile: NDArray[np.int64]  # [site - 1]
    clusters: NDArray[np.int64]  # [size], 0 to L
    gaps: NDArray[np.int64]
    largest_cluster: NDArray[np.int64]
    pairs: NDArray[np.int64]  # [distance]


class BinnedCounts(NamedTuple):
    """The small part of the counts, from which every scalar follows."""

    series: NDArray[np.int64]
    squares: NDArray[np.float64]
    controls: NDArray[np.int64]
    sites: NDArray[np.int64]
    parts: NDArray[np.int64]


CURVE_COUNTS = tuple(name for name in Counts._fields if name not in BinnedCounts._fields)


def binned(counts: Counts) -> BinnedCounts:
    return BinnedCounts._make(counts[: len(BinnedCounts._fields)])


def counts_parts(point: Point) -> bool:
    return not known_of(point).relaxes_as_a_whole


def no_counts(
    sites: int,
    correlations: int = 0,
    controlled: bool = False,
    curves: Collection[str] = DEFAULT_CURVES,
    parts: bool = False,
) -> Counts:
    # The correlation is taken about the profile, and the largest cluster is found among all.
    rows = (
        sites * ("profile" in curves or correlations > 0),
        (sites + 1) * ("clusters" in curves or "largest_cluster" in curves),
        (sites + 1) * ("gaps" in curves),
        (sites + 1) * ("largest_cluster" in curves),
        min(correlations + 1, sites) if correlations else 0,
    )
    return Counts(
        np.zeros((BINS, len(BINNED), LANES), np.int64),
        np.zeros(LANES),
        np.zeros((BINS * controlled, END_COUNTS, LANES), np.int64),
        np.zeros((len(SITE_COUNTS), LANES), np.int64),
        np.zeros((BINS * parts, PARTS, LANES), np.int64),
        *(np.zeros((count, LANES), np.int64) for count in rows),
    )
