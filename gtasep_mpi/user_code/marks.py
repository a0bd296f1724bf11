"""The decorators. Each returns the very function, so that it can still be called as a helper."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

from gtasep_mpi.model.forms import BOOLEAN, LOOP
from gtasep_mpi.user_code.texts import remember_text

Function = Callable[..., Any]
Marked = TypeVar("Marked", bound=Function)

OBSERVABLE, DERIVED = "observable", "derived"


class Mark(NamedTuple):
    kind: str  # OBSERVABLE, DERIVED, LOOP or BOOLEAN
    layers: Sequence[str] | Mapping[str, type] = ("occupation",)
    start: Function | None = None
    counts: Sequence[str] = ()
    variables: Mapping[str, type] = {}


def mark_of(thing: object) -> Mark | None:
    mark = getattr(thing, "gtasep_mark", None) if callable(thing) else None
    return mark if isinstance(mark, Mark) else None


def observable(function: Marked) -> Marked:
    """Mark a function as something to measure, for the key `observables`.

    Args:
        function: It takes `occupation[k, i - 1]`, a read-only bool array of many sampled
            configurations, and returns a number for each (a scalar) or a row for each (a curve).
            Its other arguments are filled by name from the point's parameters and a rule's
            layers. It can also take `particles`, their number in each configuration, which is
            quicker if that is all it needs.
            Its name and the first line of its docstring become the observable's.

    Returns:
        The same function.

    Example:
        >>> @gtasep_mpi.observable
        ... def m2(occupation):
        ...     return (2 * occupation.mean(axis=1) - 1) ** 2
        >>> gtasep_mpi.simulate(**chain, observables=[m2]).point().m2_err < 0.01
        True
    """
    return _marked(function, Mark(OBSERVABLE))


def derived(function: Marked) -> Marked:
    """Mark a function of means, for the key `observables`. It does what `Results.derive` does.

    Its numbers are stored in the result file, so the commands and the report have them. It can be
    added to a finished run, or changed, with no new steps.

    Args:
        function: Its arguments are filled by name with a point's scalars, other derived ones among
            them, and with its parameters, as plain numbers.

    Returns:
        The same function.

    Example:
        >>> @gtasep_mpi.derived
        ... def speed(current, density):
        ...     return current / density
        >>> round(gtasep_mpi.simulate(**chain, observables=[speed]).point().speed, 1)
        0.4
    """
    return _marked(function, Mark(DERIVED))


def loop_rule(
    function: Function | None = None,
    *,
    layers: Sequence[str] | Mapping[str, type] = ("occupation",),
    start: Function | None = None,
    counts: Sequence[str] = (),
    variables: Mapping[str, type] | None = None,
) -> Any:
    """Mark a function as one step of one chain, for the key `rule`. numba compiles it.

    Args:
        function: It changes its layers in place, and returns what `current` is to count. Its
            arguments are filled by name: the layers and variables, `rng`, `L`, `bonds`, and a
            ring's `density`. In a run in time, `t` is the number of steps made so far. Any other
            argument is a parameter, and so a key of the config.
        layers: The names of the bool arrays, of L values each, that make up a configuration. A
            dict gives each its type: `bool`, `int` or `float`.
        start: A function that returns one start, or two opposite ones. A start is an array of L
            values for the first layer, or a dict of such arrays by layer. Its arguments are filled
            by name too. If it takes `rng`, it is called for each replica, with a NumPy generator.
        counts: The names of the numbers that it returns, if not only `current`. Each becomes a
            scalar, the mean for each step.
        variables: The type of each single number that a chain keeps from step to step, by its
            name. The function gets it as an array of length 1. It is 0 unless a start gives it.

    Returns:
        The same function.

    Example:
        >>> @gtasep_mpi.loop_rule
        ... def flips(occupation, rng, L):
        ...     occupation[rng.integers(0, L)] ^= True
        ...     return 0
        >>> round(gtasep_mpi.simulate(rule=flips, L=10).point().density, 1)
        0.5
    """
    return _rule(function, Mark(LOOP, layers, start, counts, variables or {}))


def boolean_rule(
    function: Function | None = None,
    *,
    layers: Sequence[str] | Mapping[str, type] = ("occupation",),
    start: Function | None = None,
    counts: Sequence[str] = (),
) -> Any:
    """Mark a function as one step in which all sites decide at once, for the key `rule`.

    Args:
        function: It combines its layers with `&`, `|`, `^`, `~`, their methods `ahead` and
            `behind`, and the methods `site`, `coin` and `follow` of its argument `chain`. It
            returns the new layers, and then the hops. Its other arguments are as for `loop_rule`.
        layers, start: As for `loop_rule`, but every layer is bool.
        counts: Names for values that it returns in place of the hops. Each becomes a scalar: the
            mean number of sites at which that value is true.

    Returns:
        The same function.

    Example:
        >>> @gtasep_mpi.boolean_rule
        ... def parallel(occupation, chain, p):
        ...     hops = occupation & ~occupation.ahead() & chain.coin(p)
        ...     return (occupation & ~hops) | hops.behind(), hops
        >>> round(gtasep_mpi.simulate(rule=parallel, L=200, density=0.5, p=0.75).point().current, 2)
        0.25
    """
    return _rule(function, Mark(BOOLEAN, layers, start, counts))


def _rule(function: Function | None, mark: Mark) -> Any:
    """Mark a rule, whether or not its decorator was written with brackets."""
    return _marked(function, mark) if function else lambda later: _marked(later, mark)


def _marked(function: Marked, mark: Mark) -> Marked:
    if inspect.ismethod(method := function):  # It can carry no mark.
        function = cast(Marked, functools.update_wrapper(functools.partial(method), method))
    for marked in (function, mark.start):
        if isinstance(marked, FunctionType):
            remember_text(marked)
    function.gtasep_mark = mark  # type: ignore[attr-defined]
    return function
