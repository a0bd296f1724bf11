"""The values that pass between the planner, the workers and the journals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.model import Point

# A rough model of an AVX-512 core. It orders and batches the work and changes no result.
_SECONDS_A_WORD = 7e-9
_WORDS_AT_THE_ENDS = 1
_STEPS_A_SAMPLE = 8
_SECONDS_A_UNIT = 4e-4

WALK = -1


class Goal(NamedTuple):
    """How far to run. A chain depends on its clock alone, so any earlier state can get there."""

    stage: int  # rises with each decision about a point; WALK for the climb onto a ladder's rung
    warmup: int
    steps: int
    trial: bool  # measured only to see whether the chains have relaxed

    @property
    def end(self) -> int:
        return self.warmup + self.steps


class Stored(NamedTuple):
    """Where the state of a block is kept, and how far it had come."""

    path: str
    offset: int
    size: int
    goal: Goal
    clock: int

    def is_ahead_of(self, other: Stored) -> bool:
        return (self.goal.stage, self.clock) > (other.goal.stage, other.clock)


class Unit(NamedTuple):
    """One block of a point: new, continued from `source`, or started from another rung."""

    number: int
    source: Stored | None = None
    handed_from: Stored | None = None


class Task(NamedTuple):
    """Units of one point that have the same way to go."""

    point: Point
    goal: Goal
    measure_every: int
    clock: int
    units: tuple[Unit, ...]

    @property
    def seconds_a_unit(self) -> float:
        steps = self.goal.end - self.clock
        steps_in_effect = steps + _STEPS_A_SAMPLE * min(steps, self.goal.steps) / self.measure_every
        words = words_for(self.point.L) + _WORDS_AT_THE_ENDS
        return _SECONDS_A_UNIT + _SECONDS_A_WORD * words * steps_in_effect

    @property
    def seconds(self) -> float:
        return len(self.units) * self.seconds_a_unit


def singly(tasks: Iterable[Task]) -> list[Task]:
    return [task._replace(units=(unit,)) for task in tasks for unit in task.units]


class Finished(NamedTuple):
    point: Point
    number: int
    stored: Stored


StoredWork = dict[Point, dict[int, Stored]]
