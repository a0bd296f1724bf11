"""What the infinite system does: by a closed form if there is one, and else by far longer chains.

No bracket or fit of the package enters here. Only the entrance with a fixed refill and the plateau
behind a defect lack a closed form, so those are what is simulated, with the limits of observables.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from gtasep_mpi import simulate, theory
from gtasep_mpi.analysis.tasep.scaling_functions import excess_current
from gtasep_mpi.model.catalogue import BUILT_IN

At = dict[str, Any]  # a point's parameters, as a config spells them, without L

LONGER = 8
_MOST_SITES = 12_800
_EXCESS_LENGTHS = 200  # that a chain must hold to stand for an infinite one
_OF_THE_BULK_AND_THE_EXIT = ("current", "density", "rho_mid", "rho_last", "p_full")
_BOND_KEYS = ("p_defect", "defect_at", "defect_density", "realization", "bonds")


class Truth(NamedTuple):
    value: float  # infinite if there is no such quantity
    error: float = 0.0


NO_SUCH_THING = Truth(math.inf)


class OutOfReach(Exception):
    """The longer chains do not relax, or would be too long."""


@dataclass(frozen=True)
class Oracle:
    largest: int  # L of the sweep that is judged
    folder: Path  # keeps what was simulated

    def limit(self, at: At, observable: str) -> Truth:
        if not math.isnan(known := _closed_limit(at, observable)):
            return Truth(known)
        if at == _uniform(at) and "alpha" in at and observable in _OF_THE_BULK_AND_THE_EXIT:
            fed = at | {"alpha": 1, "refill": "paper"}
            if self.phases(at) in ({"HD"}, {"MC"}) and _predicted(fed).phase != "coexistence":
                return Truth(_closed_limit(fed, observable))
        near, far = (self.measured(at, n * LONGER * self.largest, observable) for n in (1, 2))
        # What is left after the far one is nothing if it is exponential, and 2.4 steps for L^-1/2.
        left = 1.2 * (far.value - near.value)
        return Truth(far.value + left, math.hypot(2.2 * far.error, 1.2 * near.error, left))

    def critical(self, at: At, along: str) -> Truth:
        """alpha_c or beta_c: from where this end can carry the maximal current."""
        corner = _predicted(at | {"alpha": 1, "beta": 1})
        if along == "beta":
            return Truth(theory.triple_point(p=at["p"], p_m=at["p_m"]))
        if corner.phase != "unknown":
            return Truth(corner.alpha_c)
        if at["p_m"] == 1:  # The chain stays full only if every vacated site 1 is refilled.
            return Truth(0.0) if at["refill"] in (1, "stationary") else NO_SUCH_THING
        return _root(lambda alpha: self._entrance_margin(at | {"alpha": alpha}), 0, 1)

    def transition(self, at: At, along: str) -> tuple[Truth, bool]:
        """Where the current stops rising with this rate, and whether it does so continuously."""
        other = "beta" if along == "alpha" else "alpha"
        if other not in at:  # The diagonal
            ends = [self.transition(at | {b: 1}, a) for a, b in ((along, other), (other, along))]
            return max(ends)
        plateau, maximal = self._allowed(at, other), _maximal_current(at)
        if "p_defect" in at:
            plateau = min(plateau, self._behind_the_defect(at))
        if plateau.value >= maximal:
            return self.critical(at, along), True

        def margin(rate: float) -> Truth:
            own = self._allowed(at | {along: rate}, along)
            return Truth(own.value - plateau.value, math.hypot(own.error, plateau.error, 1e-9))

        end = min(self.critical(at, along).value, 1) if at["p_m"] < 1 else 1
        return _root(margin, 0, end), False

    def edge(self, point_at: Callable[[float], At], low: float, high: float) -> Truth:
        """Where a path through the parameters crosses the edge of the maximal-current phase."""

        def margin(value: float) -> Truth:
            at = point_at(value)
            by_exit = Truth(at["beta"] - self.critical(at, "beta").value, 1e-9)
            if (corner := _predicted(at)).phase != "unknown":
                return min(by_exit, Truth(at["alpha"] - corner.alpha_c, 1e-9))
            if at["p_m"] == 1:
                return Truth(-1, 1)
            return by_exit if by_exit.value < -0.05 else min(by_exit, self._entrance_margin(at))

        reach = max(high - low, 0.05)
        for first, last in ((low, high), (max(low - reach, 0.01), min(high + reach, 0.9999))):
            if margin(first).value < 0 < margin(last).value:
                return _root(margin, first, last)
            if margin(first).value > 0 > margin(last).value:
                return _root(lambda x: Truth(-margin(x).value, margin(x).error), first, last)
        return NO_SUCH_THING

    def phases(self, at: At) -> set[str]:
        """All that the measurements allow."""
        if (known := _predicted(at).phase) != "unknown":
            return {known}
        if at["p_m"] == 1 and at["refill"] in (1, "stationary") and at["alpha"]:
            return {"CF"}
        entering, leaving = self._allowed(at, "alpha"), self._allowed(at, "beta")
        names = ("MP", "MP+CF") if at["p_m"] == 1 else ("LD", "HD")
        noise, maximal = 3 * entering.error, _maximal_current(at)
        possible = {
            names[0]: entering.value - noise <= leaving.value and entering.value - noise < maximal,
            names[1]: leaving.value <= entering.value + noise and leaving.value < maximal,
            "coexistence": abs(entering.value - leaving.value) <= noise,
            "MC": min(entering.value + noise, leaving.value) >= maximal,
        }
        return {name for name, is_possible in possible.items() if is_possible}

    def measured(self, at: At, sites: int, observable: str, steps: int = 100_000) -> Truth:
        config: At = at | {"L": sites, "replicas": 8, "steps": steps, "max_steps": 2_000_000}
        config["estimator"] = "controlled" if observable == "current" else "plain"
        name = hashlib.sha256(json.dumps(config, sort_keys=True).encode()).hexdigest()[:20]
        if not (file := self.folder / f"{name}.json").exists():
            point = simulate(**config, curves=[], progress=False).point()
            found = {n: (getattr(point, n), getattr(point, f"{n}_err")) for n in BUILT_IN.fitted}
            verdicts = {"converged": point.converged, "long": point.variance_converged}
            self.folder.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(found | verdicts))
        stored = json.loads(file.read_text())
        if not stored["converged"] or (observable == "current_variance" and not stored["long"]):
            raise OutOfReach(f"{config} does not relax")
        return Truth(*np.nan_to_num(stored[observable]).tolist())

    def _allowed(self, at: At, end: str) -> Truth:
        """The current that this end can carry, were it the only obstacle."""
        uniform = _uniform(at)
        if end == "beta":
            return Truth(_predicted(uniform | {"alpha": 1, "refill": "paper"}).current)
        if not math.isnan(known := _predicted(uniform | {"beta": 1}).current):
            return Truth(known)
        if at["p_m"] == 1:  # Nothing holds site 1 but its own hop, unless the chain stays full.
            refill = 1 if at["refill"] == "stationary" else at["refill"]
            p, alpha = at["p"], at["alpha"]
            if refill == 1:
                return Truth(float(alpha > 0))
            return Truth(p * alpha / (alpha + p * (1 - refill)))
        t, maximal = self._entrance_margin(uniform), _maximal_current(at)
        below = min(t.value, 0)
        return Truth(maximal * (1 - below**2), 2 * maximal * -below * t.error)

    def _behind_the_defect(self, at: At) -> Truth:
        """The current that the defect can carry. Near the maximal one, long chains carry more."""
        wide_open = at | {"alpha": 1, "beta": 1, "refill": "paper"}
        return self.limit(wide_open, "current") if at["p_defect"] < at["p"] else NO_SUCH_THING

    def _entrance_margin(self, at: At) -> Truth:
        """The t at which the scaling function gives the measured current; t < 0 limits it."""
        if at["alpha"] == 0:
            return Truth(-1, 1e-9)
        length, maximal = _excess_length(at), _maximal_current(at)
        sites = max(LONGER * self.largest, 100 * math.ceil(_EXCESS_LENGTHS * length / 100))
        if sites > _MOST_SITES:
            raise OutOfReach(f"the clusters at {at} are too long")
        current = self.measured(_uniform(at) | {"beta": 1}, sites, "current", 300_000)
        t, n = np.linspace(-1, 0.3, 2601), sites / length
        curve = maximal * (1 + excess_current(t * math.sqrt(n), np.array(np.inf)) / n)
        low, middle, high = np.interp(current.value + current.error * np.arange(-1, 2), curve, t)
        return Truth(middle, max((high - low) / 2, 1e-4, middle))


def _root(rising: Callable[[float], Truth], low: float, high: float) -> Truth:
    """By bisection; and if the function is noisy, by a line through values about that root."""

    def is_below(x: float) -> bool:
        value, error = rising(x)
        return value < -error

    first, last = low, high
    if rising(high).value < -3 * rising(high).error:
        return NO_SUCH_THING
    is_exact = max(rising(x).error for x in (low, (low + high) / 2, high)) <= 1e-9
    if is_exact and rising(low).value < 0 <= rising(high).value:
        return Truth(brentq(lambda x: rising(x).value, low, high))
    while high - low > max(0.015 * low, 1e-4):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    step = high - low
    x = np.unique(np.clip(low + step * np.array([-8, -4, -2, 0, 1, 2]), first, last))
    y, errors = np.array([rising(value) for value in x.tolist()]).T
    if (errors < 1e3 * errors.min()).sum() < 3:
        return Truth(low + step / 2, step / 2)
    (slope, offset), covariance = np.polyfit(x - low, y, 1, w=1 / errors, cov="unscaled")
    root = float(np.clip(-offset / slope, -step, 8 * step))
    # Errors that the values share do not average out, and the line is not quite straight.
    error = max(math.sqrt(np.array([root, 1]) @ covariance @ [root, 1]), errors.min())
    return Truth(low + root, math.hypot(error / abs(slope), (step + abs(root)) / 10))


def _uniform(at: At) -> At:
    return {name: value for name, value in at.items() if name not in _BOND_KEYS}


def _predicted(at: At) -> theory.Prediction:
    return theory.predict(**_uniform(at))


def _maximal_current(at: At) -> float:
    """At p_m = 1 a full chain carries whatever the exit takes."""
    return theory.predict(p=at["p"], p_m=at["p_m"], alpha=1, beta=1).current


def _excess_length(at: At) -> float:
    """A ring of L sites carries this length over L more than the maximal current."""
    bulk = {"p": at["p"], "p_m": at["p_m"]}
    peak = theory.predict(**bulk, alpha=1, beta=1)
    sites = 20_000
    ring = theory.exact(**bulk, L=sites, density=peak.bulk_density)
    infinite = theory.ring_current(**bulk, density=round(peak.bulk_density * sites) / sites)
    return max(sites * (ring.current / infinite - 1), 0.01)


def _closed_limit(at: At, observable: str) -> float:
    if at != _uniform(at):
        return math.nan
    if "density" in at:
        if observable == "current":
            return theory.ring_current(p=at["p"], p_m=at["p_m"], density=at["density"])
        return at["density"] if observable == "density" or "rho" in observable else math.nan
    state = _predicted(at)
    return {
        "current": state.current,
        "density": state.bulk_density,
        "rho_mid": state.bulk_density,
        "rho_last": state.current / at["beta"] if at["beta"] else math.nan,
        "p_full": state.p_full,
    }.get(observable, math.nan)
