"""A model's stepper, made to run in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.counts import EACH_CHAIN, Counts
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.in_time.description import kind_in
from gtasep_mpi.kinds.in_time.stack import Course, TrajectoryStack
from gtasep_mpi.kinds.in_time.starts import TrajectoryStarts
from gtasep_mpi.kinds.in_time.tally import Tally
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.stepping.base_stack import BaseStack
from gtasep_mpi.stepping.counting import Counting
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.papers_transitions import PapersTransitions
from gtasep_mpi.stepping.stepper import Stepper
from gtasep_mpi.stepping.steps import NO_STEPS, PapersSteps, Steps
from gtasep_mpi.stepping.transitions import Transitions
from gtasep_mpi.user_code.functions import UserCode


class TrajectoryStepper(Stepper):
    def __init__(
        self,
        method: Method,
        code: UserCode,
        times: Sequence[int],
    ) -> None:
        self.model, self._kind = method.catalogue.model, kind_in(method.catalogue)
        self._inner = stepper_of(self.model, code)
        starts = TrajectoryStarts(self.model, self._kind, code, method.seed)
        self._course = Course(np.array(times, np.int64), method, starts)
        self.first_slice = 1 if starts.users else self._inner.first_slice

    def load(self) -> None:
        """Compile or load the kernels. A user's rule was already compiled when it was tried."""
        block = start_block(Point(1.0, 1.0, 1), 0, 0)
        if self.model is PAPERS_MODEL:
            PapersSteps().make(block, 0, NO_STEPS)
        else:
            self._inner.load()
        tally = Tally(block.point, 1, Method(curves=()), Counting(PAPERS_MODEL), {})
        tally.add(np.zeros(1, np.int64), block.lattice[None], np.zeros((1, 1, LANES)))

    def start(self, point: Point, seed: int, number: int) -> Words:
        if self._kind.starts_stationary:
            return self._inner.start(point, seed, number)
        return np.array(self._course.starts.lattices(point, number, range(1))[0])

    def own_counts(self) -> Counts:
        counts = self.counting().zeros()
        # Those of each chain serve only the columns of a stationary run.
        return {name: x for name, x in counts.items() if not name.startswith(EACH_CHAIN)}

    def transitions(self, point: Point) -> Transitions:
        if (site := self._kind.site_of_the_current(point.L)) < point.L:
            return PapersTransitions(point, site)  # No other model takes `current_at`.
        return self._inner.transitions(point)

    def counting(self) -> Counting:
        return self._inner.counting()

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        return self._inner.steps(must_stop)

    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        steps, counting = self.steps(must_stop), self.counting()
        return TrajectoryStack(
            blocks, every, steps, counting, self._course, nothing, observer, must_stop
        )
