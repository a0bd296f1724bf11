"""A phase diagram from the data alone: which end of the chain holds the current back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.significance import SURE
from gtasep_mpi.analysis.slices import (
    RATES,
    constants,
    grid,
    known_of_all,
    require_a_scaling_form,
    require_only,
)
from gtasep_mpi.analysis.tasep.brackets import Bracket, bracket
from gtasep_mpi.analysis.tasep.cuts import cuts_of
from gtasep_mpi.analysis.tasep.plane import Plane, critical_interval
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results

UNDECIDED = "undecided"

_LEAST_GRID = 3
# The end that is looked at, and the names for a profile that bends up and down there.
_SUBREGIONS = {
    "LD": ("rho_last", "LDI", "LDII"),
    "HD": ("rho_first", "HDII", "HDI"),
    "MP": ("rho_last", "MPII", "MPI"),
}

Names = NDArray[np.str_]


@dataclass(frozen=True)
class PhaseDiagram:
    """The phases of a grid, from `phase_diagram`.

    Attributes:
        at: The parameters that are the same at every point.
        alpha: The values along the first axis of the arrays below.
        beta: The values along their second axis.
        phase: The names, as in `theory.predict`, or "undecided".
        converged: Whether each point has converged.
        region: The same as `phase`, but with the subregion (such as LDI) where the profile
            tells it.
    """

    at: dict[str, float]
    alpha: Floats
    beta: Floats
    phase: Names
    converged: NDArray[np.bool_]
    region: Names

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"region": state["phase"]} | state)  # Version 0.1 pickled no regions.


def phase_diagram(results: Results) -> PhaseDiagram:
    """Name the phase of each point of a grid, from the data alone.

    A point is MC if both rates are surely above their critical values. If one is surely below,
    the end that allows the smaller current sets the phase, and equal currents at equal
    rates mean coexistence under the paper's `refill`.
    At p_m = 1, LD and HD are MP and MP+CF, and a chain that is always full is CF.

    Args:
        results: A grid of at least 3 by 3 in alpha and beta. Its largest L is classified, and
            other sizes sharpen the boundaries.

    Returns:
        The phases.

    Example:
        >>> str(analysis.phase_diagram(grid).phase[0, -1])
        'LD'
    """
    require_a_scaling_form(results, "a phase diagram")
    require_only(results, "L", *RATES)
    return diagram_of(Plane(results))


def largest_grid(points: Results, axes: Sequence[str] = RATES) -> Results | None:
    sizes = (points.select(L=size) for size in np.unique(points["L"])[::-1])
    shapes = [(grid(found, axes)[2].shape, found) for found in sizes]
    whole = [(math.prod(shape), found) for shape, found in shapes if min(shape) >= _LEAST_GRID]
    most = max((cells for cells, _ in whole), default=0)
    return next((found for cells, found in whole if 2 * cells > most), None)


def diagram_of(plane: Plane) -> PhaseDiagram:
    if (cells := largest_grid(plane.points)) is None:
        raise NotEnoughData("a phase diagram needs a grid of at least 3 by 3 in alpha and beta")
    alpha, beta, at = grid(cells)
    current, error = cells["current"][at], np.nan_to_num(cells["current_err"][at])
    if plane.at["p_m"] == 1:
        full = cells["p_full"][at] == 1
        # A full chain carries beta whatever alpha is, which says nothing of the entrance.
        last = max(int((~full).any(axis=1).sum()), 2)
        phase = np.full(at.shape, UNDECIDED, "<U11")
        phase[:last] = _limiting_end(current[:last], error[:last], ("MP", "MP+CF"))
        phase[full & (cells["refill"][at] == 1)] = "CF"
    else:
        entering, leaving = (_critical_range(plane, along) for along in RATES)
        limited = np.logical_or.outer(alpha <= entering.low, beta <= leaving.low)
        free = np.logical_and.outer(alpha > entering.high, beta > leaving.high)
        phase = np.where(limited, _limiting_end(current, error, ("LD", "HD")), UNDECIDED)
        phase[np.logical_and.outer(alpha <= entering.low, beta > leaving.high)] = "LD"
        phase[np.logical_and.outer(alpha > entering.high, beta <= leaving.low)] = "HD"
        phase[free] = "MC"
    # Currents that agree within their noise may still differ, unless the two ends are alike.
    alike = np.equal.outer(alpha, beta) & known_of_all(cells).has_the_papers_entrance
    phase[(phase == "coexistence") & ~alike] = UNDECIDED
    converged = cells["converged"][at]
    phase[~converged] = UNDECIDED
    return PhaseDiagram(constants(cells), alpha, beta, phase, converged, _regions(phase, cells, at))


def _critical_range(plane: Plane, along: str) -> Bracket:
    if found := plane.critical(along):
        return Bracket(*critical_interval(found))
    cuts = cuts_of(plane.points, along)
    longest = max(reversed(cuts), key=lambda cut: len(cut.values) // 2, default=None)
    return bracket(longest) if longest else Bracket(0.0, math.inf)


def _limiting_end(current: Floats, error: Floats, names: tuple[str, str]) -> Names:
    """Name the end that limits the current, at each point of a grid.

    Each end's own current is that at the top of the other rate, if it has levelled off there.
    """
    entering, leaving = current[:, -1:], current[-1:]
    noise = SURE * np.hypot(error[:, -1:], error[-1:])
    rising_beta, rising_alpha = entering - current[:, -2:-1], leaving - current[-2:-1]
    # Where the top still rises, that end may allow more than was seen.
    open_beta, open_alpha = (
        rising_beta > math.sqrt(2) * SURE * error[:, -1:],
        rising_alpha > math.sqrt(2) * SURE * error[-1:],
    )
    level = np.abs(entering - leaving) <= noise
    names_by_case = {
        names[0]: (entering < leaving - noise) & ~open_beta,
        names[1]: (leaving < entering - noise) & ~open_alpha,
        "coexistence": level & ~open_alpha & ~open_beta,
    }
    return np.select(list(names_by_case.values()), list(names_by_case), UNDECIDED)


def _regions(phase: Names, cells: Results, at: NDArray[np.int64]) -> Names:
    region = phase.copy()
    for name, (end, up, down) in _SUBREGIONS.items():
        bend = (cells[end] - cells["rho_mid"])[at]
        noise = SURE * np.hypot(cells[f"{end}_err"], cells["rho_mid_err"])[at]
        region[(phase == name) & (bend > noise)] = up
        region[(phase == name) & (bend < -noise)] = down
    return region
