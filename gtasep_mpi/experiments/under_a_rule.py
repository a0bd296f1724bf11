"""Watching a user's rule: a step at a time on plain arrays, or as the fast path runs it."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.block import start_block, unpack, words_for
from gtasep_mpi.model.parameters import LOOP, Point
from gtasep_mpi.rules.boolean.language import checked_return
from gtasep_mpi.rules.boolean.plain import PlainChain, Sites
from gtasep_mpi.rules.loop.plain import PlainLoop
from gtasep_mpi.rules.stack import steps_of
from gtasep_mpi.rules.starts import starts_of
from gtasep_mpi.rules.trying import rule_of
from gtasep_mpi.user_code.blame import blamed_for_misuse, refusal
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.waiting import progress_bar

_SITES_A_SLICE = 1 << 20  # times steps


def step(
    rule: Function, *layers: ArrayLike, ring: bool = False, rng: Any = None, **parameters: Any
) -> tuple[Any, ...]:
    """Make one step of your own rule in plain Python, so that you can print and debug it.

    Args:
        rule: A function with `loop_rule` or `boolean_rule` before it.
        *layers: A truth for each site, for each of the rule's layers. They are not changed.
        ring: Whether a Boolean rule's chain is a ring.
        rng: A NumPy generator, or a seed for one. By default each call has fresh numbers.
        **parameters: The rule's parameters, and its `bonds` or `density` if it takes them.

    Returns:
        The new layers as bool arrays. Then come a Boolean rule's hops, or what a loop returned.

    Example:
        >>> @gtasep_mpi.boolean_rule
        ... def parallel(occupation, chain, p):
        ...     hops = occupation & ~occupation.ahead() & chain.coin(p)
        ...     return (occupation & ~hops) | hops.behind(), hops
        >>> experiments.step(parallel, [1, 1, 0, 0], p=1)[0].astype(int)
        array([1, 0, 1, 0])
    """
    described = rule_of(rule)
    arrays = [np.array(layer, bool) for layer in layers]
    shapes = {array.shape for array in arrays}
    if len(arrays) != len(described.layers) or len(shapes) > 1 or arrays[0].ndim != 1:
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
        return (*arrays, returned)
    returned = rule(**arguments.arguments)
    values = checked_return(rule, returned, described.layers, lambda x: isinstance(x, Sites))
    return tuple(map(np.asarray, values))


def space_time_of(config: Mapping[str, Any], steps: int, warmup: int) -> NDArray[np.bool_]:
    """Of the first layer of replica 0."""
    sweep = sweep_from(config)
    point, catalogue = _only_point(sweep), sweep.method.catalogue
    assert catalogue.rule
    block = start_block(point, sweep.method.seed, 0, starts_of(point, sweep.code))
    stepper, most = steps_of(catalogue.rule, sweep.code), 1 + min(_SITES_A_SLICE // point.L, 10_000)
    rows = []
    with progress_bar(warmup + steps, "steps") as bar:
        while block.clock < warmup + steps:
            is_shown = block.clock >= warmup
            count = min(most, (warmup + steps if is_shown else warmup) - block.clock)
            made = stepper.make(block, count, np.arange(count if is_shown else 0))
            assert made
            rows.append(unpack(made[0][:, : words_for(point.L), :1], point.L)[:, 0])
            bar.update(count)
    return np.concatenate(rows)


def _only_point(sweep: Sweep) -> Point:
    if len(sweep.efforts) > 1:
        raise InputError("give one value for each parameter")
    return next(iter(sweep.efforts))
