"""The scaling form with a free function:

    y = limit + n^-value_exponent [F(u) + r G(u) + r^2 H(u) + d K(u)]
    u = (d + skew d^2 + ...) n^exponent

d is x - critical over the range of x. The scaling variable need not be straight in it, and K allows
for whatever else varies smoothly with it. r = (n / smallest n)^-power holds the corrections to
scaling. F, G, H and K are smooth and otherwise free: series of Chebyshev's polynomials in
asinh(u / width), whose coefficients fall by a factor from each to the next. The width, that factor,
the skew, the power and the sizes of G and K are integrated over with the names above.

With logarithmic corrections, r is 1 / ln(n / n0), and each power of n has a power of that logarithm
as a factor. With none, G and H are 0. A time is its own scaling variable, with no skew and no K.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.analysis.fitting.linear import Design
from gtasep_mpi.analysis.fitting.sampling import Range, Settings
from gtasep_mpi.analysis.scaling_fits.corrections import (
    POWER_OF_A_LOGARITHM,
    UNKNOWN_CORRECTIONS,
    Corrections,
)
from gtasep_mpi.model.arrays import Floats

NAMES = ("critical", "exponent", "value_exponent", "limit")
EXPONENTS, VALUE_EXPONENTS = (0.1, 4.0), (-4.0, 4.0)
EXPONENTS_OF_A_TIME = (-4.0, -0.1)  # in t n^exponent
_LOG_BEND = Range(math.log(1e-3), math.log(2), math.log(0.1), 1.5)
# K could hold the skew too, but the data then prefer no K and an exponent that makes up for it.
_SKEW = Range(-1.5, 1.5, 0, 0.4)
_BEYOND = 0.5  # `critical` may lie so far outside the values, as a share of their range
_TERMS_OF_F, _TERMS_OF_G, _TERMS_OF_H, _TERMS_OF_K = 22, 16, 6, 10
_UNBOUND = 10.0  # times the scale of the data, as the width of a prior that is to say nothing
_LEAST_ERROR = 3e-7  # as a share of that scale. Smaller ones would be lost in rounding.
_HOT_ERROR = 0.02  # of the range of the values
_ROUGHER = (
    0.75  # The others hold slopes of F, so their coefficients fall by this power of its factor.
)
_CLEAR = 5.0  # errors from the limit, for a value to have a logarithm


def can_take_logarithms(data: Data, fixed: Mapping[str, float]) -> bool:
    """Whether to fit the logarithms, as is done for values of one sign that span decades."""
    if "limit" not in fixed or fixed.get("value_exponent") == 0:
        return False
    scores = (data.y - fixed["limit"]) / data.error
    return bool(
        min((scores > _CLEAR).sum(), (scores < -_CLEAR).sum()) == 0
        and is_clear(data, fixed).mean() > 0.7
    )


def is_clear(data: Data, fixed: Mapping[str, float]) -> np.ndarray:
    return np.abs(data.y - fixed["limit"]) > _CLEAR * data.error


class Linear(NamedTuple):
    """A parameter that enters linearly.

    It is `origin` plus `scale` times the last term's coefficient.
    """

    name: str
    origin: float
    scale: float


@dataclass(frozen=True)
class FreeForm:
    data: Data
    fixed: Mapping[str, float]
    logarithmic: bool
    values: tuple[float, float]  # the lowest and highest x of the whole cut
    middle: float  # a size amid those of the whole cut
    allowed: Corrections = UNKNOWN_CORRECTIONS
    is_along_a_time: bool = False

    @property
    def exponents(self) -> tuple[float, float]:
        return EXPONENTS_OF_A_TIME if self.is_along_a_time else EXPONENTS

    @property
    def priors(self) -> dict[str, Range]:
        low, high = self.values
        reach = _BEYOND * (high - low)
        priors = {
            "critical": Range(low - reach, high + reach),
            "exponent": Range(*self.exponents),
            "value_exponent": Range(*VALUE_EXPONENTS, 0, 1.5),
            **self.allowed.priors,
            **({} if self.is_along_a_time else {"log_bend": _LOG_BEND, "skew": _SKEW}),
            "log_width": Range(-7, 2, -1.5, 1.5),
            "decay": Range(0.15, 0.85),
        }
        if self.allowed.are_logarithmic:  # A power that is held at 0 has no such factor.
            powers = (name for name in ("exponent", "value_exponent") if self.fixed.get(name) != 0)
            priors |= {f"{name}_of_the_logarithm": POWER_OF_A_LOGARITHM for name in powers}
        others = (*self.fixed, self.linear and self.linear.name)
        return {name: prior for name, prior in priors.items() if name not in others}

    @property
    def linear(self) -> Linear | None:
        """The one named parameter in which the form is linear, if any.

        It multiplies the last term.
        """
        if "limit" not in self.fixed:
            return Linear("limit", self.origin, _UNBOUND * float(np.ptp(self.data.y)))
        if self.logarithmic and "value_exponent" not in self.fixed:
            return Linear("value_exponent", self._rough_exponent, _UNBOUND)
        return None

    @cached_property
    def _rough_exponent(self) -> float:
        logarithms = np.log(np.abs(self.data.y - self.origin))
        return -float(np.polyfit(np.log(self.data.L), logarithms, 1)[0])

    @property
    def errors(self) -> Floats:
        data = self.data
        if self.logarithmic:
            return np.maximum(data.error / np.abs(data.y - self.fixed["limit"]), _LEAST_ERROR)
        return np.maximum(data.error, _LEAST_ERROR * np.ptp(data.y))

    @property
    def temperature(self) -> float:
        """The factor on the errors at which the curves would collapse without any corrections."""
        above = np.abs(self.data.y - self.origin)
        values = np.log(above) if self.logarithmic else self.data.y
        spread = np.ptp(values[self.data.L.max() == self.data.L])
        return float(_HOT_ERROR * spread / np.median(self.errors))

    @property
    def origin(self) -> float:
        """The value from which y is counted: the fixed limit, or the largest size's median."""
        return self.fixed.get(
            "limit", float(np.median(self.data.y[self.data.L.max() == self.data.L]))
        )

    def scaled(self, settings: Settings, n: Floats, x: Floats) -> Floats:
        """The scaling variable u, in units of the range of x at the middle size."""
        v = self._with_the_fixed(settings)
        distance = self._distance(v, x)
        skewed = distance * exprel(2 * v["skew"] * distance)  # Unlike a parabola, it never turns.
        return np.asarray(skewed * self._power(v, n, "exponent"))

    def design(self, settings: Settings) -> Design:
        data = self.data
        factor, above = self.factor(settings, data.L), data.y - self.origin
        if self.logarithmic:
            target = np.log(np.abs(above)) - np.log(factor)
            scales = np.ptp(target, axis=1, keepdims=True) / 2
            last, target = (
                -np.log(data.L / self.middle),
                target - target.mean(axis=1, keepdims=True),
            )
        else:
            scales = np.ptp(above / factor, axis=1, keepdims=True) / 2 * factor
            # Without the mean of F, whose square would swamp the residuals.
            last = np.ones(len(above))
            target = above - factor * np.median(above / factor, axis=1, keepdims=True)
        terms = self._terms(settings, scales)
        if self.linear:
            terms[:, -1] = self.linear.scale * last
        return Design(terms, target)

    def corrections(self, settings: Settings, coefficients: Floats) -> Floats:
        """What all terms but F add to y at each point, for one setting."""
        terms = self.design(settings).terms[0]
        others = slice(_TERMS_OF_F, len(terms) - bool(self.linear))
        added = coefficients[others] @ terms[others]
        return np.asarray(
            (self.data.y - self.origin) * -np.expm1(-added) if self.logarithmic else added
        )

    def _terms(self, settings: Settings, scales: Floats) -> Floats:
        """The terms `[setting, term, point]` of the form, with room for the linear parameter's.

        The `scales` of their priors follow the range of F.
        """
        n, x = self.data.L, self.data.x
        v = self._with_the_fixed(settings)
        stretched = np.arcsinh(self.scaled(settings, n, x) / np.exp(v["log_width"]))
        low, high = stretched.min(axis=1, keepdims=True), stretched.max(axis=1, keepdims=True)
        series = _chebyshev((2 * stretched - low - high) / (high - low), v["decay"], scales)
        factors = self.allowed.orders(v, n / n.min())
        counts = [_TERMS_OF_G, _TERMS_OF_H][: len(factors)]
        if not self.is_along_a_time:
            factors.append(np.exp(v["log_bend"]) * self._distance(v, x))
            counts.append(_TERMS_OF_K)
        orders = np.maximum(np.arange(_TERMS_OF_G) - 1, 0)
        rougher = series[:, :_TERMS_OF_G] * (v["decay"] ** ((_ROUGHER - 1) * orders))[..., None]
        count = _TERMS_OF_F + sum(counts) + bool(self.linear)
        terms, start = np.empty((len(series), count, len(n))), _TERMS_OF_F
        terms[:, :start] = series
        terms[:, 0] *= _UNBOUND
        for count, factor in zip(counts, factors, strict=True):
            np.multiply(rougher[:, :count], factor[:, None], out=terms[:, start : start + count])
            start += count
        return terms

    def factor(self, settings: Settings, n: Floats) -> Floats:
        """What multiplies F at these sizes, beside the middle one."""
        return 1 / self._power(self._with_the_fixed(settings), n, "value_exponent")

    def _power(self, v: Settings, n: Floats, name: str) -> Floats:
        """n over the middle size to the power that has this name, with any logarithmic factor."""
        power = (n / self.middle) ** v[name]
        if (of_the_logarithm := v.get(f"{name}_of_the_logarithm")) is None:
            return np.asarray(power)
        smallest = self.data.L.min()
        own, middle = (
            self.allowed.logarithm(v, x / smallest)
            for x in (n, np.array([max(self.middle, smallest)]))
        )
        return np.asarray(power * (own / middle) ** of_the_logarithm)

    def _distance(self, v: Settings, x: Floats) -> Floats:
        return (x - v["critical"]) / (self.values[1] - self.values[0])

    def _with_the_fixed(self, settings: Settings) -> Settings:
        """The settings together with the fixed values, each as a column `[setting, 1]`."""
        ones = np.ones_like(settings["decay"])
        given = {"skew": 0 * ones}
        given |= {"value_exponent": self._rough_exponent * ones} if self.logarithmic else {}
        given |= {**settings, **{name: value * ones for name, value in self.fixed.items()}}
        return {name: values[:, None] for name, values in given.items()}


def _chebyshev(z: Floats, decay: Floats, scales: Floats) -> Floats:
    """Chebyshev polynomials `[setting, order, point]`, each smaller than the last by `decay`."""
    series = np.empty((_TERMS_OF_F, *z.shape))
    series[0], series[1] = scales / decay, scales * z
    doubled, square = 2 * z * decay, decay**2
    for order in range(2, _TERMS_OF_F):
        series[order] = doubled * series[order - 1] - square * series[order - 2]
    series[0] = scales
    return series.swapaxes(0, 1)
