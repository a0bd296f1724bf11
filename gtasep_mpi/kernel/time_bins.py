"""Which measured steps are sampled, and sums of floats in the time bins."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, run_compiled
from gtasep_mpi.kernel.counts import BINS
from gtasep_mpi.kernel.vector import Words

Floats = NDArray[np.float64]


def bin_width(measured: int) -> int:
    """After so many measured steps."""
    return 1 << max((measured - 1) // BINS, 0).bit_length()


def sampled_among(measured: range, every: int) -> Words:
    """The steps after which a sample is taken; see `evolve._next_sample`."""
    windows = np.arange(measured.start // every, (measured.stop - 1) // every + 1)
    steps: Words = windows * every + windows % every
    return steps[(measured.start <= steps) & (steps < measured.stop)]


def add_in_bins(sums: Floats, measured: range, steps: Words, values: Floats) -> None:
    """Take `sums[bin, replica]` through these measured steps, of which `steps` have `values`.

    One value is added at a time, so that the last bits do not depend on how a run was cut.
    """
    widths = bin_width(measured.start), bin_width(measured.stop)
    run_compiled(_add_in_bins, sums, steps, values, *widths, is_quick=True)


def _add_in_bins(sums: Floats, steps: Words, values: Floats, width: int, last_width: int) -> None:
    time_bin = 0
    for index in range(len(steps)):
        while steps[index] >= BINS * width:
            _merge(sums)
            width, time_bin = 2 * width, 0
        while steps[index] >= (time_bin + 1) * width:
            time_bin += 1
        for lane in range(LANES):
            sums[time_bin, lane] += values[index, lane]
    while width < last_width:
        _merge(sums)
        width *= 2


@inlined
def _merge(sums: Floats) -> None:
    for time_bin in range(BINS):
        for lane in range(LANES):
            if 2 * time_bin < BINS:
                sums[time_bin, lane] = sums[2 * time_bin, lane] + sums[2 * time_bin + 1, lane]
            else:
                sums[time_bin, lane] = 0.0
