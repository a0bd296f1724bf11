"""One step of a user's rule, on plain arrays."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gtasep_mpi.kernel.layers import DTYPES
from gtasep_mpi.model.parameters import LOOP
from gtasep_mpi.rules.boolean.language import checked_return
from gtasep_mpi.rules.boolean.plain import PlainChain, Sites
from gtasep_mpi.rules.declaring import model_of
from gtasep_mpi.rules.loop.plain import PlainLoop
from gtasep_mpi.user_code.blame import blamed_for_misuse, refusal
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.marks import Function


def step(
    rule: Function, *layers: ArrayLike, ring: bool = False, rng: Any = None, **parameters: Any
) -> tuple[Any, ...]:
    """Make one step of your own rule in plain Python, so that you can print and debug it.

    Args:
        rule: A function with `loop_rule` or `boolean_rule` before it.
        *layers: A value for each site, for each of the rule's layers. They are not changed.
        ring: Whether a Boolean rule's chain is a ring.
        rng: A NumPy generator, or a seed for one. By default each call has fresh numbers.
        **parameters: The rule's parameters, and its `bonds` or `density` if it takes them.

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
    types = [DTYPES[kind] for kind in described.layer_types.values()]
    arrays = [np.array(layer, kind) for layer, kind in zip(layers, types, strict=False)]
    shapes = {array.shape for array in arrays}
    if len(layers) != len(types) or len(shapes) > 1 or arrays[0].ndim != 1:
        raise refusal(rule, f"needs a flat array of one length for {', '.join(described.layers)}")
    chain = PlainChain(len(arrays[0]), ring, generator := np.random.default_rng(rng))
    if described.kind != LOOP:
        arrays = list(map(chain.sites, arrays))
    given = dict(zip(described.layers, arrays, strict=True))
    given |= {"rng": generator, "chain": chain, "L": chain.L, "ring": ring}  # type: ignore[dict-item]
    taken = {name: value for name, value in given.items() if name in arguments_of(rule)}
    arguments = inspect.signature(rule).bind(**taken, **parameters)
    arguments.apply_defaults()
    if described.kind == LOOP:
        plain = PlainLoop(rule)
        with blamed_for_misuse(rule):
            returned = plain.step(arguments.arguments)
        plain.require_layers_in_place(dict(zip(described.layers, arrays, strict=True)))
        return (*arrays, *returned) if isinstance(returned, tuple) else (*arrays, returned)
    returned = rule(**arguments.arguments)
    values = checked_return(rule, returned, described, lambda x: isinstance(x, Sites))
    return tuple(map(np.asarray, values))
