"""Fits with more correction terms than the data can fix, each held to its natural size.

What such a term could hide then widens the error, where leaving it out would bias the value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq
from scipy.special import chdtrc

from gtasep_mpi.analysis.fit import Data, Floats, chance_of, chi_squared, spread
from gtasep_mpi.statistics.estimate import Estimate

Values = Mapping[str, Floats]
Curve = Callable[[Values, Floats, Floats], Floats]  # of the parameters, L and x

_NUDGE = 1e-6
_MOST_EVALUATIONS = 80


class Prior(NamedTuple):
    mean: float
    width: float
    each_cut: bool = False


@dataclass(frozen=True)
class Form:
    curve: Curve
    priors: dict[str, Prior]

    def at_rest(self) -> dict[str, Floats]:
        return {name: np.array([prior.mean]) for name, prior in self.priors.items()}


class Constrained:
    """A form fitted to data. `values[name]` has one entry, or one for each cut."""

    def __init__(self, form: Form, data: Data, start: Values) -> None:
        self.form, self.data = form, data
        start = form.at_rest() | dict(start)
        cuts = max(data.cut.max() + 1, *map(len, start.values()))
        counts = [cuts if prior.each_cut else 1 for prior in form.priors.values()]
        self._first = np.cumsum([0, *counts])
        self._each_cut = np.array([prior.each_cut for prior in form.priors.values()])
        self._means, self._widths = np.repeat([p[:2] for p in form.priors.values()], counts, 0).T
        begun = np.concatenate(
            [np.resize(start[n], c) for n, c in zip(form.priors, counts, strict=True)]
        )
        with np.errstate(all="ignore"):
            # Parameters are counted in widths of their priors.
            self._pulls = leastsq(
                self._residuals,
                (begun - self._means) / self._widths,
                Dfun=self._jacobian,
                full_output=True,
                ftol=1e-4,
                maxfev=_MOST_EVALUATIONS,
            )[0]
            jacobian = self._jacobian(self._pulls)
        flat = self._means + self._widths * self._pulls
        self.values = dict(zip(form.priors, np.split(flat, self._first[1:-1]), strict=True))
        # [parameter, point and then prior]: the answer to an error in each.
        self._responses = np.linalg.pinv(jacobian)
        points = len(data.y)
        self.parameters = float((jacobian[:points] * self._responses.T[:points]).sum())
        self.dof = points - self.parameters
        self.chi2 = chi_squared(data, self.model(data)) + float(self._pulls @ self._pulls)
        self.p_value = float(chdtrc(max(self.dof, 1), self.chi2))
        if data.shares_noise:
            left = np.eye(len(jacobian)) - jacobian @ self._responses
            by_points, by_priors = np.split(left, [points], axis=1)
            self.p_value = chance_of(self.chi2, np.hstack([data.noise_in(by_points), by_priors]))

    def __getitem__(self, name: str) -> Estimate:
        at = self.place(name)
        by_points, by_priors = np.split(self._responses[at], [len(self.data.y)])
        error = math.hypot(spread(by_points, self.data, self.parameters), *by_priors)
        return Estimate(float(self.values[name][-1]), error * float(self._widths[at]))

    def place(self, name: str) -> int:
        """The parameter's column in `slopes` and `covariance`; that of the last cut."""
        return int(self._first[list(self.form.priors).index(name) + 1] - 1)

    @property
    def covariance(self) -> Floats:
        covariance: Floats = self._responses @ self._responses.T
        return covariance

    def model(self, data: Data) -> Floats:
        model: Floats = self._evaluate(self._pulls[None], data)[0]
        return model

    def slopes(self, data: Data, pulls: Floats | None = None) -> Floats:
        """[point, parameter]. A point sees one cut's parameters, so all cuts are nudged at once."""
        pulls = self._pulls if pulls is None else pulls
        names = len(self.form.priors)
        nudges = np.repeat(np.eye(names + 1, names), np.diff(self._first), axis=1)
        *nudged, centre = self._evaluate(pulls + _NUDGE * nudges, data)
        slopes = np.zeros((len(centre), len(pulls)))
        columns = self._first[:-1, None] + self._each_cut[:, None] * data.cut
        slopes[np.arange(len(centre)), columns] = (nudged - centre) / _NUDGE
        return slopes

    def _evaluate(self, pulls: Floats, data: Data) -> Floats:
        flat = self._means + self._widths * pulls
        values = {
            name: flat[:, first + data.cut] if prior.each_cut else flat[:, first, None]
            for (name, prior), first in zip(self.form.priors.items(), self._first, strict=False)
        }
        return self.form.curve(values, data.L, data.x)

    def _residuals(self, pulls: Floats) -> Floats:
        misfit = self.data.residuals(self._evaluate(pulls[None], self.data)[0])
        return np.append(np.where(np.isfinite(misfit), misfit, 1e9), pulls)

    def _jacobian(self, pulls: Floats) -> Floats:
        slopes = self.slopes(self.data, pulls) / self.data.error[:, None]
        return np.vstack([np.where(np.isfinite(slopes), slopes, 0), np.eye(len(pulls))])
