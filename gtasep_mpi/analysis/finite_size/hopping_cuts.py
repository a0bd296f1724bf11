"""Cuts along p or p_m, on which the maximal current itself changes, so that there is no plateau.

The phase shows in the drift with L. At maximal current the current is 1.5 excess lengths over L
too high, at the edge of that phase 0.5, and where an end limits it, not at all.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.finite_size import chain_length
from gtasep_mpi.analysis.finite_size.brackets import Bracket
from gtasep_mpi.analysis.finite_size.cuts import Cut
from gtasep_mpi.analysis.finite_size.drift_form import DriftCurve, fit_drift
from gtasep_mpi.analysis.finite_size.series import maximal_part
from gtasep_mpi.analysis.finite_size.transitions import CONTINUOUS, Transition
from gtasep_mpi.analysis.fitting.data import NotEnoughData, data_of, require_sizes
from gtasep_mpi.analysis.fitting.significance import CLEARLY
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, WindowFit
from gtasep_mpi.analysis.slices import split
from gtasep_mpi.results import PointResult, Results

MAXIMAL, LIMITED = "maximal", "limited"

# Drifts, in excess lengths over L. That length is good to a third and the chains are finite, so the
# edge's 0.5 can look like anything between these two.
_MAXIMAL_DRIFT, _LIMITED_DRIFT = 0.9, 0.25
# At the triple point the drift is 0, and only coexistence turns it negative. Rates closer than
# this, in the scaling function's units, may be that near to it.
_NEAR_THE_DIAGONAL = 2.0


class Verdict(NamedTuple):
    value: float
    phase: str | None
    longest: PointResult


@dataclass(frozen=True)
class HoppingCut:
    cut: Cut
    verdicts: list[Verdict]

    @classmethod
    def of(cls, cut: Cut) -> HoppingCut:
        all_series = sorted(split(cut.points, "L"), key=lambda series: series[cut.along][0])
        return cls(cut, [_verdict(series, cut.along) for series in all_series])

    def transitions(self) -> Iterator[Transition]:
        """One between each two values that are surely in different phases.

        Towards an end of the cut where no single value is sure, all together may still show one.
        """
        sure = [verdict for verdict in self.verdicts if verdict.phase]
        for low, high in itertools.pairwise([self.verdicts[0], *sure, self.verdicts[-1]]):
            if low.phase == high.phase:
                continue
            found = Transition(self.cut, CONTINUOUS, Bracket(low.value, high.value))
            try:
                fit = self._fit(found.bracket, high.phase == MAXIMAL or low.phase == LIMITED)
                if (low.phase and high.phase) or _is_clear_of_the_ends(fit):
                    yield found.with_fit(fit, CONTINUOUS)
            except NotEnoughData as error:
                if low.phase and high.phase:
                    needed = self._size_needed(*found.bracket)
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
            for measure in (chain_length.excess_length, _rates_apart)
        )
        curve = DriftCurve(along, rises_into_it, self.cut.values, lengths, apart)
        return fit_drift(data, curve, *bounds)


def _is_clear_of_the_ends(fit: WindowFit) -> bool:
    found, x = fit["critical"], fit.data.x
    return bool(x.min() < found.value - CLEARLY * found.error < x.max() - 2 * CLEARLY * found.error)


def _verdict(series: Results, along: str) -> Verdict:
    longest = series.point(L=series["L"][-1])
    return Verdict(getattr(longest, along), _phase(series, longest), longest)


def _phase(series: Results, longest: PointResult) -> str | None:
    if longest.p_m == 1:  # There is no maximal-current phase, but for the full chain's.
        return LIMITED if longest.p_full < 1 else None
    if not chain_length.is_long(longest):
        return LIMITED if chain_length.exit_limits(longest) else None
    length, clusters = chain_length.excess_length(longest), chain_length.cluster_length(longest)
    for shorter in reversed([point for point in list(series)[:-1] if chain_length.is_long(point)]):
        unit = longest.current * length * (1 / shorter.L - 1 / longest.L)
        drift = (shorter.current - longest.current) / unit
        noise = CLEARLY * math.hypot(shorter.current_err, longest.current_err) / unit
        if drift - noise > _MAXIMAL_DRIFT * (1 + clusters / shorter.L):
            return MAXIMAL
        is_far = _rates_apart(longest) * math.sqrt(shorter.L / length) > _NEAR_THE_DIAGONAL
        if drift + noise < (_LIMITED_DRIFT if is_far else -_LIMITED_DRIFT):
            return LIMITED
    return MAXIMAL if maximal_part(series) else None


def _rates_apart(point: PointResult) -> float:
    """Roughly, the difference of the two rates in the t of `current_form.py`."""
    return 1.5 * abs(point.alpha - point.beta) / min(point.alpha, point.beta)
