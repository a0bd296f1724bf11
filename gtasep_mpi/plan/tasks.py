"""The values that pass between the planner, the workers and the journals."""

from __future__ import annotations

import copyreg
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.model.parameters import Point

# A rough model of an AVX-512 core. It orders and batches the work and changes no result.
_SECONDS_A_WORD = 7e-9
STEPS_A_SAMPLE = 8
_SECONDS_A_BLOCK = 4e-4
# Of a lone task's time: making the random bits, and all else once it is in a group.
DRAWING, UPDATING = 0.8, 0.2

CHEAP_SECONDS = 0.1
_LEAST_FULLNESS = 0.5  # Below this, a further round among many ranks costs more than it saves.
MOST_IN_A_GROUP = 32  # blocks; more would not stay in the second-level cache
MOST_SITES = 400_000  # in all the blocks that a thread holds at a time, for the memory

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
    """Take some blocks of a point to a goal. Whoever is given them all decides what follows."""

    point: Point
    effort: Effort
    goal: Goal
    numbers: tuple[int, ...]  # of the blocks
    clock: int = 0  # of the one that is furthest behind
    sources: tuple[Stored | None, ...] = ()  # for each block, if any is continued
    handed_from: tuple[Stored | None, ...] = ()  # for each block that another rung hands on
    is_a_probe: bool = False  # whether a far longer task is likely to follow
    pause: int = 0  # if it is only a *leg*: the step at which its block is stored and handed back
    noise: bytes = b""  # its noise key, where only the user's code can tell that

    @property
    def noise_key(self) -> bytes:
        return self.noise or self.point.noise_key()

    @property
    def end(self) -> int:
        return self.pause or self.goal.end

    @property
    def is_whole(self) -> bool:
        has_all_blocks = len(self.numbers) == self.effort.blocks
        return has_all_blocks and self.goal.stage != WALK and not self.pause

    @property
    def size(self) -> int:
        """The memory of one block, as a number of sites.

        A run in time counts at each of its times, and a tilted run has its clones.
        """
        return self.point.L * self.effort.rows * self.effort.copies

    @property
    def seconds(self) -> float:
        """The estimated time of one block that runs by itself."""
        steps = self.end - self.clock
        measured = min(steps, self.goal.steps)
        steps_in_effect = steps + STEPS_A_SAMPLE * measured / self.effort.steps_between_samples
        words = self.point.cost * self.effort.copies * steps_in_effect
        return _SECONDS_A_BLOCK + _SECONDS_A_WORD * words


def seconds_of(group: Sequence[Task]) -> float:
    """The estimated time of tasks that share their noise, of which the longest comes first."""
    one_block = DRAWING * group[0].seconds + UPDATING * sum(task.seconds for task in group)
    return len(group[0].numbers) * one_block


class Finished(NamedTuple):
    point: Point
    number: int
    stored: Stored


class Case(NamedTuple):
    """A point whose stored blocks have all reached their goal, and which waits for a verdict."""

    point: Point
    effort: Effort
    goal: Goal
    records: list[Stored]


class Density(NamedTuple):
    """The density of a finished point, or whichever scalar refinement follows."""

    value: float
    error: float
    replicas: NDArray[np.float64] | None  # only if the points share noise
    stream: int = 0  # equal for those that do


class Verdict(NamedTuple):
    """The goal that a point is to reach next, or at which it is finished."""

    point: Point
    goal: Goal
    finished: bool
    density: Density | None = None  # of a finished point, if the sweep is refined
    is_a_probe: bool = False  # whether that goal is likely to fall far short


def going_on(tasks: Sequence[Task], verdicts: Sequence[Verdict], shared: bool) -> list[Task | None]:
    """For each task, the task with which its thread goes on, or None to store it and report.

    Reporting pays only for a costly goal. With shared noise it pays sooner for a few points than
    for many, as rank 0 can join them to a larger group.
    """
    following = [
        None if verdict.finished else task._replace(goal=verdict.goal, clock=task.goal.end)
        for task, verdict in zip(tasks, verdicts, strict=True)
    ]
    sharing = Counter(task.noise_key for task in following if task and shared)

    def is_cheap(task: Task) -> bool:
        fullness = min(sharing[task.noise_key] / MOST_IN_A_GROUP, 1) if shared else 1
        return len(task.numbers) * task.seconds <= CHEAP_SECONDS * max(fullness, _LEAST_FULLNESS)

    return [task if task and is_cheap(task) else None for task in following]


class Order(NamedTuple):
    """What a thread is given at a time."""

    groups: Sequence[Sequence[Task]] = ()
    cases: Sequence[Case] = ()
    moves: Sequence[Stored] = ()  # records to copy out of files that are mostly dead
    removals: Sequence[str] = ()  # files that nothing needs any more

    def files_to_read(self) -> set[str]:
        records = [*self.moves, *(stored for case in self.cases for stored in case.records)]
        for task in (task for group in self.groups for task in group):
            records += filter(None, (*task.sources, *task.handed_from))
        return {stored.path for stored in records}


class Outcome(NamedTuple):
    """What came of an order. All its records are on the disk."""

    finished: Sequence[Finished] = ()
    verdicts: Sequence[Verdict] = ()
    moved: Sequence[Stored] = ()  # the new place of each of the order's moves
    sealed: Mapping[str, int] = {}  # the size of each file that has been filled


StoredWork = dict[Point, dict[int, Stored]]

# Rank 0 pickles these by the thousand, and this is twice as fast as a named tuple's own way.
for _kind in (Goal, Stored, Task, Finished, Case, Verdict):
    copyreg.pickle(_kind, lambda values: (type(values), values[:]))
