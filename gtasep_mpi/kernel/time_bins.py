"""Which measured steps are sampled, and sums of floats in the time bins."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import run_compiled, subroutine
from gtasep_mpi.kernel.counts import BINS
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats


def bin_width(measured: int) -> int:
    """The number of steps in a time bin, once so many steps are measured."""
    return 1 << max((measured - 1) // BINS, 0).bit_length()


def sampled_among(measured: range, every: int) -> Words:
    """The steps after which a sample is taken; see `evolve._next_sample`."""
    windows = np.arange(measured.start // every, (measured.stop - 1) // every + 1)
    steps: Words = windows * every + windows % every
    return steps[(measured.start <= steps) & (steps < measured.stop)]


def add_in_bins(sums: Floats, measured: range, steps: Words, values: Floats) -> None:
    """Add `values`, taken after these `steps`, to the time bins of `sums[bin, replica]`.

    One value is added at a time, so that the last bits do not depend on how a run was cut.
    """
    widths = bin_width(measured.start), bin_width(measured.stop)
    run_compiled(_add_in_bins, sums.reshape(BINS, 1, LANES), steps, values, *widths, is_quick=True)


def _add_in_bins(sums: Floats, steps: Words, values: Floats, width: int, last_width: int) -> None:
    time_bin = 0
    for index in range(len(steps)):
        while steps[index] >= BINS * width:
            merge_bins(sums)
            width, time_bin = 2 * width, 0
        while steps[index] >= (time_bin + 1) * width:
            time_bin += 1
        for lane in range(LANES):
            sums[time_bin, 0, lane] += values[index, lane]
    while width < last_width:
        merge_bins(sums)
        width *= 2


@subroutine
def merge_bins(sums: NDArray[Any]) -> None:
    """Double the width of the time bins of `sums[bin, quantity, replica]`, if it has any."""
    for time_bin in range(len(sums)):
        for quantity in range(sums.shape[1]):
            for lane in range(LANES):
                sums[time_bin, quantity, lane] = (
                    sums[2 * time_bin, quantity, lane] + sums[2 * time_bin + 1, quantity, lane]
                    if 2 * time_bin < BINS
                    else 0
                )
