"""Where to add points: beside the sharpest bend and in the steepest rise of the density."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal, localcontext

import numpy as np

from gtasep_mpi.config.axes import DECIMALS
from gtasep_mpi.config.sweep import tied_to
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Density

_SIGNIFICANCE = 4.0
_SHARE_OF_SHARPEST = 0.5


def new_points(
    line: Sequence[Point], parameter: str, densities: Mapping[Point, Density]
) -> list[tuple[Point, Point]]:
    """The midpoints to add to a line, each with its lower neighbour."""
    if len(line) < 3:
        return []
    x = np.array([point.value_of(parameter) for point in line])
    density, error = np.nan_to_num([densities[point][:2] for point in line]).T
    shares_noise = len({densities[point].stream for point in line}) == 1
    shared = [densities[point].replicas if shares_noise else None for point in line]
    right = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bend = np.abs(density[1:-1] - (1 - right) * density[:-2] - right * density[2:])
    noise = np.sqrt(error[1:-1] ** 2 + ((1 - right) * error[:-2]) ** 2 + (right * error[2:]) ** 2)
    step_noise = np.hypot(error[1:], error[:-1])
    if (
        len({None if values is None else len(values) for values in shared}) == 1
        and shared[0] is not None
    ):
        values = np.array(shared).T
        noise = _error_of(
            values[:, 1:-1] - (1 - right) * values[:, :-2] - right * values[:, 2:], noise
        )
        step_noise = _error_of(np.diff(values), step_noise)
    bend[bend <= _SIGNIFICANCE * noise] = 0
    bent = np.flatnonzero((bend > 0) & (bend >= _SHARE_OF_SHARPEST * bend.max()))
    intervals = {*bent, *(bent + 1)}
    if intervals:
        # Once a jump is resolved, its bends lie on the shoulders and the boundary between them.
        rise = np.abs(np.diff(density)) - _SIGNIFICANCE * step_noise
        intervals.add(np.argmax(rise / np.diff(x)))
    added = []
    for lower in sorted(intervals):
        # In decimal, so that the middle of 0.1 and 0.2 is 0.15.
        with localcontext(DECIMALS):
            middle = float(sum(Decimal(repr(float(end))) for end in x[lower : lower + 2]) / 2)
        if x[lower] < middle < x[lower + 1]:
            point = line[lower]
            for name in (parameter, *tied_to(line, parameter)):
                point = point.with_value(name, middle)
            added.append((point, line[lower]))
    return added


def _error_of(values: Floats, if_independent: Floats) -> Floats:
    """The standard error of the mean of `values[replica]`, with a floor for merged chains."""
    errors: Floats = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return np.maximum(errors, if_independent / 20)
