"""Sharing out a list of small jobs among the ranks, while no sweep runs."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.run.mpi.world import World


class Errand(NamedTuple):
    function: Callable[[Sequence[Any]], list[Any]]
    items: Sequence[Any]


def shared_out(
    world: World, function: Callable[[Sequence[Any]], list[Any]], items: Sequence[Any]
) -> list[Any]:
    """Return `function(items)`, worked out in parts on all ranks. Call it on rank 0.

    The function must be one that can be pickled, and that takes each item by itself.
    """
    ranks = max(1, min(world.size, len(items)))
    cuts = [len(items) * rank // ranks for rank in range(ranks + 1)]
    own, *others = (Errand(function, items[low:high]) for low, high in itertools.pairwise(cuts))
    for rank, errand in enumerate(others, start=1):
        world.send(rank, errand)
    world.flush()
    answers = {0: _answer_to(own)} | dict(world.receive() for _ in others)
    found: list[Any] = []
    for _, answer in sorted(answers.items()):
        if isinstance(answer, Exception):
            raise answer
        found += answer
    return found


def run_errand(errand: Errand, world: World) -> None:
    world.send(0, (world.rank, _answer_to(errand)))
    world.flush()


def _answer_to(errand: Errand) -> list[Any] | Exception:
    try:
        return errand.function(errand.items)
    except GtasepError as error:
        return error
