"""A model's stepper, made to run in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.counts import BINS, Counts
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.in_time.description import kind_in
from gtasep_mpi.kinds.in_time.stack import Course, TrajectoryStack
from gtasep_mpi.kinds.in_time.starts import TrajectoryStarts
from gtasep_mpi.kinds.in_time.tally import Tally
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.stepping.base_stack import BaseStack
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.stepper import Stepper
from gtasep_mpi.stepping.steps import NO_STEPS, PapersSteps, Steps
from gtasep_mpi.user_code.functions import UserCode


class TrajectoryStepper(Stepper):
    def __init__(
        self,
        catalogue: Catalogue,
        code: UserCode,
        seed: int,
        curves: Sequence[str],
        times: Sequence[int],
    ) -> None:
        self._kind, self._inner = kind_in(catalogue), stepper_of(catalogue.model, code)
        starts = TrajectoryStarts(catalogue.model, self._kind, code, seed)
        self._course = Course(np.array(times, np.int64), catalogue, curves, starts)
        self.first_slice = 1 if starts.users else self._inner.first_slice

    def load(self) -> None:
        """Compile or load the kernels. A user's rule was already compiled when it was tried."""
        block = start_block(Point(1.0, 1.0, 1), 0, 0)
        if self._course.catalogue.model is PAPERS_MODEL:
            PapersSteps().make(block, 0, NO_STEPS)
        tally = Tally(block.point, 1, BUILT_IN, (), {})
        tally.add(np.zeros(1, np.int64), block.lattice[None], np.zeros((1, 1, LANES)))

    def start(self, point: Point, seed: int, number: int) -> Words:
        if self._kind.starts_stationary:
            return self._inner.start(point, seed, number)
        return np.array(self._course.starts.lattices(point, number, range(1))[0])

    def own_counts(self) -> Counts:
        places = self._course.catalogue.model.stored_count_indices
        return {name: np.zeros((BINS, LANES)) for name in places}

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
        steps = self.steps(must_stop)
        return TrajectoryStack(blocks, every, steps, self._course, nothing, observer, must_stop)
