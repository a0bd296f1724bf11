"""What the engine asks of a form of rule. `model/forms.py` names the forms."""

from __future__ import annotations

import abc
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.block import Block
from gtasep_mpi.model.code import Fact
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plugins import subclass_in
from gtasep_mpi.stepping.frame_stack import FrameStack
from gtasep_mpi.stepping.steps import Steps
from gtasep_mpi.stepping.transitions import Transitions
from gtasep_mpi.user_code.functions import Handle


class Rule(abc.ABC):
    """A user's rule. The file `form.py` in each form's folder has the subclass that runs it."""

    stack_for_shared_noise: ClassVar[type[FrameStack]] = FrameStack

    def __init__(self, model: UsersModel, handle: Handle) -> None:
        self.model, self.handle = model, handle

    @staticmethod
    def of(model: UsersModel, handle: Handle) -> Rule:
        rule: Rule = subclass_in(f"rules.{model.kind}.form", Rule)(model, handle)
        return rule

    @abc.abstractmethod
    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        """What makes the rule's compiled steps.

        `must_stop` is asked while one is slow to return.
        """

    @abc.abstractmethod
    def plain_step(
        self,
        layers: Mapping[str, NDArray[Any]],
        ring: bool,
        rng: np.random.Generator,
        parameters: Mapping[str, Any],
    ) -> tuple[Any, ...]:
        """Make one step in plain Python, and return the new layers followed by the counts."""

    def transitions(self, point: Point) -> Transitions:
        """The rule's jumps, for the exact solver. Only a form that `can_be_solved` is asked."""
        raise NotImplementedError

    def noise_key(self, point: Point) -> bytes:
        """A key that is equal for points that can take the same random bits."""
        return point.key()

    def inspect(self, points: Sequence[Point]) -> dict[str, Fact]:
        """Check the rule without making a step, and return facts for its identity."""
        return {}

    def check_parameters(
        self, points: Sequence[Point], refined: Collection[str], block: Block
    ) -> None:
        """Raise if the rule cannot take these values, or the fractions that refinement adds."""
        return

    def compare_with_plain_python(self, blocks: Sequence[Block]) -> list[str]:
        """Raise if compiled and plain steps differ. Returns notes on what was not compared."""
        return []
