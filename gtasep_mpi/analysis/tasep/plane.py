"""What the open chains of one p and p_m say: critical values, currents, lines and decay lengths."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.fitting.significance import SURE
from gtasep_mpi.analysis.slices import RATES, label, other_rate, split
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep import series as in_length
from gtasep_mpi.analysis.tasep.answers import Answer, Ground
from gtasep_mpi.analysis.tasep.cuts import cuts_of, usable
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.rate_cuts import (
    transition_of,
    transitions_along,
    transitions_on_the_diagonal,
)
from gtasep_mpi.analysis.tasep.transitions import CONTINUOUS, FIRST_ORDER, Transition
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

_USEFUL_EXPONENT_ERROR = 0.1  # A larger one could not tell 1/2 from 2/3 or 1/3.


class Plane:
    def __init__(self, points: Results) -> None:
        self.points = points
        self.at = {name: points[name][0].item() for name in ("p", "p_m")}

    @cached_property
    def transitions(self) -> list[Transition]:
        found = [found for along in RATES for found in transitions_along(self.points, along)]
        # The diagonal must take the two ends to be alike, so it is asked only if no cut answers.
        if not any(transition.fit and transition.kind == CONTINUOUS for transition in found):
            found += transitions_on_the_diagonal(self.points)
        return found

    def along(self, rate: str) -> list[Transition]:
        return [found for found in self.transitions if found.cut.along == rate]

    def critical(self, rate: str) -> Transition | None:
        """The transition that fixes alpha_c or beta_c best, if there is one."""
        found = [t for t in self.along(rate) if _bounds_the_critical_value(t)]
        best = min(found, key=lambda t: (not t.fit, np.ptp(critical_interval(t))), default=None)
        # Among cuts that cross the line, one of unknown kind says next to nothing.
        return None if best and not best.kind and self._located_lines(rate) else best

    @cached_property
    def lines(self) -> list[Transition]:
        """The cuts across the first-order line, but none whose other rate may be past its end."""
        found = []
        for rate in RATES:
            held = other_rate(rate)
            end = self.critical(held) if self.at["p_m"] < 1 else None
            last = end.interval[0] if end and end.fit else math.inf
            found += [t for t in self._located_lines(rate) if t.cut.at[held] <= last]
        return found

    @cached_property
    def of_unknown_kind(self) -> list[Transition]:
        """The cuts that surely cross a transition, but may be on either side of the triple point.

        A critical value of known kind answers for all the cuts that may have crossed it.
        """
        found = []
        for rate in RATES:
            critical = self.critical(rate)
            first = critical.interval[0] if critical and critical.kind else math.inf
            located = (t for t in self.along(rate) if t.is_located and not t.kind)
            found += [t for t in located if t.bracket.high < first]
        return found

    @property
    def used(self) -> list[Transition]:
        """The transitions that give this plane's findings."""
        critical = [t for t in map(self.critical, RATES) if t and (t.kind or not t.is_located)]
        return [*critical, *self.lines, *self.of_unknown_kind]

    def single_cuts(self) -> Iterator[Transition]:
        """The transitions of this plane, each from a single cut and none from pooled cuts."""
        made = {
            (t.cut.along, str(t.cut.at)): t
            for t in self.transitions
            if t.kind in (CONTINUOUS, FIRST_ORDER, None)
        }
        for along in RATES:
            for cut in cuts_of(self.points, along):
                if len(cut.sizes) > 1:
                    yield made.get((along, str(cut.at))) or transition_of(cut)
        yield from (found for found in made.values() if found.cut.is_diagonal)

    def answers(self) -> Iterator[Answer]:
        critical = [found for found in map(self.critical, RATES) if found]
        for found in critical:
            yield answer_of(found, f"{found.cut.along}_c", self.at, critical_interval(found))
        all_series = split(usable(self.points), "L")
        if self.at["p_m"] < 1:
            yield from self._maximal_current(critical, all_series)
        walls = [found for found in self.lines if found.observable == "density"]
        yield from self._exponent("window_exponent", critical)
        yield from self._exponent("first_order_exponent", walls)
        for found in self.lines:
            yield answer_of(found, f"first_order_{found.cut.along}", found.cut.at, found.bracket)
        for found in self.of_unknown_kind:
            yield answer_of(found, f"transition_{found.cut.along}", found.cut.at, found.bracket)
        yield from self._decay_lengths(all_series)

    def messages(self) -> Iterator[str]:
        for rate in RATES:
            found, best = self.along(rate), self.critical(rate)
            located = [t for t in found if t.is_located and t.kind]
            unknown = [t for t in self.of_unknown_kind if t.cut.along == rate]
            if unknown and not (best and best.kind):
                yield (
                    f"{label(unknown[-1].cut.at)}: the kind of the transition along {rate} is "
                    f"unknown, and {rate}_c lies no lower; {unknown[-1].advice}"
                )
            elif best and not best.fit:
                yield f"{label(self.at)}: {rate}_c is only bracketed; {best.advice}"
            elif found and not located:
                yield f"{label(found[-1].cut.at)}: no transition is located; {found[-1].advice}"
            elif not best and (rough := next((t for t in located if not t.fit), None)):
                yield f"{label(rough.cut.at)}: the line is only bracketed; {rough.advice}"

    def _located_lines(self, rate: str) -> list[Transition]:
        return [t for t in self.along(rate) if t.kind == FIRST_ORDER and t.is_located]

    def _maximal_current(
        self, critical: list[Transition], all_series: list[Results]
    ) -> Iterator[Answer]:
        limits: list[tuple[Estimate, Data, Ground]] = [
            (found.fit["limit"], found.fit.data, found) for found in critical if found.fit
        ]
        if plateau := in_length.plateau_fit(self.points, all_series):
            limits.append((plateau["limit"], plateau._data, plateau))
        if limits:
            limit, data, ground = min(limits, key=lambda found: found[0].error)
            yield Answer(Finding.estimated("maximal_current", self.at, limit, data), (ground,))
        elif short := [t for t in critical if t.size_needed and t.kind == CONTINUOUS]:
            # Below the transition the current has its limit; beyond it, it is too high.
            cut, top = short[0].cut, short[0].cut.top
            below = cut.points.subset(cut.points[cut.along] <= short[0].bracket.low)
            below = below.subset(below["L"] == below["L"].max(initial=0))
            least = float((below["current"] - SURE * below["current_err"]).max(initial=0))
            most = (
                top.current + SURE * top.current_err if math.isfinite(short[0].bracket.high) else 1
            )
            yield Answer(Finding.bracketed("maximal_current", self.at, least, most), (short[0],))

    def _exponent(self, quantity: str, among: list[Transition]) -> Iterator[Answer]:
        # A free exponent mimics the corrections that clusters make, until the chains dwarf them.
        fitted = [(t.exponent, t.fit.data, t) for t in among if t.fit and _dwarfs_its_clusters(t)]
        if fitted:
            # Their systematic parts are alike, so a mean would promise too much.
            estimate, data, ground = min(fitted, key=lambda found: found[0].error)
            if estimate.error < _USEFUL_EXPONENT_ERROR:
                yield Answer(Finding.estimated(quantity, self.at, estimate, data), (ground,))

    def _decay_lengths(self, all_series: list[Results]) -> Iterator[Answer]:
        by_beta: defaultdict[float, list[Fit]] = defaultdict(list)
        for series in filter(in_length.shows_a_decay, all_series):
            with contextlib.suppress(NotEnoughData):
                fit = in_length.decay_of(series)
                by_beta[fit.at["beta"]].append(fit)
        for beta, fits in sorted(by_beta.items()):
            estimate, used = in_length.pooled_decay(fits)
            at = used[0].at if len(used) == 1 else self.at | {"beta": beta}
            yield Answer(Finding.estimated("decay_length", at, estimate, used[0]._data), (*used,))


