"""How long a point of a run in time runs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.wording import differs


@dataclass(frozen=True, slots=True)
class EffortInTime(Effort):
    """An effort whose `steps` are whole trajectories, each of which ends at the last time."""

    takes_turns = True

    times: tuple[int, ...] = ()
    chains: int = 1  # of a replica, each of which makes a trajectory in the same steps

    @property
    def rows(self) -> int:
        return len(self.times)

    @property
    def unit(self) -> int:
        return self.times[-1]

    @property
    def steps_between_samples(self) -> float:
        return self.unit / self.rows

    @property
    def bundle_key(self) -> Hashable:
        return self.times

    def as_keys(self) -> dict[str, Any]:
        keys = Effort.as_keys(self)
        del keys["steps"], keys["measure_every"]
        if self.warmup == 0:  # Only a stationary start takes a warm-up, even one of 0.
            del keys["warmup"]
        return keys | {"times": list(self.times), "trajectories": self._trajectories(self.steps)}

    def change_from(self, stored: Effort) -> str | None:
        if self.times == times_of(stored):
            return Effort.change_from(self, stored)
        difference = differs("times", _abridged(times_of(stored)), _abridged(self.times))
        return f"{difference}. Other times need a new output, as each trajectory is measured once"

    def shortfall(self, measured: int) -> str | None:
        if self.target_error or measured <= self.steps:
            return Effort.shortfall(self, measured)
        asked, begun = self._trajectories(self.steps), self._trajectories(self.rounded_up(measured))
        return f"trajectories is {asked} in the config, but these replicas have begun {begun}"

    def _trajectories(self, steps: int) -> int:
        return steps // self.unit * self.replicas * self.chains


def times_of(effort: Effort) -> tuple[int, ...]:
    """The times of a point that is known to run in time."""
    assert isinstance(effort, EffortInTime)
    return effort.times


def _abridged(times: Sequence[int]) -> str:
    shown = [*times[:4], "...", times[-1]] if len(times) > 10 else times
    return f"[{', '.join(map(str, shown))}]"
