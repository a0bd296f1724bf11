"""The stepper of a user's rule, and the choice between that and the paper's."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.base_stack import BaseStack
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import BINS, PICTURE, PICTURE_STEPS, Counts
from gtasep_mpi.kernel.frame_stack import FrameStack
from gtasep_mpi.kernel.observer import Observer
from gtasep_mpi.kernel.stepper import PapersStepper, Stepper
from gtasep_mpi.kernel.steps import Steps
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.models import Model, UsersModel
from gtasep_mpi.model.parameters import LOOP, Point
from gtasep_mpi.rules.boolean.steps import BooleanSteps
from gtasep_mpi.rules.loop.steps import LoopSteps
from gtasep_mpi.rules.starts import Starts
from gtasep_mpi.user_code.functions import Handle, UserCode


def stepper_of(model: Model, code: UserCode, tiled: bool = False) -> Stepper:
    if not isinstance(model, UsersModel):
        return PapersStepper(tiled)
    assert code.rule
    return RuleStepper(model, code.rule)


class RuleStepper(Stepper):
    first_slice = 1  # How slow it is, only its first steps can tell.

    def __init__(self, model: UsersModel, handle: Handle) -> None:
        self._model, self._handle = model, handle
        self.starts = Starts.of_a_rule(model, handle)

    def load(self) -> None:
        """That was done when it was tried."""

    def start(self, point: Point, seed: int, number: int) -> Words:
        return self.starts.lattice(point, seed, number)

    def own_counts(self) -> Counts:
        """A step may return any number."""
        counts: Counts = {name: np.zeros((BINS, LANES)) for name in self._model.places_of_counts}
        return counts | {PICTURE: np.zeros((PICTURE_STEPS, LANES), np.int64)}

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        if self._model.kind == LOOP:
            return LoopSteps(self._model, self._handle, must_stop)
        return BooleanSteps(self._model, self._handle.function)

    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        steps, places = self.steps(must_stop), self._model.places_of_counts
        return FrameStack(blocks, every, steps, places, nothing, observer)
