"""What a block has counted so far, for each of its replicas (the last axis of every array)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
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
# For control variates. Steps that began with site 1 empty, and those with an entry; the same for a
# vacated site 1; steps that began with site L occupied; and those that began with the head of site
# 1's cluster within HEAD_REACH sites and short of site L, and those in which it hopped.
HEAD_REACH = 63
AT_THE_ENDS = ("empty", "entered", "vacated", "refilled", "could_exit", "head_free", "head_hopped")
END_COUNTS = len(AT_THE_ENDS)
EMPTY, ENTERED, VACATED, REFILLED, COULD_EXIT, HEAD_FREE, HEAD_HOPPED = range(END_COUNTS)
# Where a count starts if a stored block had begun without it. It stays negative, and so unused.
NOT_COUNTED = -(1 << 62)


class Counts(NamedTuple):
    series: NDArray[np.int64]  # [time bin, one of BINNED]
    squares: NDArray[np.float64]  # the sum of the squared number of particles
    controls: NDArray[np.int64]  # [time bin, one of AT_THE_ENDS]; empty unless asked for
    profile: NDArray[np.int64]  # [site - 1]
    clusters: NDArray[np.int64]  # [size], 0 to L
    gaps: NDArray[np.int64]
    largest_cluster: NDArray[np.int64]
    pairs: NDArray[np.int64]  # [distance]; empty unless asked for


class BinnedCounts(NamedTuple):
    """The small part of the counts, from which every scalar follows."""

    series: NDArray[np.int64]
    squares: NDArray[np.float64]
    controls: NDArray[np.int64]
    sites: NDArray[np.int64]  # [one of SITE_COUNTS]


CURVE_COUNTS = tuple(name for name in Counts._fields if name not in BinnedCounts._fields)


def binned(counts: Counts, point: Point) -> BinnedCounts:
    sites = np.vstack([counts.profile[[0, point.middle_site - 1, -1]], counts.clusters[-1]])
    return BinnedCounts(counts.series, counts.squares, counts.controls, sites)


def no_counts(sites: int, correlations: int = 0, controlled: bool = False) -> Counts:
    return Counts(
        np.zeros((BINS, len(BINNED), LANES), np.int64),
        np.zeros(LANES),
        np.zeros((BINS * controlled, END_COUNTS, LANES), np.int64),
        np.zeros((sites, LANES), np.int64),
        np.zeros((sites + 1, LANES), np.int64),
        np.zeros((sites + 1, LANES), np.int64),
        np.zeros((sites + 1, LANES), np.int64),
        np.zeros((min(correlations + 1, sites) if correlations else 0, LANES), np.int64),
    )
