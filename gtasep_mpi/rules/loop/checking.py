"""Before any work, a loop's first steps are made compiled and in plain Python, and must agree."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.rules.loop.plain import OutOfTurns, PlainLoop
from gtasep_mpi.rules.loop.steps import LoopSteps, Work
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.marks import Function

_STEPS = 32
_TURNS = 10_000  # of its loops, for each start; plain Python is slow
_STARTS = (0, 1)  # replicas


def require_agreement(function: Function, steps: LoopSteps, block: Block) -> None:
    for replica in _STARTS:
        plain, stepped = PlainLoop(function, _TURNS), copy.copy(block)
        if not plain.is_faithful:
            return
        in_python = steps.work_on(stepped, 0)
        for step in range(1, _STEPS + 1):
            returned = _plain_step(plain, in_python, replica)
            if returned is None:
                break
            made = steps.make(stepped, 1, np.zeros(0, np.int64))
            assert made
            compiled = steps.work_on(stepped, 0)
            difference = _difference(in_python, compiled, replica)
            if difference := difference or _other_count(returned, made[1][0, :, replica]):
                raise refusal(
                    function,
                    f"does something else when compiled than in plain Python: {difference} in step "
                    f"{step} at {block.point}. Look for a value that is read before it is set, an "
                    "array that is not filled, or a number that overflows its array's type",
                )
            # A chaotic rule would blow up a difference in the last digit of a float.
            for name, layer in compiled.layers_of(replica).items():
                in_python.layers_of(replica)[name][:] = layer


def _plain_step(plain: PlainLoop, work: Work, replica: int) -> Floats | None:
    """None if plain Python cannot tell: numba allows more, such as `math.exp(1000)`."""
    try:
        return np.array(work.step_in_python(plain, replica), float, ndmin=1)
    except OutOfTurns:
        return None
    except InputError as error:
        if isinstance(error.__cause__, ArithmeticError | TypeError | ValueError | RuntimeError):
            return None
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