def critical_interval(found: Transition) -> tuple[float, float]:
    """The interval for alpha_c or beta_c that a transition gives.

    If the cut may cross the first-order line instead, the critical value can lie higher.
    """
    low, high = found.interval
    return low, high if found.fit else min(high, 1.0) if found.kind else 1.0


def answer_of(
    found: Transition, quantity: str, at: dict[str, float], bounds: tuple[float, float]
) -> Answer:
    if found.fit:
        return Answer(
            Finding.estimated(quantity, at, found.fit["critical"], found.fit.data), (found,)
        )
    return Answer(Finding.bracketed(quantity, at, *bounds), (found,))


def _bounds_the_critical_value(found: Transition) -> bool:
    if found.kind and found.is_located:
        return found.kind != FIRST_ORDER
    # What is left is a lower bound, if there is such a value at all. In short chains the current
    # can rise to the end of a cut that has crossed the transition.
    exists = found.cut.along == "beta" or found.cut.known.has_an_alpha_c
    levels_off = found.bracket.low and found.may_have_levelled_off
    may_lie_within = found.is_located or found.size_needed or levels_off
    return bool(found.kind != FIRST_ORDER and exists and may_lie_within)


def _dwarfs_its_clusters(found: Transition) -> bool:
    top = found.cut.top
    return (
        found.kind == FIRST_ORDER or chain_length.AMPLE * chain_length.cluster_length(top) <= top.L
    )
