"""The loop around a loop rule. `rules/loop/compiling.py` makes a copy of it for each rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic
from numpy.typing import NDArray

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.rules.loop.generator import generator_from, put_back

STEPS_MADE, IS_ABANDONED = range(2)  # in `signals`, which another thread reads and writes

# The copy has the compiled rule here. numba drops the branch that a constant rules out.
step: Any = None
TAKES_RNG = True
TAKES_THE_TIME, PLACE_OF_THE_TIME = False, 0  # among its arguments


def around_rng(arguments: Mapping[str, Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The rule's arguments before its `rng`, and those after."""
    values, place = tuple(arguments.values()), [*arguments, "rng"].index("rng")
    return values[:place], values[place + 1 :]


@intrinsic
def put_counts(typing: Any, counts: Any, at: Any, returned: Any) -> Any:
    """Store what a step returned, a number or a tuple of them, in row `at` of the counts."""
    is_a_tuple = isinstance(returned, types.BaseTuple)
    kinds = list(returned) if is_a_tuple else [returned]

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counts)(context, builder, values[0]).data
        numbers = cgutils.unpack_tuple(builder, values[2]) if is_a_tuple else [values[2]]
        row = builder.gep(data, [builder.mul(values[1], values[1].type(len(kinds)))])
        for place, (number, kind) in enumerate(zip(numbers, kinds, strict=True)):
            as_a_float = context.cast(builder, number, kind, types.float64)
            builder.store(as_a_float, builder.gep(row, [values[1].type(place)]))

    return types.void(counts, types.intp, returned), build


@intrinsic(prefer_literal=True)
def with_the_time(typing: Any, arguments: Any, place: Any, time: Any) -> Any:
    """The tuple of a rule's arguments, with the time at this place, which is a constant."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        changed = builder.insert_value(values[0], values[2], place.literal_value)
        return impl_ret_borrowed(context, builder, arguments, changed)

    return arguments(arguments, place, types.int64), build


def make_steps(
    before_rng: tuple[Any, ...],
    after_rng: tuple[Any, ...],
    layers: Words,
    state: Words,
    time: Words,
    kept: Words,
    restarts: Words,
    starts: Words,
    frames: Words,
    counts: NDArray[np.float64],
    signals: Words,
) -> None:
    """Make a step of one replica for each row of `counts`, and keep the `kept` frames.

    `layers` is the memory of the rule's own arguments, as words. After each step among `restarts`,
    the next of the `starts` is put there. `time` has one value, the steps since the latest start.
    """
    rng, taken, restarted = generator_from(state), 0, 0
    for at in range(len(counts)):
        if TAKES_RNG:  # noqa: SIM108
            arguments = before_rng + (rng,) + after_rng  # noqa: RUF005
        else:
            arguments = before_rng
        if TAKES_THE_TIME:
            put_counts(counts, at, step(*with_the_time(arguments, PLACE_OF_THE_TIME, time[0])))
            time[0] += 1
        else:
            put_counts(counts, at, step(*arguments))
        if taken < len(kept) and kept[taken] == at:
            for place in range(len(layers)):
                frames[taken, place] = layers[place]
            taken += 1
        if restarted < len(restarts) and restarts[restarted] == at:
            for place in range(len(layers)):
                layers[place] = starts[restarted, place]
            restarted, time[0] = restarted + 1, 0
        signals[STEPS_MADE] = at + 1
        if signals[IS_ABANDONED]:
            break
    put_back(rng, state)
