"""Sampling the posterior of a few parameters, where the curvature at the best fit would mislead.

This is sequential Monte Carlo with tempering. A population of settings is drawn from the priors. It
first meets the data at a high *temperature*, which is a factor on their errors, and is then cooled.
At each stage the population is resampled by its likelihood, and all members make Metropolis moves
along differences between other members (ter Braak's differential evolution). That follows curved
valleys, and finds a narrow minimum without a first guess. The seed is fixed.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.estimate import Estimate

Settings = Mapping[str, Floats]  # each parameter, with a value for each member
LogLikelihood = Callable[[Settings, float], Floats]  # for each member, at a temperature

_MEMBERS = 64
_COOLING = 1.4  # the factor by which the temperature falls in a stage
_SINGLE_MOVES = 0.35  # the share of the moves that change only one parameter
_SURVIVING = 0.7  # the effective share of the members that resampling keeps
_MOVES_A_STAGE, _MOVES_TO_SETTLE, _MOVES_KEPT = 5, 25, 40
_MOST_STAGES = 120
FIRST_SEED, _MOST_POPULATIONS = 0, 4
_FAR_SHORT = 10.0  # in the log-likelihood
_KNOWN_WITHIN = 0.08  # the noise of a pooled error, as a share of it


class Range(NamedTuple):
    """A prior: uniform between two bounds, or a normal law that is cut off at them."""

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
    log_likelihoods: Floats  # one for each sample

    def some(self, count: int) -> dict[str, Floats]:
        indices = np.linspace(0, len(self.log_likelihoods) - 1, count).astype(int)
        return {name: values[indices] for name, values in self.samples.items()}

    @property
    def best(self) -> dict[str, Floats]:
        return {name: x[[self.log_likelihoods.argmax()]] for name, x in self.samples.items()}


def estimate_from(samples: Floats) -> Estimate:
    """The median of the samples, with an error such that two errors hold their middle 95%."""
    low, middle, high = np.quantile(samples, [0.025, 0.5, 0.975]).tolist()
    return Estimate(middle, max(float(samples.std()), (high - middle) / 2, (middle - low) / 2))


def sampled(
    log_likelihood: LogLikelihood,
    priors: Mapping[str, Range],
    temperature: float,
    near: Posterior | None = None,
    seed: int = 0,
) -> Posterior:
    """Sample the posterior, beginning at this temperature.

    `near` is the posterior of much the same data, from which this one is reached sooner.
    """
    population = _Population(log_likelihood, priors, temperature, near, seed)
    weight = 1.0 if near else 0.0  # the power to which the likelihood is raised
    for _ in range(_MOST_STAGES):
        if weight < 1:
            weight += population.resample(population.log_likelihoods, 1 - weight)
        elif population.temperature > 1:
            population.cool()
        else:
            break
        for _ in range(_MOVES_A_STAGE):
            population.move(weight)
    for _ in range(_MOVES_TO_SETTLE):
        population.move(1.0)
    kept = [population.move(1.0) for _ in range(_MOVES_KEPT)]
    members, log_likelihoods = (np.concatenate(arrays) for arrays in zip(*kept, strict=True))
    return Posterior(dict(zip(priors, members.T, strict=True)), log_likelihoods)


def sampled_repeatedly(
    log_likelihood: LogLikelihood,
    priors: Mapping[str, Range],
    temperature: float,
    watched: Collection[str],
) -> Posterior:
    """Sample the posterior with independent populations, until they agree on the `watched` names.

    One population can end in a false optimum, or miss a long tail. Those that fall far short of the
    best likelihood are dropped, and the others are pooled.
    """
    found: list[Posterior] = []
    for seed in range(_MOST_POPULATIONS):
        found.append(sampled(log_likelihood, priors, temperature, seed=seed))
        best = max(one.log_likelihoods.max() for one in found)
        good = [one for one in found if one.log_likelihoods.max() >= best - _FAR_SHORT]
        if good[1:] and all(_are_alike(good, name) for name in priors if name in watched):
            break
    samples = {name: np.concatenate([one.samples[name] for one in good]) for name in priors}
    return Posterior(samples, np.concatenate([one.log_likelihoods for one in good]))


def _are_alike(posteriors: list[Posterior], name: str) -> bool:
    errors = [estimate_from(one.samples[name]).error for one in posteriors]
    return bool(np.std(errors, ddof=1) / np.sqrt(len(errors)) <= _KNOWN_WITHIN * np.mean(errors))


class _Population:
    def __init__(
        self,
        log_likelihood: LogLikelihood,
        priors: Mapping[str, Range],
        temperature: float,
        near: Posterior | None,
        seed: int,
    ) -> None:
        self._log_likelihood, self._names = log_likelihood, list(priors)
        self.temperature = max(temperature, 1)
        self._lows, self._highs, self._means, self._widths = np.array(list(priors.values())).T
        self._random = np.random.default_rng(FIRST_SEED + seed)
        if near:
            first = near.some(_MEMBERS)
            self._members = np.clip(np.array([first[n] for n in priors]).T, self._lows, self._highs)
        else:
            drawn = [prior.drawn(self._random.random(4 * _MEMBERS)) for prior in priors.values()]
            self._members = np.array(drawn).T
        self.log_likelihoods = self._evaluated(self._members)

    def cool(self) -> None:
        before = self.log_likelihoods
        self.temperature = max(self.temperature / _COOLING, 1)
        self.log_likelihoods = self._evaluated(self._members)
        self.resample(self.log_likelihoods - np.maximum(before, -1e30), 1.0)

    def resample(self, gains: Floats, most: float) -> float:
        """Resample the members with the weights exp(step * gain), and return that step.

        The step is the largest, up to `most`, that leaves enough different members.
        """
        log_weights = np.maximum(np.nan_to_num(gains - gains.max(), nan=-np.inf), -1e30)

        def surplus(log_step: float) -> float:
            weights = np.exp(np.exp(log_step) * log_weights)
            return float(weights.sum() ** 2 / (weights**2).sum() - _SURVIVING * _MEMBERS)

        step, least = most, np.log(1e-35)
        if surplus(np.log(most)) < 0:
            step = float(np.exp(optimize.brentq(surplus, least, np.log(most), xtol=0.01)))
        shares = np.cumsum(np.exp(step * log_weights))
        marks = (np.arange(_MEMBERS) + self._random.random()) / _MEMBERS * shares[-1]
        chosen = np.searchsorted(shares, marks)
        self._members, self.log_likelihoods = self._members[chosen], self.log_likelihoods[chosen]
        return step

    def move(self, weight: float) -> tuple[Floats, Floats]:
        """Make one Metropolis move of each member. Returns the members and log-likelihoods."""
        proposed = self._members + self._proposed_steps()
        is_inside = ((self._lows <= proposed) & (proposed <= self._highs)).all(axis=1)
        log_likelihoods = np.full(len(proposed), -np.inf)
        if is_inside.any():
            log_likelihoods[is_inside] = self._evaluated(proposed[is_inside])
        with np.errstate(invalid="ignore"):
            gain = weight * (log_likelihoods - self.log_likelihoods)
            gain = gain + self._log_prior(proposed) - self._log_prior(self._members)
        is_accepted = gain > -self._random.exponential(size=len(proposed))
        self._members = np.where(is_accepted[:, None], proposed, self._members)
        self.log_likelihoods = np.where(is_accepted, log_likelihoods, self.log_likelihoods)
        return self._members, self.log_likelihoods

    def _proposed_steps(self) -> Floats:
        random, (count, parameters) = self._random, self._members.shape
        one = self._members[random.permutation(count)]
        other = self._members[random.permutation(count)]
        lengths = np.exp(random.uniform(np.log(0.15), np.log(1.2), (count, 1)))
        along_differences = lengths * (one - other)

        # Some change one parameter alone, by any amount, so that the members cannot all get stuck.
        directions = np.eye(parameters)[random.integers(parameters, size=count)]
        single = directions * random.normal(size=(count, 1))
        longest = np.minimum(self._highs - self._lows, 3 * self._widths) / 3
        shortest = np.maximum(self._members.std(axis=0), 1e-6 * longest) / 2
        # On a logarithmic axis between the two, and mostly near the short end.
        position = random.random((count, 1)) ** 2
        single *= shortest * (longest / shortest) ** position
        is_single = random.random((count, 1)) < _SINGLE_MOVES
        steps: Floats = np.where(is_single, single, along_differences)
        return steps

    def _evaluated(self, members: Floats) -> Floats:
        settings = dict(zip(self._names, members.T, strict=True))
        with np.errstate(all="ignore"):
            return self._log_likelihood(settings, self.temperature)

    def _log_prior(self, members: Floats) -> Floats:
        return np.asarray(-(((members - self._means) / self._widths) ** 2).sum(axis=1) / 2)
