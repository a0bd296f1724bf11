"""The values that pass between the planner, the workers and the journals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.model.parameters import Point

# A rough model of an AVX-512 core. It orders and batches the work and changes no result.
_SECONDS_A_WORD = 7e-9
_WORDS_AT_THE_ENDS = 1
_BY_BOND = 2.5  # times as long, where every bond has its own rate
_STEPS_A_SAMPLE = 8
_SECONDS_A_TASK = 4e-4
# Of a lone task's time: making the random bits, and all else once it is in a group.
DRAWING, UPDATING = 0.8, 0.2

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


class Task(NamedTuple):
    """Take a block to a goal. It is new, continued from `source`, or handed on by another rung."""

    point: Point
    number: int  # of the block
    goal: Goal
    measure_every: int
    clock: int = 0
    source: Stored | None = None
    handed_from: Stored | None = None

    @property
    def seconds(self) -> float:
        steps = self.goal.end - self.clock
        steps_in_effect = steps + _STEPS_A_SAMPLE * min(steps, self.goal.steps) / self.measure_every
        words = words_for(self.point.L) * (_BY_BOND if self.point.has_many_rates else 1)
        words += _WORDS_AT_THE_ENDS
        return _SECONDS_A_TASK + _SECONDS_A_WORD * words * steps_in_effect


# What a thread is given at a time: groups, each of tasks that share their noise, the longest first.
Batch = list[list[Task]]


def seconds_of(group: Sequence[Task]) -> float:
    return DRAWING * group[0].seconds + UPDATING * sum(task.seconds for task in group)


class Finished(NamedTuple):
    point: Point
    number: int
    stored: Stored


StoredWork = dict[Point, dict[int, Stored]]
