"""Choosing how much of the data to fit, and counting that choice in the error."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, Mask, NotEnoughData
from gtasep_mpi.analysis.fitting.engine import Solution
from gtasep_mpi.analysis.fitting.significance import ADEQUATE_FIT, POOR_FIT, RULED_OUT
from gtasep_mpi.analysis.fitting.systematic import with_systematic_error
from gtasep_mpi.statistics.estimate import Estimate

LEAST_SIZES = 3  # Two fix a limit and an amplitude, and the third tests them.
_VALUES_EACH_SIDE = 2  # that every window keeps, so that it has a slope on both sides
# These are tried in turn. A side that is less than twice as flat is the mild skew of most fits.
_FLATNESS_STEP = 1.5
_FLATNESSES = 2 * _FLATNESS_STEP ** np.arange(10)


@dataclass(frozen=True)
class WindowFit:
    """A solution, and the other fits against which its systematic error is judged."""

    solution: Solution
    without_smallest: Solution | None = None
    narrower: Solution | None = None
    rival: Solution | None = None
    flatness: float = 1.0  # by which the solution's linear errors are too small

    def __getitem__(self, name: str) -> Estimate:
        on_less_data = [fit[name] for fit in (self.narrower, self.without_smallest) if fit]
        rivals = [self.rival[name]] if self.rival else []
        found = self.solution[name]
        widened = Estimate(found.value, found.error * self.flatness)
        return with_systematic_error(widened, on_less_data, rivals)

    @property
    def data(self) -> Data:
        return self.solution.data

    def interval(self, name: str) -> tuple[float, float]:
        return self.data.interval(self[name].value, self[name].error)

    def profiled(self, name: str) -> WindowFit:
        """Widen a parameter's error to match its profile of chi squared.

        A linear error takes chi squared for a parabola, but it can level off beside a dip.
        """
        fit, sides = self.solution, {-1: 1.0, 1: 1.0}
        for side in sides:
            for factor in _FLATNESSES:
                if fit.moved(name, side * factor * RULED_OUT**0.5).chi2 > fit.chi2 + RULED_OUT:
                    break
                sides[side] = factor * _FLATNESS_STEP**0.5
        return replace(self, flatness=sum(sides.values()) / 2)

    def refitted(self, change: Callable[[Solution], Solution]) -> WindowFit:
        larger, narrower = (fit and change(fit) for fit in (self.without_smallest, self.narrower))
        return WindowFit(change(self.solution), larger, narrower)


def window_fit(solution: Solution, narrower: Solution | None = None) -> WindowFit:
    """Pair a solution with its repeat without the smallest L, if enough points remain for one."""
    larger = solution.data.L.min() < solution.data.L
    needed = sum(not prior.binds for prior in solution.form.priors.values())
    enough = larger.sum() >= max(needed, 1)
    return WindowFit(
        solution, solution.on(solution.data.where(larger)) if enough else None, narrower
    )


def choose_window(
    rough: Solution, data: Data, windows: Sequence[Mask], least_freedom: float = 2
) -> WindowFit:
    """Fit the widest of the `windows` that the form describes.

    If none will do, drop small sizes.
    """
    for smallest in data.sizes[: max(len(data.sizes) - LEAST_SIZES + 1, 1)]:
        fits: list[Solution | None] = []
        for fit in _narrowing(rough, data, [keep & (smallest <= data.L) for keep in windows]):
            if fit.dof < least_freedom:
                break
            fits.append(fit)
            if len(fits) > 1 and fits[-2] and fits[-2].p_value >= ADEQUATE_FIT:
                break
        for level in (ADEQUATE_FIT, POOR_FIT):
            for wide, narrower in itertools.pairwise([*fits, None]):
                if wide and wide.p_value >= level:
                    return window_fit(wide, narrower)
    raise NotEnoughData("the scaling form describes no window of these points")


def beside(data: Data, centre: float) -> Mask:
    """A mask of the points at the few values nearest to `centre`, on each side."""
    values = np.unique(data.x)
    at = int(np.searchsorted(values, centre))
    return np.isin(data.x, values[max(at - _VALUES_EACH_SIDE, 0) : at + _VALUES_EACH_SIDE])


def _narrowing(rough: Solution, data: Data, windows: Sequence[Mask]) -> Iterator[Solution]:
    count = 0
    for keep in windows:
        if keep.sum() not in (0, count):
            count = keep.sum()
            yield rough.on(data.where(keep))
