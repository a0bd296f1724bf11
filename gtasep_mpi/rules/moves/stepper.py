"""A table of moves, as the engine sees any model."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.moves import Move, MovesModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import NAMED_STARTS
from gtasep_mpi.rules.moves.counting import MovesCounting
from gtasep_mpi.rules.moves.steps import MovesSteps
from gtasep_mpi.rules.moves.transitions import MovesTransitions
from gtasep_mpi.rules.starts import Starts, named_lattice
from gtasep_mpi.stepping.base_stack import BaseStack
from gtasep_mpi.stepping.counting import Counting
from gtasep_mpi.stepping.frame_stack import FrameStack
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.pictures import empty_picture
from gtasep_mpi.stepping.stepper import Stepper
from gtasep_mpi.stepping.steps import NO_STEPS, Steps
from gtasep_mpi.user_code.functions import UserCode


class MovesStepper(Stepper):
    model: MovesModel
    first_slice = 1  # A step may have any number of tries.

    def __init__(self, model: MovesModel, code: UserCode) -> None:
        self.model = model
        function = code.start.function if code.start and model.start else None
        self._starts = Starts(model, function)

    def load(self) -> None:
        """Compile the code that all tables share, by one step of the smallest."""
        model = MovesModel.of([Move("flip", "0", "1", "1")], {}, [])
        point = model.point({"L": 1})
        block = start_block(point, 0, 0, named_lattice("empty", model, point))
        MovesSteps(model).make(block, 1, NO_STEPS)

    def start(self, point: Point, seed: int, number: int) -> Words:
        if self.model.start in NAMED_STARTS:
            return named_lattice(self.model.start, self.model, point)
        return self._starts.lattice(point, seed, number)

    def own_counts(self) -> Counts:
        return self.counting().zeros() | empty_picture(self.model.layer_types)

    def transitions(self, point: Point) -> MovesTransitions:
        return MovesTransitions(self.model, point)

    def counting(self) -> Counting:
        return MovesCounting(self.model)

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        return MovesSteps(self.model)

    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        return FrameStack(blocks, every, self.steps(), self.counting(), nothing, observer)
