"""The stepper of a user's rule, and the choice between that and the paper's."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.counts import NOISE, Counts
from gtasep_mpi.kernel.random_bits import seed_streams
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.models import Model, UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plugins import subclass_in
from gtasep_mpi.rules.form import Rule
from gtasep_mpi.rules.starts import Starts
from gtasep_mpi.stepping.base_stack import BaseStack
from gtasep_mpi.stepping.frame_stack import FrameStack
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.pictures import empty_picture
from gtasep_mpi.stepping.stepper import PapersStepper, Stepper
from gtasep_mpi.stepping.steps import Steps
from gtasep_mpi.stepping.transitions import Transitions
from gtasep_mpi.user_code.functions import Handle, UserCode


def stepper_of(model: Model, code: UserCode, tiled: bool = False) -> Stepper:
    if not isinstance(model, UsersModel):
        return PapersStepper(tiled)
    if not code.rule:  # It is no function, and so its form has a stepper of its own.
        stepper: Stepper = subclass_in(f"rules.{model.kind}.stepper", Stepper)(model, code)
        return stepper
    return RuleStepper(model, code.rule, shared=tiled)


class RuleStepper(Stepper):
    first_slice = 1  # How slow it is, only its first steps can tell.

    def __init__(self, model: UsersModel, handle: Handle, shared: bool = False) -> None:
        self.model, self._shared = model, shared
        self.rule = Rule.of(model, handle)
        self._noise_keys: dict[Point, bytes] = {}
        self.starts = Starts.of_a_rule(model, handle)

    def load(self) -> None:
        """Do nothing, as a rule is compiled when it is tried."""

    def start(self, point: Point, seed: int, number: int) -> Words:
        return self.starts.lattice(point, seed, number)

    def noise_key(self, point: Point) -> bytes:
        if point not in self._noise_keys:
            self._noise_keys[point] = self.rule.noise_key(point)
        return self._noise_keys[point]

    def shared_streams(self, point: Point, seed: int, number: int) -> Words:
        """The streams that a block shares, and then its own for the coins at single sites."""
        keys = (self.noise_key(point), b"at single sites " + point.key())
        return np.concatenate([seed_streams(seed, key, number * LANES) for key in keys])

    def own_counts(self) -> Counts:
        """Zeros for the rule's counts, which are floats, and for the picture that it keeps."""
        counts = self.counting().zeros()
        counts |= {NOISE: np.zeros((1, LANES), np.int64)} if self._shared else {}
        return counts | empty_picture(self.model.layer_types)

    def transitions(self, point: Point) -> Transitions:
        return self.rule.transitions(point)

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        return self.rule.steps(must_stop)

    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        kind = self.rule.stack_for_shared_noise if self._shared else FrameStack
        return kind(blocks, every, self.steps(must_stop), self.counting(), nothing, observer)
