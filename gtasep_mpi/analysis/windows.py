"""Choosing how much of a cut to fit, and counting that choice in the error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.analysis.constrained import Constrained
from gtasep_mpi.analysis.fit import POOR_FIT, Data, NotEnoughData
from gtasep_mpi.statistics.estimate import Estimate

# The points to keep, given a fit so far. Windows come widest first.
Window = Callable[[Constrained, Data], NDArray[np.bool_]]

_ADEQUATE = 0.05


@dataclass(frozen=True)
class Chosen:
    """A fit that describes its window, and the same on less of the data."""

    fit: Constrained
    narrower: Constrained | None
    without_smallest: Constrained | None
    rival: Constrained | None = None  # another minimum that the data do not rule out

    def __getitem__(self, name: str) -> Estimate:
        """With the larger shift to either in its error, less what chance would explain."""
        found = self.fit[name]
        others = [other[name] for other in (self.narrower, self.without_smallest) if other]
        excess = [
            (other.value - found.value) ** 2 - max(other.error**2 - found.error**2, 0)
            for other in others
        ]
        excess += [(self.rival[name].value - found.value) ** 2] if self.rival else []
        return Estimate(found.value, math.sqrt(found.error**2 + max([0, *excess])))

    def refitted(self, change: Callable[[Constrained], Constrained]) -> Chosen:
        others = (other and change(other) for other in (self.narrower, self.without_smallest))
        return Chosen(change(self.fit), *others)


def choose_window(
    rough: Constrained, data: Data, windows: Sequence[Window], least_freedom: float = 2
) -> Chosen:
    """The widest window that the form describes; small sizes go only if there is none."""
    for smallest in data.sizes[: max(len(data.sizes) - 2, 1)]:
        fits: list[Constrained | None] = []
        for fit in _narrowing(rough, data.where(smallest <= data.L), windows):
            if fit.dof < least_freedom:
                break
            fits.append(fit)
            if len(fits) > 1 and fits[-2] and fits[-2].p_value >= _ADEQUATE:
                break
        for level in (_ADEQUATE, POOR_FIT):
            for wide, narrower in itertools.pairwise([*fits, None]):
                if wide and wide.p_value >= level:
                    return Chosen(wide, narrower, _without_smallest(wide))
    raise NotEnoughData("the scaling form describes no window of these points")


def _narrowing(rough: Constrained, data: Data, windows: Sequence[Window]) -> Iterator[Constrained]:
    count = 0
    for window in windows:
        keep = window(rough, data)
        if keep.sum() not in (0, count):
            count = keep.sum()
            yield Constrained(rough.form, data.where(keep), rough.values)


def _without_smallest(fit: Constrained) -> Constrained | None:
    larger = fit.data.L.min() < fit.data.L
    return Constrained(fit.form, fit.data.where(larger), fit.values) if larger.any() else None
