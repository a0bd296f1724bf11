"""The loop around a loop rule. `rules/loop/compiling.py` makes a copy of it for each rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.generator import generator_from, put_back
from gtasep_mpi.kernel.vector import Words

STEPS_MADE, IS_ABANDONED = range(2)  # in `signals`, which another thread reads and writes

# The copy has the compiled rule here. numba drops the branch that a constant rules out.
step: Any = None
TAKES_RNG = True


def around_rng(arguments: Mapping[str, Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The rule's arguments before its `rng`, and those after."""
    values, place = tuple(arguments.values()), [*arguments, "rng"].index("rng")
    return values[:place], values[place + 1 :]


def make_steps(
    before_rng: tuple[Any, ...],
    after_rng: tuple[Any, ...],
    layers: NDArray[np.bool_],
    state: Words,
    kept: Words,
    frames: NDArray[np.bool_],
    exits: NDArray[np.float64],
    signals: Words,
) -> None:
    """A step of one replica for each of `exits`. The layers after the `kept` ones go to `frames`.

    `layers` is the memory of the rule's own arguments, as one flat array.
    """
    rng, taken = generator_from(state), 0
    for at in range(len(exits)):
        if TAKES_RNG:
            exits[at] = step(*(before_rng + (rng,) + after_rng))  # noqa: RUF005
        else:
            exits[at] = step(*before_rng)
        if taken < len(kept) and kept[taken] == at:
            for place in range(len(layers)):
                frames[taken, place] = layers[place]
            taken += 1
        signals[STEPS_MADE] = at + 1
        if signals[IS_ABANDONED]:
            break
    put_back(rng, state)
