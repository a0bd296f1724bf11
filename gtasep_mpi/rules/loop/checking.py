"""Before any work, a loop's first steps are made compiled and in plain Python, and must agree."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.rules.loop.plain import OutOfTurns, PlainLoop
from gtasep_mpi.rules.loop.steps import LoopSteps, Work
from gtasep_mpi.stepping.steps import NO_RESTARTS, NO_STEPS
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.marks import Function

_STEPS = 32
_STARTS = (0, 1)  # replicas
# Plain Python is slow, so the turns of the rule's loops are limited: for each start of each point,
# and more generously for one single step if those allow none.
_TURNS, _TURNS_FOR_ONE_STEP = 10_000, 200_000
# numba allows more than Python here, such as its own names for types.
_ONLY_PYTHON_MINDS = (OverflowError, TypeError, RuntimeError)


class _CannotTell(Exception):
    """Plain Python cannot make a step. The argument says why."""


def require_agreement(function: Function, steps: LoopSteps, blocks: Sequence[Block]) -> list[str]:
    """Refuse a loop that differs from plain Python. Return a note if that could not be checked."""
    compared, causes = 0, []

    def compare(block: Block, replica: int, most_steps: int, turns: int) -> int:
        try:
            return _compare(function, steps, block, replica, most_steps, turns)
        except _CannotTell as cause:
            causes.append(str(cause))
            return 0

    for block in blocks:
        compared += sum(compare(block, replica, _STEPS, _TURNS) for replica in _STARTS)
    if not (compared or causes or compare(blocks[0], 0, 1, _TURNS_FOR_ONE_STEP)):
        causes.append(
            f"one step at L = {blocks[0].point.L} would take too long there. A run with a short "
            "chain makes that check"
        )
    return [f"{function.__name__} could not be compared with plain Python: {x}" for x in causes[:1]]


def _compare(
    function: Function, steps: LoopSteps, block: Block, replica: int, most_steps: int, turns: int
) -> int:
    """Make the first steps of one replica in both ways, and return how many the turns allowed."""
    plain, stepped = PlainLoop(function, turns), copy.copy(block)
    if not plain.is_faithful:
        raise _CannotTell("it or a helper has no text of its own, as at Python's own prompt")
    in_python = steps.work_on(stepped, 0)
    for step in range(1, most_steps + 1):
        try:
            returned = _plain_step(plain, in_python, replica)
        except OutOfTurns:
            return step - 1
        made = steps.make(stepped, 1, NO_STEPS, NO_RESTARTS._replace(time=step - 1))
        assert made
        compiled = steps.work_on(stepped, 0)
        difference = _difference(in_python, compiled, replica)
        if difference := difference or _other_count(returned, made[1][0, :, replica]):
            raise refusal(
                function,
                f"does something else when compiled than in plain Python: {difference} in step "
                f"{step} at {block.point}. Look for an array that is not filled, or a number that "
                "overflows its array's type",
            )
        # A chaotic rule would blow up a difference in the last digit of a float.
        for name, layer in compiled.layers_of(replica).items():
            in_python.layers_of(replica)[name][:] = layer
    return most_steps


def _plain_step(plain: PlainLoop, work: Work, replica: int) -> Floats:
    try:
        return np.array(work.step_in_python(plain, replica), float, ndmin=1)
    except InputError as error:
        if isinstance(error.__cause__, _ONLY_PYTHON_MINDS):
            raise _CannotTell(f"there, {error}") from None
        raise


def _difference(in_python: Work, compiled: Work, replica: int) -> str:
    layers = compiled.layers_of(replica)
    for name, layer in in_python.layers_of(replica).items():
        if len(sites := np.flatnonzero(~_are_close(layer, layers[name]))):
            return f"{name}[{sites[0]}] becomes {layers[name][sites[0]]} for {layer[sites[0]]}"
    return ""


def _other_count(in_python: Floats, compiled: Floats) -> str:
    for place in np.flatnonzero(~_are_close(in_python, compiled)):
        return f"it returns {compiled[place]:g} for {in_python[place]:g}"
    return ""


def _are_close(one: NDArray[Any], other: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isclose(one, other, 1e-5, 1e-9) if one.dtype.kind == "f" else one == other)
