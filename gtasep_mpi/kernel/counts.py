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


class Counts(NamedTuple):
    series: NDArray[np.int64]  # [time bin, quantity]
    squares: NDArray[np.float64]  # the sum of the squared number of particles
    profile: NDArray[np.int64]  # [site - 1]
    clusters: NDArray[np.int64]  # [size], 0 to L
    gaps: NDArray[np.int64]
    largest_cluster: NDArray[np.int64]


class Summary(NamedTuple):
    """The small part of the counts from which every scalar follows."""

    series: NDArray[np.int64]
    squares: NDArray[np.float64]
    marks: NDArray[np.int64]  # samples with the first, the middle, the last and every site occupied


def summarize(counts: Counts, point: Point) -> Summary:
    sites = counts.profile[[0, point.middle_site - 1, -1]]
    return Summary(counts.series, counts.squares, np.vstack([sites, counts.clusters[-1]]))


def no_counts(sites: int) -> Counts:
    return Counts(
        np.zeros((BINS, QUANTITIES, LANES), np.int64),
        np.zeros(LANES),
        np.zeros((sites, LANES), np.int64),
        *(np.zeros((sites + 1, LANES), np.int64) for _ in range(3)),
    )
