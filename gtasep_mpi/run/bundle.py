"""Tasks that a thread holds in memory together, and takes as far as it may, a slice at a call."""

from __future__ import annotations

import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

from gtasep_mpi.config.sweep import Method, Procedure
from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.block import Block, new_block
from gtasep_mpi.kernel.counts import Counts, counts_parts
from gtasep_mpi.kernel.random_bits import seed_streams
from gtasep_mpi.plan.goals import needs_a_verdict, verdicts_on
from gtasep_mpi.plan.kind import KindRunning
from gtasep_mpi.plan.tasks import (
    DRAWING,
    MOST_IN_A_GROUP,
    MOST_SITES,
    STEPS_A_SAMPLE,
    UPDATING,
    WALK,
    Stored,
    Task,
    Verdict,
    going_on,
)
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.stack import in_step
from gtasep_mpi.stepping.stepper import Stepper
from gtasep_mpi.storage.records import Storable

_MOST_BLOCKS = 512

ReadBlocks = Callable[[Sequence[Stored]], Iterable[Block]]


def load_kernel_for(procedure: Procedure) -> None:
    """Compile what the sweep needs now, on a thread that Ctrl-C can interrupt."""
    KindRunning.of(procedure.method.catalogue.kind).stepper(procedure).load()


def bundled(groups: Iterable[Sequence[Task]]) -> Iterator[list[Task]]:
    """Join groups of tasks whose counts have one shape, as many together as suit the memory."""
    filling: dict[Hashable, list[Task]] = {}
    for group in groups:
        first, blocks = group[0], len(group[0].numbers)
        key = (first.point.L, blocks, counts_parts(first.point), first.effort.bundle_key)
        held = filling.setdefault(key, [])
        if held and (len(held) + len(group)) * blocks > min(_MOST_BLOCKS, MOST_SITES / first.size):
            yield held
            held = filling[key] = []
        held += group
    yield from filling.values()


