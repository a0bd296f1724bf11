"""Cuts along p or p_m, on which the maximal current itself changes, so that there is no plateau.

The phase shows only in the drift with L; see `local_phase.py`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData, data_of, require_sizes
from gtasep_mpi.analysis.fitting.significance import CLEARLY
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, WindowFit
from gtasep_mpi.analysis.slices import split
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.brackets import Bracket
from gtasep_mpi.analysis.tasep.cuts import Cut
from gtasep_mpi.analysis.tasep.drift_form import DriftCurve, fit_drift
from gtasep_mpi.analysis.tasep.local_phase import LIMITED, MAXIMAL, phase_of, rates_apart
from gtasep_mpi.analysis.tasep.transitions import CONTINUOUS, Obstacle, Transition
from gtasep_mpi.results import PointResult, Results


class PhaseAt(NamedTuple):
    value: float
    phase: str | None
    longest: PointResult


@dataclass(frozen=True)
class HoppingCut:
    cut: Cut
    verdicts: list[PhaseAt]

    @classmethod
    def of(cls, cut: Cut) -> HoppingCut:
        all_series = sorted(split(cut.points, "L"), key=lambda series: series[cut.along][0])
        return cls(cut, [_phase_at(series, cut.along) for series in all_series])

    def transitions(self) -> Iterator[Transition]:
        """A transition between each two neighbouring values that are surely in different phases.

        Towards an end of the cut where no single value is sure, all together may still show one.
        """
        sure = [verdict for verdict in self.verdicts if verdict.phase]
        for low, high in itertools.pairwise([self.verdicts[0], *sure, self.verdicts[-1]]):
            if low.phase == high.phase:
                continue
            found = Transition(self.cut, CONTINUOUS, Bracket(low.value, high.value))
            needed = self._size_needed(*found.bracket)
            if not self.cut.known.has_the_papers_entrance:  # `rates_apart` needs two like ends.
                if low.phase and high.phase:
                    yield replace(found, size_needed=needed).blocked_by(Obstacle.NO_FORM)
                continue
            try:
                fit = self._fit(found.bracket, high.phase == MAXIMAL or low.phase == LIMITED)
                if (low.phase and high.phase) or _is_clear_of_the_ends(fit):
                    yield found.with_fit(fit, CONTINUOUS)
            except NotEnoughData as error:
                if low.phase and high.phase:
                    yield replace(found, trouble=str(error), size_needed=needed)

    def why_no_transition(self) -> str:
        along, sure = self.cut.along, [verdict for verdict in self.verdicts if verdict.phase]
        if len(self.cut.sizes) < 2:
            return f"along {along} the phase shows in the drift with L; add 2 more sizes"
        needed = self._size_needed(0, 1)
        cure = chain_length.too_short(needed) if needed else "add larger sizes or longer runs"
        if not sure:
            return f"no value of {along} is surely in one phase; {cure}"
        span = f"from {along} = {sure[0].value:g} to {sure[-1].value:g}"
        state = (
            "the current is maximal" if sure[0].phase == MAXIMAL else "an end limits the current"
        )
        if len(sure) < len(self.verdicts):
            return f"{span} {state} wherever the phase is sure; for the other values, {cure}"
        return f"{span} {state}; widen that range, or change the lower of the two rates"

    def _size_needed(self, low: float, high: float) -> int:
        unsure = (v.longest for v in self.verdicts if not v.phase and low <= v.value <= high)
        short = [p for p in unsure if p.p_m < 1 and 2 * chain_length.least_size(p) > p.L]
        return max(map(chain_length.size_needed, short), default=0)

    def _fit(self, bounds: Bracket, rises_into_it: bool) -> WindowFit:
        along, points = self.cut.along, self.cut.points
        longest = [verdict.longest for verdict in self.verdicts]
        least = np.interp(points[along], self.cut.values, [*map(chain_length.least_size, longest)])
        points = points.subset((points["L"] >= least) & (points["p_m"] < 1))
        data = data_of(points, "current", along, points[along])
        require_sizes(data, LEAST_SIZES, "a fit")
        lengths, apart = (
            np.array([measure(point) for point in longest])
            for measure in (chain_length.excess_length, rates_apart)
        )
        curve = DriftCurve(along, rises_into_it, self.cut.values, lengths, apart)
        return fit_drift(data, curve, *bounds)


def _is_clear_of_the_ends(fit: WindowFit) -> bool:
    found, x = fit["critical"], fit.data.x
    return bool(x.min() < found.value - CLEARLY * found.error < x.max() - 2 * CLEARLY * found.error)


def _phase_at(series: Results, along: str) -> PhaseAt:
    longest = series.point(L=series["L"][-1])
    return PhaseAt(getattr(longest, along), phase_of(series), longest)
