"""Judges everything that the analysis prints, on sweeps from the whole range of every key.

    python benchmarks/referee.py DRAW [--count N]

The analysis was tuned on draw 1. Sweeps and truths are kept, so a second run only analyses.
"""

from __future__ import annotations

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from any_sweep import Config, any_observable, any_sweep
from truth import NO_SUCH_THING, At, Oracle, OutOfReach, Truth

from gtasep_mpi import Results, analysis, load, simulate, theory
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.errors import InputError

RATES = ("alpha", "beta")
WORST = 4.5  # errors


class Claim(NamedTuple):
    kind: str
    text: str
    low: float
    high: float
    value: float | None
    error: float | None
    truth: Callable[[], Truth]


class Named(NamedTuple):
    kind: str
    text: str
    is_right: Callable[[], bool]


class Referee:
    """Of one sweep."""

    def __init__(self, config: Config, results: Results, folder: Path) -> None:
        self.config, self.results = config, results
        self.oracle = Oracle(int(results["L"].max()), folder)
        self.analysis = SweepAnalysis(results)

    def claims(self, observable: str, exponent: float | None) -> Iterator[Claim | Named]:
        for found in self.analysis.summary:
            yield from self._of_a_finding(found)
        for fit in self.analysis.single_fits(observable, exponent)[0]:
            yield from self._of_a_fit(fit)
        yield from self._phases()

    def _of_a_finding(self, found: analysis.Finding) -> Iterator[Claim | Named]:
        quantity, at = found.quantity, self._completed(found.at)
        along = next((rate for rate in RATES if rate in quantity), quantity.removesuffix("_c"))
        text = f"{quantity} at {found.at}"
        kind, truth = self._truth_of(found, at, along)
        kind += ", bracket" if found.value is None else ", fit"
        yield Claim(kind, text, found.low, found.high, found.value, found.error, truth)
        if quantity.startswith("first_order_") and along in RATES:
            yield Named("kind", text, lambda: self._is_of_kind(at, along, continuous=False))

    def _truth_of(
        self, found: analysis.Finding, at: At, along: str
    ) -> tuple[str, Callable[[], Truth]]:
        quantity, oracle = found.quantity, self.oracle
        if quantity in ("alpha_c", "beta_c"):
            return "critical rate", lambda: oracle.critical(at, along)
        if quantity.startswith("saturation_"):
            return "saturation", lambda: self._saturation(found, at, along)
        if along in RATES:
            kind = "kind unknown" if quantity.startswith("transition_") else "first-order line"
            return kind, lambda: oracle.transition(self._held(at, along), along)[0]
        if quantity in ("p_c", "p_m_c"):
            tied = [n for n in ("p", "p_m", "alpha", "beta") if n not in found.at]

            def path(value: float) -> At:
                return at | dict.fromkeys(tied, value)

            return "critical p or p_m", lambda: oracle.edge(path, found.low, found.high)
        if quantity == "decay_length":
            return "decay length", lambda: self._decay_length(at)
        peak = theory.predict(p=at["p"], p_m=at["p_m"], alpha=1, beta=1)
        known = {
            "maximal_current": peak.current if at["p_m"] < 1 else at["p"],
            "density_at_maximum": peak.bulk_density,
            "window_exponent": 0.5,
            "first_order_exponent": 1.0,
        }
        return "exponent" if "exponent" in quantity else "peak", lambda: Truth(known[quantity])

    def _of_a_fit(self, fit: analysis.Fit) -> Iterator[Claim | Named]:
        at, oracle, along = self._completed(fit.at), self.oracle, fit.along
        text = f"{fit.kind} of {fit.observable} at {fit.at}"
        truths: dict[str, tuple[str, Callable[[], Truth]]]
        if fit.kind == "extrapolation":
            truths = {"limit": ("limit in L", lambda: oracle.limit(at, fit.observable))}
        elif fit.kind == "decay":
            truths = {"decay_length": ("decay length, fit", lambda: self._decay_length(at))}
        else:
            continuous = fit.kind.startswith("continuous")
            peak = theory.predict(p=at["p"], p_m=at["p_m"], alpha=1, beta=1).current
            truths = {
                "critical": (
                    "collapse",
                    lambda: oracle.transition(self._held(at, along), along)[0],
                ),
                "limit": ("peak, fit", lambda: Truth(peak)),
                "exponent": ("exponent, fit", lambda: Truth(0.5 if continuous else 1)),
            }
            yield Named("kind", text, lambda: self._is_of_kind(at, along, continuous))
        for name in truths.keys() & fit.estimates.keys():
            kind, truth = truths[name]
            found = fit[name]
            yield Claim(
                kind, f"{name}: {text}", *fit.intervals[name], found.value, found.error, truth
            )

    def _phases(self) -> Iterator[Named]:
        try:
            diagram = analysis.phase_diagram(self.results)
        except InputError:
            return
        for (row, column), phase in np.ndenumerate(diagram.phase):
            rates = {"alpha": diagram.alpha[row].item(), "beta": diagram.beta[column].item()}
            at = self._completed(diagram.at | rates)
            if phase != "undecided":
                yield Named("phase", f"{phase} at {rates}", partial(self._is_in, str(phase), at))

    def _is_in(self, phase: str, at: At) -> bool:
        return phase in self.oracle.phases(at)

    def _completed(self, at: dict[str, float]) -> At:
        """As a config spells them: with the sweep's settings, and without what is not given."""
        given = {n: v for n, v in at.items() if n in self.config and n != "L"}
        settings = {n: self.config[n] for n in ("refill", "bonds") if n in self.config}
        return ({} if "density" in self.config else {"refill": "paper"}) | given | settings

    def _held(self, at: At, along: str) -> At:
        return {name: value for name, value in at.items() if name != along}

    def _is_of_kind(self, at: At, along: str, continuous: bool) -> bool:
        place, is_continuous = self.oracle.transition(self._held(at, along), along)
        return math.isfinite(place.value) and is_continuous == continuous

    def _decay_length(self, at: At) -> Truth:
        """In the dense phase it depends on the exit alone. Elsewhere p_full is no exponential."""
        if "HD" not in self.oracle.phases({"alpha": 1.0} | at):
            return NO_SUCH_THING
        return Truth(
            theory.predict(p=at["p"], p_m=at["p_m"], alpha=1, beta=at["beta"]).decay_length
        )

    def _saturation(self, found: analysis.Finding, at: At, along: str) -> Truth:
        """It holds for the sweep's own chain, so the truth is from longer runs of that chain."""
        top = self.results[along].max().item()
        if "realization" in self.config and "realization" not in at:
            raise OutOfReach("a mean over disorder")
        low, high, plateau = (
            self.oracle.measured(at | {along: x}, int(found.at["L"]), "current", 1_600_000).value
            for x in (found.low, found.high, top)
        )
        return Truth(found.low + (found.high - found.low) * (0.99 * plateau - low) / (high - low))


