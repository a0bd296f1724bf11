"""The peak of a ring's fundamental diagram: its current against its density."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import logit

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData, data_of, require_sizes
from gtasep_mpi.analysis.fitting.engine import Form, Prior, Solution, Values
from gtasep_mpi.analysis.fitting.significance import SURE
from gtasep_mpi.analysis.fitting.windows import WindowFit, beside, choose_window
from gtasep_mpi.analysis.slices import label
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.brackets import Bracket
from gtasep_mpi.analysis.tasep.cuts import LEAST_VALUES, usable
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.transitions import DISAGREEMENT
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results

_WINDOWS = (2.5, 1.8, 1.2, 0.8)  # half widths in ln(particles / holes)
_LEAST_SIZES = 2  # The term in 1 / L is smooth in the density, so the densities test it too.
# Of a finite ring's current, at most this over (clusters - 1) is excess. On 4,000 solved rings the
# most was 0.28.
MOST_EXCESS = 0.35
_FIELDS = {"maximal_current": "limit", "density_at_maximum": "peak"}


class Ring:
    """The points of a ring at one p and p_m, and what they say of the peak of its current."""

    def __init__(self, points: Results) -> None:
        self.points = usable(points)
        self.at = {name: points[name][0].item() for name in ("p", "p_m")}
        self.has_a_cut = len(np.unique(points["density"].round(2))) >= LEAST_VALUES

    def findings(self) -> Iterator[Finding]:
        if self.has_a_cut and len(self.points):
            for quantity, name in _FIELDS.items():
                if self.fit:
                    yield Finding.estimated(quantity, self.at, self.fit[name], self.fit.data)
                else:
                    yield Finding.bracketed(quantity, self.at, *self._bounds(name))

    def messages(self) -> Iterator[str]:
        if not self.has_a_cut or not len(self.points):
            yield (
                f"{label(self.at)}: a ring's maximal current needs converged runs at "
                f"{LEAST_VALUES} or more densities, on both sides of the peak"
            )
        elif not self.fit:
            yield f"{label(self.at)}: the peak is only bracketed; {self._advice()}"

    @cached_property
    def fit(self) -> WindowFit | None:
        return None if self._disagrees else self._any_fit

    @cached_property
    def _any_fit(self) -> WindowFit | None:
        with contextlib.suppress(NotEnoughData):
            return _fit_peak(self._data.where(self._is_long), self._brackets["peak"])
        return None

    @cached_property
    def _disagrees(self) -> bool:
        if not self._any_fit:
            return False
        pairs = ((self._any_fit.interval(name), ends) for name, ends in self._brackets.items())
        return any(high < least or low > most for (low, high), (least, most) in pairs)

    def _bounds(self, name: str) -> Bracket:
        """The bracket of a quantity, widened to hold a fit that disagrees with it."""
        ends = [*self._brackets[name], *(self._any_fit.interval(name) if self._any_fit else ())]
        return Bracket(max(min(ends), 0), min(max(ends), 1))

    @cached_property
    def _data(self) -> Data:
        return data_of(self.points, "current", "density")

    @cached_property
    def _is_long(self) -> np.ndarray:
        return np.array([point.p_m == 1 or chain_length.is_long(point) for point in self.points])

    @cached_property
    def _brackets(self) -> dict[str, Bracket]:
        """Bounds on the peak's density and current, from no fit.

        They hold since the infinite ring's current is concave, starts from 0 and lies below a
        finite ring's.
        """
        data = self._data
        clusters = np.array([chain_length.cluster_count(point) for point in self.points])
        excess = np.minimum(MOST_EXCESS / np.maximum(clusters - 1, 1e-9), 1)
        least = np.maximum(data.y - SURE * data.error, 0) * (1 - excess * (self.at["p_m"] < 1))
        x, least = np.append(0, data.x), np.append(0, least)
        most = np.append(0, data.y + SURE * data.error)
        # A line through one point's upper bound and another's lower one caps all beyond the first.
        grid = np.linspace(0, 1, 2001)
        ceiling = np.ones(len(grid))
        for near, far in itertools.permutations(_best_at_each(x, least, most), 2):
            slope = (most[near] - least[far]) / (x[near] - x[far])
            beyond = (grid - x[near]) * (x[near] - x[far]) >= 0
            ceiling[beyond] = np.minimum(ceiling, most[near] + slope * (grid - x[near]))[beyond]
        possible, step = grid[ceiling >= min(least.max(), ceiling.max())], grid[1]
        return {
            "limit": Bracket(float(least.max()), float(min(ceiling.max() + step, 1))),
            "peak": Bracket(float(max(possible[0] - step, 0)), float(min(possible[-1] + step, 1))),
        }

    def _advice(self) -> str:
        if self._disagrees:
            return f"{DISAGREEMENT}; add larger sizes"
        low, high = self._brackets["peak"]
        highest = self.points.subset(np.lexsort([self._data.y, self._data.L])[-1:]).point()
        if self.at["p_m"] == 1:
            return "at p_m = 1 the current rises until the ring is full"
        if 2 * chain_length.least_size(highest) > highest.L or not chain_length.is_long(highest):
            return chain_length.too_short(chain_length.size_needed(highest))
        sizes = f", at {_LEAST_SIZES} or more sizes" * (len(self._data.sizes) < _LEAST_SIZES)
        return f"add densities between {low:.3g} and {high:.3g}{sizes}"


def _best_at_each(x: Floats, least: Floats, most: Floats) -> list[int]:
    """For each density, the point with the tightest bounds."""
    order = np.lexsort([most - least, x])
    return list(order[np.unique(x[order], return_index=True)[1]])


def _fit_peak(data: Data, bounds: Bracket) -> WindowFit:
    require_sizes(data, _LEAST_SIZES, "a fit")
    longest = data.at_size(data.sizes[-1])
    guess, top = longest.x[longest.y.argmax()], longest.y.max()
    priors = {
        "peak": Prior(guess, 0.2),
        "limit": Prior(top, top),
        # The ordinary TASEP has ln(current) = -y^2 / 4 near its peak, in y = ln(particles / holes).
        "log_curvature": Prior(math.log(0.15), 1),
        **{f"bend{order}": Prior(0, 0.5) for order in (1, 2, 3, 4, 5)},
        "log_length": Prior(0, 1.5),
        **{f"length{order}": Prior(0, 1) for order in (1, 2, 3)},
        "second": Prior(0, 3),
        "second1": Prior(0, 3),
    }
    away = np.abs(logit(data.x) - logit(guess))
    windows = [(away < reach) | beside(data, guess) for reach in _WINDOWS]
    rough = Solution(Form(_current, priors), data.where(windows[1]))
    fit = choose_window(rough, data, windows)
    if not fit.data.x.min() < fit["peak"].value < fit.data.x.max():
        raise NotEnoughData("the peak does not lie among these densities")
    return fit


def _current(v: Values, L: Floats, x: Floats) -> Floats:
    """The form of the ring's current.

    In y = ln(particles / holes), its logarithm has straight tails.
    """
    y = logit(x) - logit(np.clip(v["peak"], 1e-6, 1 - 1e-6))
    s = y / np.hypot(2, y)
    bends = v["bend1"] + s * (v["bend2"] + s * (v["bend3"] + s * (v["bend4"] + s * v["bend5"])))
    drop = np.exp(v["log_curvature"] + s * bends) * 4 * (np.hypot(2, y) - 2)
    length = np.exp(v["log_length"] + s * (v["length1"] + s * (v["length2"] + s * v["length3"])))
    excess = length / L * (1 + (1 + length) * (v["second"] + s * v["second1"]) / L)
    current: Floats = v["limit"] * np.exp(-drop) * (1 + excess)
    return current
