"""Tasks that a thread holds in memory together, and takes as far as it may, a slice at a call."""

from __future__ import annotations

import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

from gtasep_mpi.config.sweep import Procedure
from gtasep_mpi.kernel import LANES, TILE
from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.counts import BinnedCounts, Counts, binned, counts_parts, no_counts
from gtasep_mpi.kernel.stack import Stack, in_step
from gtasep_mpi.plan.goals import needs_a_verdict, verdicts_on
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
    words_in_effect,
)
from gtasep_mpi.storage.records import Storable

_FIRST_SLICE_WORDS = 1_000_000
_MOST_BLOCKS = 512

ReadBlocks = Callable[[Sequence[Stored]], Iterable[Block]]


def bundled(groups: Iterable[Sequence[Task]]) -> Iterator[list[Task]]:
    """Whole groups whose counts have one shape, as many together as suit the memory."""
    filling: dict[Hashable, list[Task]] = {}
    for group in groups:
        sites, blocks = group[0].point.L, len(group[0].numbers)
        key = (sites, blocks, counts_parts(group[0].point))
        held = filling.setdefault(key, [])
        if held and (len(held) + len(group)) * blocks > min(_MOST_BLOCKS, MOST_SITES / sites):
            yield held
            held = filling[key] = []
        held += group
    yield from filling.values()


class Bundle:
    """Whoever holds all blocks of a point decides for it, and goes on while its goals are cheap.

    Its tasks have as many blocks as each other, which lie task by task in the slots of one stack.
    """

    def __init__(self, tasks: Sequence[Task], procedure: Procedure, read: ReadBlocks) -> None:
        self.verdicts: list[Verdict] = []
        self._tasks, self._procedure = list(tasks), procedure
        self._width = len(tasks[0].numbers)
        self._blocks = blocks = _opened(tasks, procedure, read)
        self._first_clocks = [block.clock for block in blocks]
        self._taken_at = [-1] * len(blocks)  # the clock of each when it was last taken
        every = [task.effort.measure_every for task in tasks for _ in task.numbers]
        self._stack = Stack(blocks, every, procedure.method.tiled)
        self._words = _FIRST_SLICE_WORDS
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
        slots = [slot for slot, at in enumerate(self._taken_at) if self._blocks[slot].clock > at]
        for slot in (slots := list(filter(self._is_at_its_goal, slots))):
            self._taken_at[slot] = self._blocks[slot].clock
        return list(map(self._storable, slots))

    def under_way(self) -> list[Storable]:
        """The other blocks that have moved."""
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
        self._ends = [task.goal.end for task in self._tasks for _ in task.numbers]
        sharing: defaultdict[Hashable, list[int]] = defaultdict(list)
        for index in sorted(indices, key=lambda index: -self._tasks[index].goal.end):
            point, _, goal, numbers, *_ = self._tasks[index]
            shares = self._procedure.method.shared and goal.stage != WALK
            key = point.noise_key() if shares else index
            for number, slot in zip(numbers, self._slots_of(index), strict=True):
                self._blocks[slot].warmup = goal.warmup
                self._stack.samples_curves[slot] = not goal.trial
                sharing[key, number].append(slot)
        self._groups = [group for slots in sharing.values() for group in _in_even_parts(slots)]

    def _run_slice(self, group: list[int], seconds: float) -> int:
        """The earliest blocks run; others join as the clock reaches theirs."""
        blocks = self._blocks
        first = blocks[min(group, key=lambda slot: blocks[slot].clock)]
        # Rungs of a ladder can take up the shared noise at different steps.
        slots = [slot for slot in group if in_step(blocks[slot], first)]
        clock, warmup = first.clock, min(blocks[slot].warmup for slot in slots)
        words = words_in_effect(first.point) * (DRAWING + UPDATING * len(slots))
        every = min(self._task_of(slot).effort.measure_every for slot in slots)
        measuring = words * (1 + STEPS_A_SAMPLE / every)
        steps = max(1, self._words / measuring, min(warmup - clock, self._words / words))
        joins = (blocks[slot].clock for slot in group if blocks[slot].clock > clock)
        until = min(clock + int(steps), *joins, *(self._ends[slot] for slot in slots))
        began = time.monotonic()
        self._stack.advance(until, slots)
        made = (until - clock) * (measuring if until > warmup else words)
        pace = max(made, words) / max(time.monotonic() - began, 1e-9)
        self._words = int(min(8 * self._words, pace * seconds)) + 1
        return (until - clock) * LANES * first.point.L * len(slots)

    def _hand_over(self, slot: int) -> None:
        block, number, _ = self._storable(slot)
        block.handover, method = block.lattice, self._procedure.method
        if method.shared:
            block.streams = start_block(block.point, method.seed, number, shared=True).streams

    def _decide(self) -> list[int]:
        """For the points that are held whole. Returns the tasks that go on."""
        whole = [index for index in self._stage if self._tasks[index].is_whole]
        counts = binned(self._stack.counts)
        by_task = [
            array.reshape(len(self._tasks), self._width, *array.shape[1:]) for array in counts
        ]
        tasks = {index: self._tasks[index] for index in whole}
        asked = [i for i, t in tasks.items() if needs_a_verdict(t.goal, t.effort, self._procedure)]
        own = [BinnedCounts(*(array[index] for array in by_task)) for index in asked]
        found = verdicts_on([tasks[index] for index in asked], own, self._procedure)
        judged = dict(zip(asked, found, strict=True))
        verdicts = [judged.get(i) or Verdict(t.point, t.goal, True) for i, t in tasks.items()]
        following = going_on(list(tasks.values()), verdicts, self._procedure.method.shared)
        for index, verdict, task in zip(whole, verdicts, following, strict=True):
            if not task:
                self.verdicts.append(verdict)
                continue
            if self._tasks[index].goal.trial:  # Its counts are dropped.
                for array in by_task:
                    array[index] = 0
            self._tasks[index] = task
        return list(itertools.compress(whole, following))


