"""What reading a config asks of a kind of run."""

from __future__ import annotations

import abc
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from gtasep_mpi.config.document import Value
from gtasep_mpi.config.keys import Key
from gtasep_mpi.config.sweep import MAX_STEPS, Effort, Method
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.kind import Kind, KindPart, other_kinds
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.observables import DEFAULT_CURVES
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.functions import UserCode
from gtasep_mpi.user_code.observing import NO_HISTORY, History

# For each key that says how long a point runs: its value, and where the config states it.
Stated = dict[str, tuple[Any, Value]]


class Trial(NamedTuple):
    """What a kind of run contributes to trying the user's rule and observables."""

    kind: Kind  # with the identity of the user's start, if it has one
    start: Callable[[Point], Words] | None = None  # in place of the rule's own
    history: History = NO_HISTORY


class KindKeys(KindPart):
    """A kind's keys and limits. The defaults suit a kind that has none of its own."""

    file = "keys"
    keys: ClassVar[Mapping[str, Key]] = {}
    keys_of_a_point: ClassVar[tuple[str, ...]] = ()  # that an entry of `points` can override
    default_curves: ClassVar[tuple[str, ...]] = DEFAULT_CURVES

    def free_keys(self, model: Model) -> list[str]:
        """The kind's keys, but for those that a rule's parameter of the same name hides."""
        taken = {name.casefold() for name in model.parameters}
        return [key for key in self.keys if key not in taken]

    def adapted(self, document: Value, model: Model) -> Model:
        """The model as this kind runs it, if the config asks for this kind."""
        return model

    def asked_for(self, document: Value, model: Model, code: UserCode) -> Kind | None:
        """This kind with the config's settings, or None if the config does not ask for it."""
        return None

    def refuse_what_has_no_meaning(self, fields: Mapping[str, Value], kind: Kind) -> None:
        """Raise for a key of the config, or of an entry of `points`, that this kind cannot use."""

    def read(self, value: Value) -> Any:
        """Convert the value of one of `keys_of_a_point`."""
        return value.integer(1, MAX_STEPS, rounds=True)

    def what_effort_depends_on(self, point: Point) -> Hashable:
        """What must be equal for two points to get one effort from the same keys."""
        return point.L

    @abc.abstractmethod
    def effort(
        self, stated: Stated, entry: Value, point: Point, kind: Kind, notes: dict[str, None]
    ) -> Effort:
        """How long one point runs. Remarks for the user are added to the keys of `notes`."""

    def check_points(self, document: Value, kind: Kind, efforts: Mapping[Point, Effort]) -> None:
        """Raise for a point at which this kind cannot run. No user's code has been tried yet."""

    def trial(
        self, kind: Kind, model: Model, code: UserCode, efforts: Mapping[Point, Effort]
    ) -> Trial:
        """Try the user's functions that only this kind calls."""
        return Trial(kind)

    def notes_on_the_size(
        self, document: Value, method: Method, efforts: Mapping[Point, Effort]
    ) -> Iterator[str]:
        """Warn of a large result, or raise if it would be too large."""
        yield from ()


def keys_of_other_kinds() -> list[KindKeys]:
    return [KindKeys.of(kind) for kind in other_kinds()]
