"""Everything that finite-size scaling can say of a sweep: the summary, and the single fits."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from gtasep_mpi.analysis import series as in_length
from gtasep_mpi.analysis.collapse import fit_of
from gtasep_mpi.analysis.findings import Finding, Summary
from gtasep_mpi.analysis.fit import Data, Fit, NotEnoughData, intervals_of, settled
from gtasep_mpi.analysis.slices import (
    RATES,
    constants,
    is_ring,
    label,
    other_rate,
    refill_of,
    split,
)
from gtasep_mpi.analysis.transitions import (
    FILLING,
    FIRST_ORDER,
    Transition,
    cuts_of,
    transition_of,
    transitions_of,
    usable,
)
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.wording import plural

_USEFUL_EXPONENT_ERROR = 0.1
_VALUES_OF_A_LONG_CUT = 7


def summary(results: Results) -> Summary:
    """For each p and p_m: the critical values, the maximal current and what else the data fix."""
    return Survey(results).summary


def scaling(
    results: Results, observable: str = "current", *, exponent: float | None = 1.0
) -> tuple[list[Fit], list[str]]:
    """The single fits that stand, and a message for each that does not.

    Cuts are collapsed. Where points differ in L alone and lie on no cut through a transition,
    `observable` is extrapolated with `exponent` (and a correction if there are sizes to spare).
    The decay of p_full is fitted wherever it was seen.
    """
    return Survey(results).single_fits(observable, exponent)


class Survey:
    """Makes each fit once, when it is first needed."""

    def __init__(self, results: Results) -> None:
        self.results = results
        planes = split(results, "L", *RATES) if not is_ring(results) else []
        self.planes = [Plane(plane) for plane in planes]

    @cached_property
    def summary(self) -> Summary:
        findings = [finding for plane in self.planes for finding in plane.findings()]
        messages = [message for plane in self.planes for message in plane.messages()]
        if unconverged := int((~self.results["converged"]).sum()):
            messages.append(
                f"{unconverged} of {plural(len(self.results), 'point')} did not converge; "
                "none of them is used"
            )
        return Summary(tuple(findings), tuple(messages), refill_of(self.results))

    def single_fits(
        self, observable: str = "current", exponent: float | None = 1.0, pooled: bool = False
    ) -> tuple[list[Fit], list[str]]:
        """With `pooled`, cuts that the summary fits together stay together."""
        fits: list[Fit] = []
        messages: list[str] = []

        def attempt(points: Results, method: Callable[[], Fit]) -> None:
            try:
                fits.append(method())
            except NotEnoughData as error:
                messages.append(f"{label(constants(points))}: {error}")

        crossed: set[int] = set()
        for plane in self.planes:
            for found in plane.transitions if pooled else plane.single_cuts():
                long = len(np.unique(found.points[found.along])) >= _VALUES_OF_A_LONG_CUT
                if found.chosen or (long and found.kind != FILLING):
                    attempt(found.points, partial(fit_of, found))
                if found.chosen or (long and found.is_bracketed):
                    crossed.update(found.points._numbers.tolist())
        for series in split(self.results._subset(settled(self.results, observable)), "L"):
            # Within a transition's window no single power of L holds.
            if len(series) > 1 and series._numbers[0] not in crossed:
                attempt(series, partial(in_length.limit_of, series, observable, exponent))
            if _shows_a_decay(series):
                attempt(series, partial(in_length.decay_of, series))
        if not fits and not messages:
            messages.append(
                "finite-size scaling needs the same parameters at 3 or more sizes; add values of L"
            )
        return fits, messages


class Plane:
    """The points of one p and p_m."""

    def __init__(self, points: Results) -> None:
        self.points = points
        self.at = {name: points[name][0].item() for name in ("p", "p_m")}

    @cached_property
    def transitions(self) -> list[Transition]:
        return [found for along in RATES for found in transitions_of(self.points, along)]

    def critical(self, along: str) -> Transition | None:
        """What fixes alpha_c or beta_c best."""
        found = [t for t in self.transitions if t.along == along and t.ends_a_phase]
        return min(found, key=lambda t: (t.chosen is None, np.ptp(t.interval)), default=None)

    def single_cuts(self) -> Iterator[Transition]:
        for along in RATES:
            made = {
                str(t.at): t
                for t in reversed(self.transitions)
                if t.along == along and t.is_one_cut
            }
            for cut in cuts_of(self.points, along):
                at = {n: v for n, v in constants(cut).items() if n not in ("L", along)}
                if len(np.unique(cut["L"])) > 1:
                    yield made.get(str(at)) or transition_of(cut, along)

    def findings(self) -> Iterator[Finding]:
        critical = [found for found in map(self.critical, RATES) if found]
        for found in critical:
            yield _located(f"{found.along}_c", self.at, found)
        series = split(usable(self.points), "L")
        fits = [found.chosen for found in critical]
        if self.at["p_m"] < 1:
            fits.append(in_length.plateau_fit(self.points, series))
        if best := min(filter(None, fits), key=lambda fit: fit["limit"].error, default=None):
            yield _estimated("maximal_current", self.at, best["limit"], best.fit.data)
        lines = [t for t in self.transitions if t.kind == FIRST_ORDER and self._is_a_line(t)]
        walls = [found for found in lines if found.observable == "density"]
        yield from self._exponent("window_exponent", critical)
        yield from self._exponent("first_order_exponent", walls)
        for found in lines:
            yield _located(f"first_order_{found.along}", found.at, found)
        yield from self._decay_lengths(series)

    def messages(self) -> Iterator[str]:
        for along in RATES:
            found = [t for t in self.transitions if t.along == along]
            located = [t for t in found if t.is_located and t.kind]
            best = self.critical(along)
            if best and not best.chosen:
                yield f"{label(self.at)}: {along}_c is only bracketed; {best.advice}"
            elif found and not located:
                yield f"{label(found[-1].at)}: no transition is located; {found[-1].advice}"
            elif not best and (rough := next((t for t in located if not t.chosen), None)):
                yield f"{label(rough.at)}: the line is only bracketed; {rough.advice}"

    def _is_a_line(self, found: Transition) -> bool:
        """Not if the other rate may be past its own critical value."""
        held = other_rate(found.along)
        critical = self.critical(held) if self.at["p_m"] < 1 else None
        beyond = critical is not None and critical.chosen and found.at[held] > critical.interval[0]
        return found.is_located and not beyond

    def _exponent(self, quantity: str, among: list[Transition]) -> Iterator[Finding]:
        fitted = [(found.exponent, found.chosen.fit.data) for found in among if found.chosen]
        if fitted:
            # Their systematic parts are alike, so a mean would promise too much.
            estimate, data = min(fitted, key=lambda pair: pair[0].error)
            if estimate.error < _USEFUL_EXPONENT_ERROR:
                yield _estimated(quantity, self.at, estimate, data)

    def _decay_lengths(self, all_series: list[Results]) -> Iterator[Finding]:
        by_beta: defaultdict[float, list[Fit]] = defaultdict(list)
        for series in filter(_shows_a_decay, all_series):
            with contextlib.suppress(NotEnoughData):
                fit = in_length.decay_of(series)
                if in_length.is_relaxed_in_length(series.select(L=fit.sizes)):
                    by_beta[fit.at["beta"]].append(fit)
        for beta, fits in sorted(by_beta.items()):
            estimate, used = in_length.pooled_decay(fits)
            at = used[0].at if len(used) == 1 else self.at | {"beta": beta}
            yield _estimated("decay_length", at, estimate, used[0]._data)


def _shows_a_decay(series: Results) -> bool:
    seen = np.count_nonzero(series["p_full"][series["p_m"] < 1])
    return bool(seen >= 3) and not is_ring(series)


def _located(quantity: str, at: dict[str, float], found: Transition) -> Finding:
    if found.chosen is None:
        return Finding(quantity, at, None, None, *found.bracket)
    return _estimated(quantity, at, found.chosen["critical"], found.chosen.fit.data)


def _estimated(quantity: str, at: dict[str, float], estimate: Estimate, data: Data) -> Finding:
    low, high = intervals_of({quantity: estimate}, data)[quantity]
    return Finding(quantity, at, estimate.value, estimate.error, low, high)
