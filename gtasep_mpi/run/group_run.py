"""The blocks of one group on their way to their goals, a slice of time at a call."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, start_block, words_for
from gtasep_mpi.kernel.counts import CURVE_COUNTS, no_counts
from gtasep_mpi.kernel.group import Group, in_step
from gtasep_mpi.plan.tasks import WALK, Goal, Stored, Task

_FIRST_SLICE_WORDS = 200_000

Storable = tuple[Block, int, Goal]


class GroupRun:
    """The earliest blocks run; others join as the clock reaches theirs."""

    def __init__(
        self, tasks: Sequence[Task], method: Method, read: Callable[[Stored], Block]
    ) -> None:
        self._tasks, self._method = tasks, method
        self._blocks = blocks = [_opened(task, method, read) for task in tasks]
        self.unfinished = list(range(len(tasks)))
        self._words = _FIRST_SLICE_WORDS
        every = [task.measure_every for task in tasks]
        curves = [not task.goal.trial for task in tasks]
        self._group = Group(blocks, every, curves, method.tiled)

    def advance(self, seconds: float) -> int:
        """Run for about this long, or to the next goal. Returns the site updates made."""
        first = min((self._blocks[slot] for slot in self.unfinished), key=lambda block: block.clock)
        clock, sites = first.clock, first.point.L
        # Rungs of a ladder can take up the shared noise at different steps.
        slots = [slot for slot in self.unfinished if in_step(self._blocks[slot], first)]
        # A stride timed without measurement could be far too long with it.
        warmups = [self._tasks[slot].goal.warmup for slot in slots]
        events = [*warmups, *(self._blocks[slot].clock for slot in self.unfinished)]
        ends = (self._tasks[slot].goal.end for slot in slots)
        full = clock + max(1, self._words // (words_for(sites) * len(slots)))
        until = min(full, *ends, *(event for event in events if event > clock))
        began = time.monotonic()
        self._group.advance(until, slots)
        if until == full:
            self._words = (
                int(self._words * min(8, seconds / max(time.monotonic() - began, 1e-9))) + 1
            )
        if until in warmups:
            self._words = self._words * min(100, *(t.measure_every for t in self._tasks)) // 100 + 1
        return (until - clock) * LANES * sites * len(slots)

    def take_finished(self) -> list[Storable]:
        done = [s for s in self.unfinished if self._blocks[s].clock == self._tasks[s].goal.end]
        self.unfinished = [slot for slot in self.unfinished if slot not in done]
        for block, number, goal in (finished := [self._storable(slot) for slot in done]):
            if goal.stage == WALK:
                block.handover = block.lattice
                if self._method.shared:
                    block.streams = start_block(
                        block.point, self._method.seed, number, shared=True
                    ).streams
        return finished

    def begun(self) -> list[Storable]:
        """The unfinished blocks that have moved."""
        moved = (s for s in self.unfinished if self._blocks[s].clock > self._tasks[s].clock)
        return [self._storable(slot) for slot in moved]

    def _storable(self, slot: int) -> Storable:
        return self._blocks[slot], self._tasks[slot].number, self._tasks[slot].goal


def _opened(task: Task, method: Method, read: Callable[[Stored], Block]) -> Block:
    point = task.point
    if task.source:
        block = replace(read(task.source), point=point)  # A record has only the digest of bonds.
    else:
        lattice = read(task.handed_from).handover if task.handed_from else None
        # A rung walks with noise of its own: the last rung's bits would meet their own result.
        shared = method.shared and task.goal.stage != WALK
        block = start_block(point, method.seed, task.number, lattice, shared)
    if task.goal.warmup == block.warmup < block.clock and not task.goal.trial:
        return block
    counts = no_counts(point.L, method.correlations, method.controlled and not point.is_ring)
    if task.goal.warmup == block.warmup < block.clock:  # A trial's record has no curves.
        counts = block.counts._replace(**{name: getattr(counts, name) for name in CURVE_COUNTS})
    return replace(block, counts=counts, warmup=task.goal.warmup)
