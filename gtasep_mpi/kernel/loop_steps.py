"""The loop around a loop rule. `rules/loop/compiling.py` makes a copy of it for each rule."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.generator import generator_from, put_back
from gtasep_mpi.kernel.vector import Words

STEPS_MADE, IS_ABANDONED = range(2)  # in `signals`, which another thread reads and writes

# The copy has the compiled rule here, and whether that takes an `rng`, as 0 or 1.
step: Any = None
GENERATORS = 1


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
        exits[at] = step(*(before_rng + (rng,)[:GENERATORS] + after_rng))
        if taken < len(kept) and kept[taken] == at:
            for place in range(len(layers)):
                frames[taken, place] = layers[place]
            taken += 1
        signals[STEPS_MADE] = at + 1
        if signals[IS_ABANDONED]:
            break
    put_back(rng, state)
