"""A run in time as data: how its trajectories begin, and what it measures.

A *trajectory* is one history of a chain from its start. A result has a row for each point and time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.checks import without_noise
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.models import Model, UsersModel
from gtasep_mpi.model.observables import CUMULANTS, Distribution, Scalar

RANDOM_START, STATIONARY_START, RULES_START = "random", "stationary", "the rule's own"
MEANING_OF_T = "the number of steps since the start"


@dataclass(frozen=True)
class InTime(Kind):
    folder = "in_time"
    stored_as = "timing"
    feature = "trajectories"
    has_stationary_means = False
    axes = ("t",)
    columns: ClassVar[Mapping[str, str]] = {"t": "<i8", "trajectories": "<i8"}
    summed_columns = ("trajectories",)
    weight_column = "samples"  # the trajectories of one replica, however long they are
    shown_columns = ("trajectories", "converged")
    qualifier = " in time"

    start: str  # a named start, one of the three words above, or "the function NAME"
    current_at: float = 1.0

    @property
    def starts_stationary(self) -> bool:
        return self.start == STATIONARY_START

    @property
    def has_a_verdict(self) -> bool:
        return self.starts_stationary

    def site_of_the_current(self, sites: int) -> int:
        """The site from which the counted bond leads. Site 0 stands for the entrance."""
        place = self.current_at * sites
        return math.ceil(without_noise(place, round(place)))

    def scalars(self, model: Model) -> dict[str, Scalar]:
        return {
            name + ending: Scalar(name + ending, f"{what} of {_total(name)}", name + ending)
            for name in integrated(model)
            for ending, what in CUMULANTS.items()
        }

    def distributions(self, model: Model) -> list[Distribution]:
        return [
            Distribution(
                f"{name}_distribution",
                f"the probability of each value of {_total(name)}",
                f"{name}_value",
                of=name,
            )
            for name in integrated(model)
        ]

    def meanings(self, model: Model) -> dict[str, str]:
        total = (
            "the mean number of hops so far across the bond that `current_at` places; by "
            "default, the one that leads from site L"
        )
        if isinstance(model, UsersModel):
            total = f"the mean of all that {model.title} has counted up to the time t"
        return {
            "t": MEANING_OF_T,
            "trajectories": "the number of histories from the start",
            "current": "`integrated_current` divided by t",
            "integrated_current": total,
        }

    def settings(self) -> Iterator[str]:
        yield f"start = {self.start}"
        if self.current_at != 1:
            yield f"current_at = {self.current_at:g}"

    def introduction(self) -> str:
        return f" This is {self}. Each number is a mean over trajectories."

    def objection_to_locate(self, follows_an_observable: bool) -> str:
        if follows_an_observable:
            return ""
        return "in a run in time, locate needs --observable and --size t"

    def names(self, model: Model) -> list[str]:
        """All the names that a run in time adds to a result, or gives to an observable."""
        names = [*self.columns, "initial"]
        names += [name + ending for name in integrated(model) for ending in CUMULANTS]
        for one in self.distributions(model):
            names += [one.name, one.axis, one.length_column, one.first_column]
        return names

    def __str__(self) -> str:
        bond = f", with current_at: {self.current_at}" if self.current_at != 1 else ""
        return f"a run in time from {self.start}{bond}"


def kind_in(catalogue: Catalogue) -> InTime:
    """The kind of a sweep that is known to run in time."""
    assert isinstance(catalogue.kind, InTime)
    return catalogue.kind


def integrated(model: Model) -> dict[str, int]:
    """The name of each count's total over time, with that count's index in a step's output."""
    return {f"integrated_{name}": index for name, index in model.count_indices.items()}


def _total(name: str) -> str:
    return f"the total of `{name.removeprefix('integrated_')}` up to the time t"