def _in_even_parts(slots: list[int]) -> Iterator[list[int]]:
    """Of whole tiles, but for the last."""
    parts = -(-len(slots) // (MOST_IN_A_GROUP + TILE - 1))
    size = -(-len(slots) // (parts * TILE)) * TILE
    return (slots[start : start + size] for start in range(0, len(slots), size))


def _starts(task: Task) -> list[Stored | None]:
    """For each block, the record that it continues or is handed on from, if any."""
    pairs = itertools.zip_longest(task.numbers, task.sources, task.handed_from)
    return [own or handed for _, own, handed in pairs]


def _opened(tasks: Sequence[Task], procedure: Procedure, read: ReadBlocks) -> list[Block]:
    method, first = procedure.method, tasks[0].point
    controlled = method.controlled and not first.is_ring
    parts = counts_parts(first)
    nothing = no_counts(first.L, method.correlations, controlled, method.curves, parts)
    for array in nothing:
        array.flags.writeable = False
    places = (stored for task in tasks for stored in _starts(task) if stored)
    found, blocks = iter(read(list(places))), []
    for task in tasks:
        point, goal = task.point, task.goal
        for index, (number, start) in enumerate(zip(task.numbers, _starts(task), strict=True)):
            if task.sources and task.sources[index]:
                block = next(found)
                block.point = point  # A record has only the digest of bonds.
            else:
                lattice = next(found).handover if start else None
                # A rung walks with noise of its own: the last one's bits would meet their result.
                shared = method.shared and goal.stage != WALK
                block = start_block(point, method.seed, number, lattice, shared, nothing)
            # Counts go on only under the same warm-up, and a trial's record has no curves.
            pairs = zip(block.counts, nothing, strict=True)
            kept = Counts._make(own if own.size and none.size else none for own, none in pairs)
            block.counts = kept if goal.warmup == block.warmup < block.clock else nothing
            blocks.append(block)
    return blocks
