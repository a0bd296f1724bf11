"""A kind of run: what is done with a model's steps, and what is measured on them.

Each kind has a folder in `kinds/`, with one file for each layer that asks it something:

    description.py   `Kind`, below           its columns, and how a file records it
    keys.py          `config/kind.py`        its keys in a config, and its limits
    tables.py        `statistics/kind.py`    its rows and curves, from the counts
    exact.py         `theory/kind.py`        its rows from the master equation
    running.py       `plan/kind.py`          its stepper, its counts, and when it is finished
    figures.py       `report/kind.py`        its plots in the report
"""

from __future__ import annotations

import abc
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Self

from gtasep_mpi.model.code import Code
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.observables import Distribution, Scalar
from gtasep_mpi.model.parameters import Parameter
from gtasep_mpi.plugins import subclass_in

# The folders of the kinds that a config can ask for. One that asks for none is stationary.
OTHER_KINDS = ("in_time", "tilted")


@dataclass(frozen=True)
class Kind:
    """A stationary run as data. Another kind overrides what differs, and adds its settings."""

    folder: ClassVar[str] = "stationary"
    stored_as: ClassVar[str] = ""  # its key in a stored catalogue
    feature: ClassVar[str] = ""  # what a program must know in order to read its files
    # Whether its means are those of the stationary state, to which phases and closed forms belong.
    has_stationary_means: ClassVar[bool] = True
    has_replicas: ClassVar[bool] = True  # or else its rows are only values with errors
    parameters: ClassVar[Mapping[str, Parameter]] = {}  # that it adds to each point
    axes: ClassVar[tuple[str, ...]] = ()  # the columns along which a point has several rows
    columns: ClassVar[Mapping[str, str]] = {}  # the NumPy type of each column that it adds
    summed_columns: ClassVar[tuple[str, ...]] = ()  # that add up when runs are pooled
    weight_column: ClassVar[str] = "steps"  # that says how much each replica weighs in a pool
    common_error_column: ClassVar[str] = ""  # the share of errors that pooling cannot shrink
    shown_columns: ClassVar[tuple[str, ...]] = (
        "warmup",
        "steps",
        "converged",
        "variance_converged",
    )
    qualifier: ClassVar[str] = ""  # after "3 points", in a short description of results
    cure_for_a_missed_target: ClassVar[str] = "raise max_steps"

    code: Code | None = field(default=None, compare=False, kw_only=True)  # of a user's start

    @property
    def has_a_verdict(self) -> bool:
        """Whether the column `converged` says anything."""
        return True

    @property
    def tilted_count(self) -> str:
        """The name of the count by which histories are weighted; nothing if they are not."""
        return ""

    def scalars(self, model: Model) -> dict[str, Scalar]:
        """The scalars that this kind of run adds to those of the model, by name."""
        return {}

    def distributions(self, model: Model) -> list[Distribution]:
        """The distributions that this kind of run measures."""
        return []

    def meanings(self, model: Model) -> dict[str, str]:
        """The meaning of each column that this kind of run adds or redefines, for the report."""
        return {}

    def settings(self) -> Iterator[str]:
        """The run's settings as "key = value", for the title of a figure."""
        yield from ()

    def introduction(self) -> str:
        """What the report's first paragraph says of this kind of run."""
        return ""

    def objection_to_locate(self, follows_an_observable: bool) -> str:
        """Why `gtasep locate` cannot add to such a run; nothing if it can."""
        return ""

    def to_json(self) -> dict[str, Any]:
        """The kind's entry in a stored catalogue. A stationary run has none."""
        return {self.stored_as: asdict(self)} if self.stored_as else {}

    def __str__(self) -> str:
        return "a stationary run"


STATIONARY = Kind()


def other_kinds() -> list[type[Kind]]:
    return [subclass_in(f"kinds.{folder}.description", Kind) for folder in OTHER_KINDS]


def kind_from(catalogue: Mapping[str, Any]) -> Kind:
    """Rebuild the kind of run from a stored catalogue."""
    for kind in other_kinds():
        if stored := catalogue.get(kind.stored_as):
            fields: dict[str, Any] = {
                name: tuple(x) if isinstance(x, list) else x for name, x in stored.items()
            }
            return kind(**fields | {"code": fields["code"] and Code.from_json(fields["code"])})
    return STATIONARY


class KindPart(abc.ABC):
    """What one layer asks of a kind of run. `Part.of(kind)` gives that kind's answers."""

    file: ClassVar[str]  # in each kind's folder

    @classmethod
    def of(cls, kind: Kind | type[Kind]) -> Self:
        part: Self = subclass_in(f"kinds.{kind.folder}.{cls.file}", cls)()
        return part
