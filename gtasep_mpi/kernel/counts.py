"""What a block has counted so far, for each of its replicas (the last axis of every array)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.model import Point

# The measured steps fall into time bins whose width doubles when all are full, so the bins depend
# on the number of steps alone and not on where a run was interrupted.
BINS = 16
STEPS, EXITS, SAMPLES, PARTICLES, CLUSTERS = range(5)
QUANTITIES = 5
# Steps that began with site 1 empty, and those with an entry; the same for a vacated site 1; steps
# that began with site L occupied; and those that began with the head of site 1's cluster among the
# first 63 sites and short of site L, and those in which it hopped.
END_COUNTS = 7
EMPTY, ENTERED, VACATED, REFILLED, LAST_OCCUPIED, HEAD_FREE, HEAD_HOPPED = range(END_COUNTS)


class Counts(NamedTuple):
    series: NDArray[np.int64]  # [time bin, quantity]
    squares: NDArray[np.float64]  # the sum of the squared number of particles
    profile: NDArray[np.int64]  # [site - 1]
    clusters: NDArray[np.int64]  # [size], 0 to L
    gaps: NDArray[np.int64]
    largest_cluster: NDArray[np.int64]
    pairs: NDArray[np.int64]  # [distance]; this and the next are empty unless asked for
    controls: NDArray[np.int64]  # [time bin, what happened at the ends]


class Summary(NamedTuple):
    """The small part of the counts from which every scalar follows."""

    series: NDArray[np.int64]
    squares: NDArray[np.float64]
    marks: NDArray[np.int64]  # samples with the first, the middle, the last and every site occupied
    controls: NDArray[np.int64]


def summarize(counts: Counts, point: Point) -> Summary:
    sites = counts.profile[[0, point.middle_site - 1, -1]]
    marks = np.vstack([sites, counts.clusters[-1]])
    return Summary(counts.series, counts.squares, marks, counts.controls)


def no_counts(sites: int, correlations: int = 0, controlled: bool = False) -> Counts:
    return Counts(
        np.zeros((BINS, QUANTITIES, LANES), np.int64),
        np.zeros(LANES),
        np.zeros((sites, LANES), np.int64),
        np.zeros((sites + 1, LANES), np.int64),
        np.zeros((sites + 1, LANES), np.int64),
        np.zeros((sites + 1, LANES), np.int64),
        np.zeros((min(correlations + 1, sites) if correlations else 0, LANES), np.int64),
        np.zeros((BINS * controlled, END_COUNTS, LANES), np.int64),
    )
