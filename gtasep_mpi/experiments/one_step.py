"""One step of a user's rule, on plain arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gtasep_mpi.model.layer_types import values_in
from gtasep_mpi.rules.declaring import model_of
from gtasep_mpi.rules.form import Rule
from gtasep_mpi.stepping.layers import DTYPES
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import Handle
from gtasep_mpi.user_code.marks import Function


def step(
    rule: Function, *layers: ArrayLike, ring: bool = False, rng: Any = None, **parameters: Any
) -> tuple[Any, ...]:
    """Make one step of your own rule in plain Python, so that you can print and debug it.

    Args:
        rule: A function with `loop_rule` or `boolean_rule` before it.
        *layers: A value for each site, for each of the rule's layers, and then a number for
            each of its variables. They are not changed.
        ring: Whether a Boolean rule's chain is a ring.
        rng: A NumPy generator, or a seed for one. By default each call has fresh numbers.
        **parameters: The rule's parameters, and its `bonds`, `density` or `t` if it takes them.

    Returns:
        The new layers as arrays. Then come a Boolean rule's hops or counts, as truths for each
        site, or the numbers that a loop returned.

    Example:
        >>> @gtasep_mpi.boolean_rule
        ... def parallel(occupation, chain, p):
        ...     hops = occupation & ~occupation.ahead() & chain.coin(p)
        ...     return (occupation & ~hops) | hops.behind(), hops
        >>> experiments.step(parallel, [1, 1, 0, 0], p=1)[0].astype(int)
        array([1, 0, 1, 0])
    """
    described = model_of(rule)
    types = list(described.layer_types.values())
    arrays = [np.array(x, DTYPES[kind], ndmin=1) for x, kind in zip(layers, types, strict=False)]
    shapes = [(values_in(kind, arrays[0].size if arrays else 0),) for kind in types]
    if [array.shape for array in arrays] != shapes or len(layers) != len(types):
        names = ", ".join(described.layers)
        raise refusal(rule, f"needs a flat array of one length for {names}, or a variable's number")
    by_name = dict(zip(described.layers, arrays, strict=True))
    generator = np.random.default_rng(rng)
    return Rule.of(described, Handle(rule)).plain_step(by_name, ring, generator, parameters)
