"""What the commands are asked to fit, and the fits that this gives on a whole sweep."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.scaling_fits.collapse import collapse, corrections_for, held_fixed
from gtasep_mpi.analysis.scaling_fits.free_collapse import LEAST_VALUES
from gtasep_mpi.analysis.scaling_fits.power_law import power_law
from gtasep_mpi.analysis.scaling_fits.selection import axis_of, free_parameters, size_of
from gtasep_mpi.analysis.slices import at_values, constants, split
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, require_scalar
from gtasep_mpi.waiting import with_progress


def size_in(results: Results) -> str:
    """The default size for a fit: the time if it varies in a run in time, and otherwise L."""
    changing = (axis for axis in catalogue_of(results).times if len(set(results[axis])) > 1)
    return next(changing, "L")


@dataclass(frozen=True)
class Request:
    """What a command is asked to fit. The fields are the arguments of `collapse`."""

    observable: str = "current"
    along: str | None = None
    size: str = "L"
    exponent: float | None = None
    value_exponent: float | None = None
    critical: float | None = None
    limit: float | None = 0.0
    correction: float | str | None = None
    universality: str | None = None

    def check(self) -> None:
        held = (self.critical, self.exponent, self.value_exponent, self.limit)
        held_fixed(*held, self.size, self.universality, self.along)
        corrections_for(self.correction, self.universality)

    def has_a_cut(self, results: Results) -> bool:
        free = free_parameters(results, size_of(results, self.size))
        return bool(self.along) or any(len(np.unique(results[n])) >= LEAST_VALUES for n in free)

    def axis(self, results: Results) -> str:
        return axis_of(results, self.along, size_of(results, self.size))

    def cuts(self, results: Results) -> list[Results]:
        return self._split(results, self.axis(results))

    def collapse_of(self, cut: Results, along: str) -> Fit:
        return collapse(cut, **vars(replace(self, along=along)))

    def fits(self, results: Results) -> tuple[list[Fit], list[str]]:
        """Fit a collapse to each cut, or else a power law to each series.

        Returns fits and messages.
        """
        require_scalar(results, self.observable)
        fits, messages = [], []
        along = self.axis(results) if self.has_a_cut(results) or self.universality else None
        for part in with_progress(self._split(results, *filter(None, [along])), "fits"):
            try:
                if along:
                    fits.append(self.collapse_of(part, along))
                else:
                    fits.append(self._power_law_of(part))
            except NotEnoughData as error:
                messages.append(f"{self.observable}{at_values(constants(part))}: {error}")
        return fits, messages

    def _power_law_of(self, series: Results) -> Fit:
        return power_law(
            series,
            self.observable,
            size=self.size,
            exponent=self.exponent,
            correction=self.correction,
        )

    def _split(self, results: Results, *free: str) -> list[Results]:
        names = (size_of(results, self.size), *free)
        return split(results, *names, *(x for name in names for x in moving_with(results, name)))
