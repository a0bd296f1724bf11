"""Least squares with priors.

A form may have more correction terms than the data can fix, each held by a prior to its natural
size. What such a term could hide then widens the error, where leaving it out would bias the value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import leastsq

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.estimate import Estimate

Values = Mapping[str, Floats]
FittedCurve = Callable[[Values, Floats, Floats], Floats]  # of the parameters, L and x

_NUDGE = 1e-6  # of a prior's width, for derivatives
_TOLERANCE = 1e-5  # of chi squared, so that a value stops within about 0.02 of its error
_MOST_EVALUATIONS = 100  # A fit that needs more is lost, and its chi squared says so.
_UNBOUNDED_FIRST_STEP = 1e12  # so that a linear form is solved at once, from any start


class Prior(NamedTuple):
    """A normal prior for one parameter of a fit."""

    mean: float
    width: float
    each_group: bool = False  # one parameter for each group of the data
    binds: bool = True


def free(start: float, scale: float) -> Prior:
    """The prior of a parameter that the data alone decide. `scale` is its rough size."""
    return Prior(start, scale, binds=False)


@dataclass(frozen=True)
class Form:
    curve: FittedCurve  # no closure, so that a fit can be pickled
    priors: dict[str, Prior]


class Solution:
    """A form fitted to data. `values[name]` has one entry, or one for each group."""

    def __init__(self, form: Form, data: Data, start: Values | None = None) -> None:
        self.form, self.data = form, data
        priors = list(form.priors.values())
        starts = [(start or {}).get(n, np.array([p.mean])) for n, p in form.priors.items()]
        groups = max(data.group.max() + 1, *map(len, starts))
        counts = [groups if prior.each_group else 1 for prior in priors]
        self._first = np.cumsum([0, *counts])
        self._each_group = np.array([prior.each_group for prior in priors])
        self._means, self._widths, _, self._binds = np.repeat(priors, counts, axis=0).T
        begun = np.concatenate(list(map(np.resize, starts, counts)))
        with np.errstate(all="ignore"):
            # A pull is a parameter's distance from its prior's mean, in widths.
            self._pulls = leastsq(
                self._residuals,
                (begun - self._means) / self._widths,
                Dfun=self._jacobian,
                full_output=True,
                ftol=_TOLERANCE,
                factor=_UNBOUNDED_FIRST_STEP,
                maxfev=_MOST_EVALUATIONS,
            )[0]
            jacobian = self._jacobian(self._pulls)
            self.fitted = self._evaluate(self._pulls[None], data)[0]
        flat = self._means + self._widths * self._pulls
        self.values = dict(zip(form.priors, np.split(flat, self._first[1:-1]), strict=True))
        # [parameter, point and then prior]: how far an error in each moves the parameter.
        self._responses = np.linalg.pinv(jacobian)
        points = len(data.y)
        self.parameters = float((jacobian[:points] * self._responses.T[:points]).sum())
        self.dof = points - self.parameters
        self.terms = _terms_of_chi2(data, self.fitted)
        self.chi2 = float(self.terms.sum()) + float(self._binds @ self._pulls**2)
        self.p_value = self._p_value(jacobian)

    def __getitem__(self, name: str) -> Estimate:
        """A parameter's estimate, with the error from the points' noise and the priors' widths."""
        at = self.place(name)
        by_points, by_priors = np.split(self._responses[at], [len(self.data.y)])
        # A point whose error came out small by chance gets too much weight, hence this factor.
        unfixed = max(self.dof, 0) / len(self.data.y)
        by_points = by_points * np.sqrt(1 + 4 * unfixed / np.maximum(self.data.replicas - 5, 1))
        error = math.hypot(*self.data.noise_in(by_points), *by_priors)
        return Estimate(float(self.values[name][-1]), error * float(self._widths[at]))

    @property
    def curve(self) -> Callable[[Floats, Floats], Floats]:
        """The fitted curve as a function of L and x, for the last group of the data."""
        return partial(self.form.curve, {name: values[-1] for name, values in self.values.items()})

    def on(self, data: Data) -> Solution:
        """Fit the same form to other data, starting from this solution."""
        return Solution(self.form, data, self.values)

    def moved(self, name: str, errors: float) -> Solution:
        """The best fit with one parameter held this many linear errors from its best value."""
        at = self.place(name)
        error = math.sqrt(self.covariance[at, at]) * self._widths[at]
        value = self.values[name] + errors * error
        priors = self.form.priors | {name: Prior(float(value[0]), _NUDGE**0.5 * error)}
        return Solution(replace(self.form, priors=priors), self.data, self.values | {name: value})

    def place(self, name: str) -> int:
        """The column of a parameter in `slopes` and `covariance`, for the last group."""
        return int(self._first[list(self.form.priors).index(name) + 1] - 1)

    @property
    def covariance(self) -> Floats:
        covariance: Floats = self._responses @ self._responses.T
        return covariance

    def slopes(self, data: Data, pulls: Floats | None = None) -> Floats:
        """The derivatives `[point, parameter]` of the curve.

        A point depends on only one group's parameters, so those of all groups are nudged at once.
        """
        pulls = self._pulls if pulls is None else pulls
        names = len(self.form.priors)
        nudges = np.repeat(np.eye(names + 1, names), np.diff(self._first), axis=1)
        *nudged, centre = self._evaluate(pulls + _NUDGE * nudges, data)
        slopes = np.zeros((len(centre), len(pulls)))
        columns = self._first[:-1, None] + self._each_group[:, None] * data.group
        slopes[np.arange(len(centre)), columns] = (nudged - centre) / _NUDGE
        return slopes

    def _evaluate(self, pulls: Floats, data: Data) -> Floats:
        flat = self._means + self._widths * pulls
        values = {
            name: flat[:, first + data.group] if prior.each_group else flat[:, first, None]
            for (name, prior), first in zip(self.form.priors.items(), self._first, strict=False)
        }
        return self.form.curve(values, data.L, data.x)

    def _residuals(self, pulls: Floats) -> Floats:
        misfit = self.data.residuals(self._evaluate(pulls[None], self.data)[0])
        return np.append(np.where(np.isfinite(misfit), misfit, 1e9), self._binds * pulls)

    def _jacobian(self, pulls: Floats) -> Floats:
        slopes = self.slopes(self.data, pulls) / self.data.error[:, None]
        return np.vstack([np.where(np.isfinite(slopes), slopes, 0), np.diag(self._binds)])

    def _p_value(self, jacobian: Floats) -> float:
        if not self.data.shares_noise:
            return float(special.chdtrc(max(self.dof, 1), self.chi2))
        # Chi squared is then a weighted sum of squares, which has about the law of a scaled one.
        left = np.eye(len(jacobian)) - jacobian @ self._responses
        by_points, by_priors = np.split(left, [len(self.data.y)], axis=1)
        noise = np.hstack([self.data.noise_in(by_points), by_priors * self._binds])
        covariance = noise.T @ noise if len(noise) > len(noise.T) else noise @ noise.T
        mean, square = np.trace(covariance), (covariance**2).sum()
        return float(special.chdtrc(mean**2 / square, self.chi2 * mean / square)) if square else 1.0


def _terms_of_chi2(data: Data, model: Floats) -> Floats:
    # The errors are themselves estimates, so map each residual from Student's law to a normal.
    residuals = np.abs(data.residuals(model))
    tails = special.stdtr(data.replicas - 1, -residuals)
    normal = np.where(tails > 1e-300, special.ndtri(np.maximum(tails, 1e-300)), residuals)
    return np.asarray(normal**2)