class Tally:
    def __init__(self) -> None:
        self.held: defaultdict[str, list[bool]] = defaultdict(list)
        self.widths: defaultdict[str, list[float]] = defaultdict(list)
        self.scores: defaultdict[str, list[float]] = defaultdict(list)
        self.out_of_reach: Counter[str] = Counter()

    def add(self, claim: Claim | Named) -> str:
        """Returns what is plainly wrong with it."""
        try:
            if isinstance(claim, Named):
                self.held[claim.kind].append(is_right := claim.is_right())
                return "" if is_right else "is wrong"
            truth = claim.truth()
        except OutOfReach:
            self.out_of_reach[claim.kind] += 1
            return ""
        middle, reach = (claim.low + claim.high) / 2, (claim.high - claim.low) / 2
        holds = abs(truth.value - middle) <= math.hypot(reach, 2 * truth.error) + 1e-12
        self.held[claim.kind].append(holds)
        self.widths[claim.kind].append(2 * reach)
        said = f"is {claim.low:.5g} to {claim.high:.5g}, for {truth.value:.5g} ± {truth.error:.1g}"
        if claim.value is None or claim.error is None:
            return "" if holds else said
        score = abs(claim.value - truth.value) / math.hypot(claim.error, truth.error)
        self.scores[claim.kind].append(score)
        return f"{said}: {score:.1f} errors" if score > 3 else ""

    def __str__(self) -> str:
        lines = []
        for kind, held in sorted(self.held.items()):
            parts = [f"{kind}: {sum(held)} of {len(held)} hold"]
            if widths := self.widths[kind]:
                parts.append(f"median width {np.median(widths):.2g}")
            if scores := self.scores[kind]:
                parts.append(f"worst {max(scores):.1f} errors")
                parts.append(f"{sum(score > WORST for score in scores)} over {WORST}")
            if self.out_of_reach[kind]:
                parts.append(f"{self.out_of_reach[kind]} more have no truth within reach")
            lines.append("; ".join(parts))
        return "\n".join(lines)


def results_of(config: Config, output: Path) -> Results:
    if not output.exists():
        output.parent.mkdir(parents=True, exist_ok=True)
        results = simulate(**config, progress=False)
        results.save(output)
    return load(output)


def study(draw: int, numbers: range, folder: Path) -> None:
    tally, sweeps, silent = Tally(), Counter[bool](), Counter[bool]()
    for number in numbers:
        config = any_sweep(draw, number)
        results = results_of(config, folder / f"any-{draw}-{number}.h5")
        referee = Referee(config, results, folder / "truths")
        claims = list(referee.claims(*any_observable(draw, number)))
        has_sizes = len(set(results["L"])) >= LEAST_SIZES
        sweeps[has_sizes] += 1
        silent[has_sizes] += not claims
        for claim in claims:
            if trouble := tally.add(claim):
                print(f"sweep {number}: {claim.text} {trouble}", flush=True)
    print(tally)
    print(f"No answer: {silent[True]} of {sweeps[True]} sweeps with {LEAST_SIZES} sizes or more,")
    print(f"and {silent[False]} of {sweeps[False]} with fewer")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draw", type=int)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--folder", type=Path, default=Path("results/referee"))
    options = parser.parse_args()
    study(options.draw, range(options.count), options.folder)
