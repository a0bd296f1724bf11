"""A tilted run as data: the count that it weights, and what it measures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.checks import checked_count, checked_number
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.observables import Scalar, StateDensity
from gtasep_mpi.model.parameters import Parameter, Point

LEAST_CLONES = 8
TILT = Parameter(
    "tilt",
    "each history has the weight exp(tilt Q), where Q is the total of the tilted count",
    checked_number,
    is_bounded=False,
)
CLONES = Parameter(
    "clones",
    "the number of copies of the chain in each replica's population",
    partial(checked_count, least=LEAST_CLONES),
    default=1024,
    is_whole=True,
    is_rounded=True,
    is_continuous=False,
)
SCALAR_MEANINGS = {
    "generating_function": "the limit of ln <exp(tilt Q)> / t, with Q the tilted count's total "
    "after t steps",
    "rate_function": "`tilt` times the tilted count, less `generating_function`; the chance to "
    "count at that rate for t steps falls as exp(-t `rate_function`)",
    "tilted_variance": "the growth of the variance of the tilted count's total in a step; it is "
    "measured only at a tilt of 0",
}


@dataclass(frozen=True)
class Tilted(Kind):
    folder = "tilted"
    stored_as = "tilting"
    feature = "cloning"
    has_stationary_means = False
    parameters: ClassVar[Mapping[str, Parameter]] = {"tilt": TILT, "clones": CLONES}
    columns: ClassVar[Mapping[str, str]] = {"bias_share": "<f8"}
    common_error_column = "bias_share"
    shown_columns = ("warmup", "steps", "converged")
    qualifier = " under a tilt"
    cure_for_a_missed_target = "raise max_steps, or clones where `bias_share` is near 1"

    count: str = "current"
    observables: tuple[str, ...] = ()  # Each clone carries their totals, so none can be added.

    @property
    def tilted_count(self) -> str:
        return self.count

    def scalars(self, model: Model) -> dict[str, Scalar]:
        return {name: Scalar(name, text, name, "steps") for name, text in SCALAR_MEANINGS.items()}

    def meanings(self, model: Model) -> dict[str, str]:
        return {
            "current": "the mean current in the tilted ensemble, far from both ends of the time",
            "density": "the mean density in the tilted ensemble, far from both ends of the time",
            "bias_share": "the largest share of an error that allows for the bias of a finite "
            "population, and that more steps or replicas do not shrink",
        }

    def settings(self) -> Iterator[str]:
        if self.count != "current":
            yield f"tilted = {self.count}"

    def introduction(self) -> str:
        return (
            f" This is {self}. Each number is of the ensemble in which a history has the weight "
            "exp(tilt times the total of that count), and is corrected for the finite number of "
            "clones."
        )

    def objection_to_locate(self, follows_an_observable: bool) -> str:
        return "locate takes no tilt, as it cannot choose the clones for a longer chain"

    def __str__(self) -> str:
        measuring = f", measuring {' and '.join(self.observables)}" if self.observables else ""
        return f"a run that tilts {self.count}{measuring}"


def kind_in(catalogue: Catalogue) -> Tilted:
    """The kind of a sweep that is known to be tilted."""
    assert isinstance(catalogue.kind, Tilted)
    return catalogue.kind


def tilt_of(point: Point) -> float:
    return point.own_values["tilt"]


def clones_of(point: Point) -> int:
    return int(point.own_values["clones"])


def carried(model: Model, kind: Tilted) -> dict[str, int]:
    """The scalars whose totals a clone inherits, each with its index among those totals.

    The model's counts come first, and then all that is sampled from the lattice.
    """
    states = [one.name for one in model.of_the_states if isinstance(one, StateDensity)]
    sampled = enumerate(["density", *states, *kind.observables], start=len(model.counts) or 1)
    return model.count_indices | {name: index for index, name in sampled}


def number_of_totals(model: Model, kind: Tilted) -> int:
    return max(carried(model, kind).values()) + 1
