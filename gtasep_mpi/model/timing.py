"""A run in time: how its trajectories begin, and what it measures beyond a stationary run.

A *trajectory* is one history of a chain from its start. A result has a row for each point and time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.checks import checked_count, without_noise
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.observables import Curve, Scalar
from gtasep_mpi.model.parameters import Parameter

NAMED_STARTS = ("empty", "full", "step", "alternating")
RANDOM_START, STATIONARY_START, RULES_START = "random", "stationary", "the rule's own"

TIME = Parameter(
    "t",
    "the number of steps since the start",
    partial(checked_count, least=0),
    is_whole=True,
    is_continuous=False,
    is_bounded=False,
)
COLUMNS_IN_TIME = {"t": "<i8", "trajectories": "<i8"}
# What is added to the name of an integrated count, and what that then is.
CUMULANTS = {
    "": "the mean",
    "_variance": "the variance",
    "_skewness": "the skewness",
    "_kurtosis": "the excess kurtosis",
}


@dataclass(frozen=True)
class Timing:
    start: str  # one of the words above, or "the function NAME"
    current_at: float = 1.0
    code: Code | None = field(default=None, compare=False)  # of that function

    @property
    def is_stationary(self) -> bool:
        return self.start == STATIONARY_START

    def site_of_the_current(self, sites: int) -> int:
        """From which the watched bond leads. Site 0 stands for the entrance."""
        place = self.current_at * sites
        return math.ceil(without_noise(place, round(place)))

    def __str__(self) -> str:
        bond = f", with current_at: {self.current_at}" if self.current_at != 1 else ""
        return f"a run in time from {self.start}{bond}"


@dataclass(frozen=True)
class Distribution(Curve):
    """Of an integrated count. Its extent is known only afterwards, and differs from row to row."""

    of: str = ""

    @property
    def has_a_length_column(self) -> bool:
        return True

    @property
    def first_column(self) -> str:
        """It holds the value that the first entry stands for."""
        return f"{self.name}_first"


def integrated(model: Model) -> dict[str, int]:
    """The names of the totals over time, with their places among what a step returns."""
    return {f"integrated_{name}": place for name, place in model.places_by_name.items()}


def scalars_in_time(model: Model) -> dict[str, Scalar]:
    return {
        name + ending: Scalar(name + ending, f"{what} of {_total(name)}", name + ending)
        for name in integrated(model)
        for ending, what in CUMULANTS.items()
    }


def distributions(model: Model) -> list[Distribution]:
    meaning = "the probability of each value of {}"
    return [
        Distribution(f"{name}_distribution", meaning.format(_total(name)), f"{name}_value", of=name)
        for name in integrated(model)
    ]


def _total(name: str) -> str:
    return f"the total of `{name.removeprefix('integrated_')}` up to the time t"


def names_in_time(model: Model) -> list[str]:
    """All that a run in time adds to a result, or gives to an observable."""
    names = [
        *COLUMNS_IN_TIME,
        "initial",
        *(name + ending for name in integrated(model) for ending in CUMULANTS),
    ]
    for one in distributions(model):
        names += [one.name, one.axis, one.length_column, one.first_column]
    return names


def named_start(word: str, sites: int, particles: int | None) -> NDArray[np.bool_]:
    """With a number of particles, a step is one cluster and the other an even spread."""
    index = np.arange(sites)
    if word in ("empty", "full"):
        return np.full(sites, word == "full")
    if word == "step":
        return index < (sites // 2 if particles is None else particles)
    if particles is None:
        return np.asarray(index % 2 == 0)
    return np.isin(index, np.arange(particles) * sites // max(particles, 1))
