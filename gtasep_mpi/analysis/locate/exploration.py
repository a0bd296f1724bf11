"""Where to run next while a cut has only a bracket, and no fit to plan with."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.locate.next_runs import round_values
from gtasep_mpi.analysis.tasep.cuts import Cut
from gtasep_mpi.analysis.tasep.transitions import FILLING, Transition
from gtasep_mpi.config.axes import MAX_SITES

_NEW_VALUES = 4  # A round then narrows a bracket about fourfold.
_CROWDED = 6  # values in a bracket; if these do not narrow it, more will not
_SMALLEST_ADDED_SIZE = 50  # Below it, corrections to scaling outweigh what a size adds.


class Runs(NamedTuple):
    sizes: list[int]
    values: list[float]
    lengthen: bool = False  # those at these values that were run before, at any size


def explore(found: Transition, cut: Cut) -> Runs:
    sizes, x, (low, high) = cut.sizes, cut.values, found.bracket
    long_sizes = [size for size in sizes if size >= cut.least_size]
    doubled = [min(2 * sizes[-1], MAX_SITES)]
    if found.kind == FILLING and math.isfinite(high):
        return Runs(sizes[:1], round_values(low, high, _NEW_VALUES))
    if math.isinf(high) and x[-1] < 1:
        return Runs(sizes, [*round_values(x[-1], 1, _NEW_VALUES), 1.0])
    if found.size_needed:
        # One doubling a round, as each tells the clusters' length better than the last.
        return Runs(doubled, _across(found, cut))
    if not found.is_bracketed and math.isfinite(high):
        return Runs(long_sizes, round_values(0, x[0], _NEW_VALUES))
    if len(sizes) < LEAST_SIZES:
        while len(sizes) < LEAST_SIZES:
            smaller = sizes[0] // 2 >= max(_SMALLEST_ADDED_SIZE, cut.least_size)
            sizes = [sizes[0] // 2, *sizes] if smaller else [*sizes, 2 * sizes[-1]]
        return Runs(sizes, _across(found, cut))
    if ((low <= x) & (x <= high)).sum() < _CROWDED:
        return Runs(long_sizes or sizes, round_values(low, min(high, 1), _NEW_VALUES))
    return Runs(doubled, _across(found, cut), lengthen=True)


def _across(found: Transition, cut: Cut) -> list[float]:
    """Values that test both ends of the bracket, and tell where to move an end that fails.

    They are its ends, some between them, one beyond each, and the top of the cut.
    """
    x, (low, high) = cut.values, found.bracket
    first = max(int(np.searchsorted(x, low)) - 1, 0)
    around = x[first : np.searchsorted(x, high) + 2]
    inner = around[
        np.linspace(1, len(around) - 2, _CROWDED).round().astype(int).clip(0, len(around) - 1)
    ]
    return sorted({*inner.tolist(), float(around[0]), float(around[-1]), float(x[-1])})
