"""Refusing a function that draws random numbers of its own, which no seed or checkpoint holds."""

from __future__ import annotations

import pickle
import random
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.marks import Function

_MOST_REPEATS, _LEAST_REPEATS, _SECONDS = 20, 2, 0.3


def require_no_chance(
    function: Function,
    generators: Sequence[Any],
    call: Callable[[], Any],
    is_same: Callable[[Any, Any], bool],
    advice: str,
) -> None:
    """Refuse a function if repeated calls differ, or advance a generator of random numbers.

    `generators` are those that the function holds. Python's and NumPy's are watched too.
    """
    first, began = call(), time.monotonic()
    states = _states(generators)  # After a call, as a function may seed a generator each time.
    is_steady = True
    for repeat in range(_MOST_REPEATS):
        if is_steady and (repeat < _LEAST_REPEATS or time.monotonic() - began < _SECONDS):
            is_steady = is_same(first, call())
    if not is_steady or _states(generators) != states:
        raise refusal(function, f"draws random numbers, or changes at each call; {advice}")


def _states(generators: Sequence[Any]) -> bytes:
    own = [one for one in generators if not isinstance(one, random.SystemRandom)]
    return pickle.dumps([random.getstate(), np.random.get_state(), own])  # noqa: NPY002