class Bundle:
    """The tasks that one thread holds in memory, whose blocks lie in one stack.

    All its tasks have equally many blocks. If it holds all blocks of a point, it decides for that
    point, and goes on while the goals are cheap.
    """

    def __init__(
        self,
        tasks: Sequence[Task],
        procedure: Procedure,
        read: ReadBlocks,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """Make or read the tasks' blocks. `must_stop` is asked while a user's loop is slow."""
        self.verdicts: list[Verdict] = []
        self._tasks, self._procedure = list(tasks), procedure
        self._width = len(tasks[0].numbers)
        running = KindRunning.of(procedure.method.catalogue.kind)
        self._stepper = stepper = running.stepper(procedure, tasks[0].effort)
        nothing = running.no_counts(tasks[0].point, procedure.method) | stepper.own_counts()
        self._blocks = blocks = _opened(tasks, procedure.method, stepper, read, nothing)
        self._first_clocks = [block.clock for block in blocks]
        self._taken_at = [-1] * len(blocks)  # the clock of each when it was last taken
        catalogue, code = procedure.method.catalogue, procedure.code
        observer = Observer(catalogue, code, must_stop) if code.observables else None
        every = [task.effort.measure_every for task in tasks for _ in task.numbers]
        self._stack = stepper.stack(blocks, every, nothing, observer, must_stop)
        self._words = stepper.first_slice
        self._begin_stage(range(len(tasks)))

    @property
    def is_done(self) -> bool:
        return not self._groups

    def advance(self, seconds: float) -> int:
        """Run for about this long, or to the next goal. Returns the site updates made."""
        group = self._groups[-1]
        updates = self._run_slice(group, seconds)
        for slot in [slot for slot in group if self._is_at_its_goal(slot)]:
            group.remove(slot)
            if self._task_of(slot).goal.stage == WALK:
                self._hand_over(slot)
        if not group:
            self._groups.pop()
        if not self._groups:
            self._begin_stage(self._decide())
        return updates

    def take_arrived(self) -> list[Storable]:
        """The blocks that have reached a goal since they were last taken."""
        moved = (slot for slot, at in enumerate(self._taken_at) if self._blocks[slot].clock > at)
        slots = list(filter(self._is_at_its_goal, moved))
        for slot in slots:
            self._taken_at[slot] = self._blocks[slot].clock
        return list(map(self._storable, slots))

    def under_way(self) -> list[Storable]:
        """The blocks that have moved since they were read or taken, and are short of their goal."""
        return [
            self._storable(slot)
            for slot, block in enumerate(self._blocks)
            if block.clock > max(self._first_clocks[slot], self._taken_at[slot])
            and not self._is_at_its_goal(slot)
        ]

    def _task_of(self, slot: int) -> Task:
        return self._tasks[slot // self._width]

    def _slots_of(self, index: int) -> range:
        return range(index * self._width, (index + 1) * self._width)

    def _is_at_its_goal(self, slot: int) -> bool:
        return self._blocks[slot].clock == self._ends[slot]

    def _storable(self, slot: int) -> Storable:
        task = self._task_of(slot)
        return self._blocks[slot], task.numbers[slot % self._width], task.goal

    def _begin_stage(self, indices: Sequence[int]) -> None:
        """Put these tasks' blocks into groups, of those that take the same random bits."""
        self._stage = indices
        self._ends = [task.end for task in self._tasks for _ in task.numbers]
        sharing: defaultdict[Hashable, list[int]] = defaultdict(list)
        for index in sorted(indices, key=lambda index: -self._tasks[index].goal.end):
            point, _, goal, numbers, *_ = self._tasks[index]
            shares = self._procedure.method.shared and goal.stage != WALK
            key = self._stepper.noise_key(point) if shares else index
            for number, slot in zip(numbers, self._slots_of(index), strict=True):
                self._blocks[slot].warmup = goal.warmup
                self._stack.samples_curves[slot] = not goal.trial
                sharing[key, number].append(slot)
        self._groups = [group for slots in sharing.values() for group in _in_even_parts(slots)]

    def _run_slice(self, group: list[int], seconds: float) -> int:
        """Run a group's earliest blocks for about so long, and return the site updates made.

        The others join as the clock reaches theirs.
        """
        blocks = self._blocks
        first = blocks[min(group, key=lambda slot: blocks[slot].clock)]
        # Rungs of a ladder can take up the shared noise at different steps.
        slots = [slot for slot in group if in_step(blocks[slot], first)]
        clock, warmup = first.clock, min(blocks[slot].warmup for slot in slots)
        words = first.point.cost * (DRAWING + UPDATING * len(slots))
        every = min(self._task_of(slot).effort.steps_between_samples for slot in slots)
        measuring = words * (1 + STEPS_A_SAMPLE / every)
        steps = max(1, self._words / measuring, min(warmup - clock, self._words / words))
        joins = (blocks[slot].clock for slot in group if blocks[slot].clock > clock)
        until = min(clock + int(steps), *joins, *(self._ends[slot] for slot in slots))
        began = time.monotonic()
        self._stack.advance(until, slots, seconds)
        made = (first.clock - clock) * (measuring if first.clock > warmup else words)
        pace = max(made, words) / max(time.monotonic() - began, 1e-9)
        self._words = int(min(8 * max(self._words, words), pace * seconds)) + 1
        copies = sum(self._task_of(slot).effort.copies for slot in slots)
        return (first.clock - clock) * LANES * first.point.L * copies

    def _hand_over(self, slot: int) -> None:
        block, number, _ = self._storable(slot)
        block.handover, method = block.lattice, self._procedure.method
        if method.shared:
            block.streams = self._stepper.shared_streams(block.point, method.seed, number)

    def _decide(self) -> list[int]:
        """Give verdicts on the points with all blocks here, and return the tasks that go on."""
        whole = [index for index in self._stage if self._tasks[index].is_whole]
        tasks = {index: self._tasks[index] for index in whole}
        asked = [i for i, t in tasks.items() if needs_a_verdict(t.goal, t.effort, self._procedure)]
        own = [[self._blocks[slot].counts for slot in self._slots_of(index)] for index in asked]
        found = verdicts_on([tasks[index] for index in asked], own, self._procedure)
        judged = dict(zip(asked, found, strict=True))
        verdicts = [judged.get(i) or Verdict(t.point, t.goal, True) for i, t in tasks.items()]
        following = going_on(list(tasks.values()), verdicts, self._procedure.method.shared)
        after_a_trial: list[int] = []
        for index, verdict, task in zip(whole, verdicts, following, strict=True):
            if not task:
                self.verdicts.append(verdict)
                continue
            if self._tasks[index].goal.trial:
                after_a_trial += self._slots_of(index)
            self._tasks[index] = task
        self._stack.drop_counts(after_a_trial)
        return list(itertools.compress(whole, following))


def _in_even_parts(slots: list[int]) -> Iterator[list[int]]:
    """Split slots into groups of about equal size, each of whole tiles but for the last."""
    parts = -(-len(slots) // (MOST_IN_A_GROUP + TILE - 1))
    size = -(-len(slots) // (parts * TILE)) * TILE
    return (slots[start : start + size] for start in range(0, len(slots), size))


def _starts(task: Task) -> list[Stored | None]:
    """For each block, the record that it continues or is handed on from, if any."""
    pairs = itertools.zip_longest(task.numbers, task.sources, task.handed_from)
    return [own or handed for _, own, handed in pairs]


def _opened(
    tasks: Sequence[Task], method: Method, stepper: Stepper, read: ReadBlocks, nothing: Counts
) -> list[Block]:
    places = (stored for task in tasks for stored in _starts(task) if stored)
    found, blocks = iter(read(list(places))), []
    for task in tasks:
        point, goal = task.point, task.goal
        for index, (number, start) in enumerate(zip(task.numbers, _starts(task), strict=True)):
            if task.sources and task.sources[index]:
                block = next(found)
                block.point = point  # A record has only the digest of bonds.
            else:
                lattice = (
                    next(found).handover if start else stepper.start(point, method.seed, number)
                )
                # A rung walks with noise of its own: the last one's bits would meet their result.
                if method.shared and goal.stage != WALK:
                    streams = stepper.shared_streams(point, method.seed, number)
                else:
                    streams = seed_streams(method.seed, point.key(), number * LANES)
                block = new_block(point, number, lattice, streams, nothing)
            has_measured = block.clock > block.warmup
            if not (has_measured and block.warmup == goal.warmup):
                block.counts = nothing  # Counts go on only under the same warm-up.
            blocks.append(block)
    return blocks
