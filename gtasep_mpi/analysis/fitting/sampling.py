"""Integrating over a few parameters, where the curvature at the best fit would mislead.

A population of settings is drawn from the priors. It first meets the data with their errors
blurred, and then ever sharper. At each stage the likelier settings are copied, and all move by
Metropolis' rule, along differences between other members (ter Braak's differential evolution). That
follows curved valleys, and finds a narrow minimum without a first guess. Its seed is fixed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.estimate import Estimate

Settings = Mapping[str, Floats]  # each with a value for each member
LogChances = Callable[[Settings, float], Floats]  # of the data, given a blur

_MEMBERS = 64
_SHARPENING = 1.4
_ALONE = 0.35
_SURVIVING = 0.7  # the share of the members that a stage keeps, in effect
_MOVES_A_STAGE, _MOVES_TO_SETTLE, _MOVES_KEPT = 5, 25, 40
_MOST_STAGES = 120


class Range(NamedTuple):
    """A prior: even between two bounds, or a normal law that is cut off at them."""

    low: float
    high: float
    mean: float = 0.0
    width: float = np.inf

    def drawn(self, uniform: Floats) -> Floats:
        if np.isinf(self.width):
            return self.low + (self.high - self.low) * uniform
        low, high = special.ndtr((np.array(self[:2]) - self.mean) / self.width)
        return np.asarray(self.mean + self.width * special.ndtri(low + (high - low) * uniform))


class Posterior(NamedTuple):
    samples: dict[str, Floats]
    log_chances: Floats  # of the data, for each sample

    def some(self, count: int) -> dict[str, Floats]:
        places = np.linspace(0, len(self.log_chances) - 1, count).astype(int)
        return {name: values[places] for name, values in self.samples.items()}

    @property
    def best(self) -> dict[str, Floats]:
        return {name: x[[self.log_chances.argmax()]] for name, x in self.samples.items()}


def estimate_from(samples: Floats) -> Estimate:
    """The median. Two errors to each side hold the middle 95%, also of a lopsided law."""
    low, middle, high = np.quantile(samples, [0.025, 0.5, 0.975]).tolist()
    return Estimate(middle, max(float(samples.std()), (high - middle) / 2, (middle - low) / 2))


def sampled(
    log_chances: LogChances, priors: Mapping[str, Range], blur: float, near: Posterior | None = None
) -> Posterior:
    """`blur` is the factor on the errors with which to begin.

    `near` is the posterior of much the same data, from which this one is reached sooner.
    """
    population = _Population(log_chances, priors, blur, near)
    weight = 1.0 if near else 0.0  # of the data
    for _ in range(_MOST_STAGES):
        if weight < 1:
            weight += population.select(population.chances, 1 - weight)
        elif population.blur > 1:
            population.sharpen()
        else:
            break
        for _ in range(_MOVES_A_STAGE):
            population.move(weight)
    for _ in range(_MOVES_TO_SETTLE):
        population.move(1.0)
    kept = [population.move(1.0) for _ in range(_MOVES_KEPT)]
    members, chances = (np.concatenate(arrays) for arrays in zip(*kept, strict=True))
    return Posterior(dict(zip(priors, members.T, strict=True)), chances)


class _Population:
    def __init__(
        self,
        log_chances: LogChances,
        priors: Mapping[str, Range],
        blur: float,
        near: Posterior | None,
    ) -> None:
        self._log_chances, self._names, self.blur = log_chances, list(priors), max(blur, 1)
        self._lows, self._highs, self._means, self._widths = np.array(list(priors.values())).T
        self._random = np.random.default_rng(0)
        if near:
            first = near.some(_MEMBERS)
            self._members = np.clip(np.array([first[n] for n in priors]).T, self._lows, self._highs)
        else:
            drawn = [prior.drawn(self._random.random(4 * _MEMBERS)) for prior in priors.values()]
            self._members = np.array(drawn).T
        self.chances = self._of(self._members)

    def sharpen(self) -> None:
        before, self.blur = self.chances, max(self.blur / _SHARPENING, 1)
        self.chances = self._of(self._members)
        self.select(self.chances - np.maximum(before, -1e30), 1.0)

    def select(self, gains: Floats, most: float) -> float:
        """Copy members by exp(weight x gain), with a weight that leaves enough. Returns it."""
        chances = np.maximum(np.nan_to_num(gains - gains.max(), nan=-np.inf), -1e30)

        def surplus(log_step: float) -> float:
            weights = np.exp(np.exp(log_step) * chances)
            return float(weights.sum() ** 2 / (weights**2).sum() - _SURVIVING * _MEMBERS)

        step, least = most, np.log(1e-35)
        if surplus(np.log(most)) < 0:
            step = float(np.exp(optimize.brentq(surplus, least, np.log(most), xtol=0.01)))
        shares = np.cumsum(np.exp(step * chances))
        marks = (np.arange(_MEMBERS) + self._random.random()) / _MEMBERS * shares[-1]
        chosen = np.searchsorted(shares, marks)
        self._members, self.chances = self._members[chosen], self.chances[chosen]
        return step

    def move(self, weight: float) -> tuple[Floats, Floats]:
        random, (count, size) = self._random, self._members.shape
        one, other = (self._members[random.permutation(count)] for _ in range(2))
        steps = np.exp(random.uniform(np.log(0.15), np.log(1.2), (count, 1))) * (one - other)
        # Some change one parameter alone, by any amount, so that the members cannot all get stuck.
        alone = np.eye(size)[random.integers(size, size=count)] * random.normal(size=(count, 1))
        spans = np.minimum(self._highs - self._lows, 3 * self._widths) / 3
        least = np.maximum(self._members.std(axis=0), 1e-6 * spans) / 2
        alone *= least * (spans / least) ** (random.random((count, 1)) ** 2)
        offered = self._members + np.where(random.random((count, 1)) < _ALONE, alone, steps)
        is_inside = ((self._lows <= offered) & (offered <= self._highs)).all(axis=1)
        chances = np.full(count, -np.inf)
        chances[is_inside] = self._of(offered[is_inside]) if is_inside.any() else 0
        with np.errstate(invalid="ignore"):
            gain = (
                weight * (chances - self.chances)
                + self._prior(offered)
                - self._prior(self._members)
            )
        is_taken = gain > -random.exponential(size=count)
        self._members = np.where(is_taken[:, None], offered, self._members)
        self.chances = np.where(is_taken, chances, self.chances)
        return self._members, self.chances

    def _of(self, members: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._log_chances(dict(zip(self._names, members.T, strict=True)), self.blur)

    def _prior(self, members: Floats) -> Floats:
        return np.asarray(-(((members - self._means) / self._widths) ** 2).sum(axis=1) / 2)
