"""The two opposite starts under a user's rule."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import opposite_starts, pack
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.blame import blamed, refusal
from gtasep_mpi.user_code.chance import require_no_chance
from gtasep_mpi.user_code.functions import UserCode, filled, with_fitting_types
from gtasep_mpi.user_code.marks import Function, mark_of


def starts_of(point: Point, code: UserCode) -> Words:
    """The lattice of a block. Even replicas have the first start, and odd ones the second."""
    mark = mark_of(code.rule and code.rule.function)
    assert mark
    if not mark.start:
        first = opposite_starts(point.L, point.particles)
        return np.concatenate([first, *[np.zeros_like(first)] * (len(mark.layers) - 1)])
    returned = with_fitting_types(mark.start, point, partial(_called, mark.start, point))
    two = _checked(mark.start, returned, len(mark.layers), point.L)
    return pack(np.tile(two.swapaxes(0, 1), (1, LANES // 2, 1))).reshape(-1, LANES)


def require_a_sound_start(point: Point, code: UserCode) -> None:
    mark = mark_of(code.rule and code.rule.function)
    if code.rule and mark and mark.start:
        again, generators = partial(starts_of, point, code), code.rule.identity.generators
        advice = "give it an argument `rng`, and take them from that"
        require_no_chance(mark.start, generators, again, np.array_equal, advice)


def _called(start: Function, point: Point, integers: frozenset[str]) -> Any:
    arguments = filled(start, point, {}, integers)
    with blamed(start, point):
        return start(**arguments)


def _checked(start: Function, returned: Any, layers: int, sites: int) -> NDArray[np.bool_]:
    """[start, layer, site - 1]. Layers that a start leaves out are empty."""
    wrong = refusal(
        start, f"must return two starts, each an array of {sites} bools or one for each layer"
    )
    try:
        given = [np.atleast_2d(np.asarray(one, float)) for one in returned]
    except (TypeError, ValueError):
        raise wrong from None
    if len(given) != 2:
        raise wrong
    two = np.zeros((2, layers, sites), bool)
    for whole, one in zip(two, given, strict=True):
        if one.shape[1:] != (sites,) or len(one) > layers or not np.isin(one, (0, 1)).all():
            raise wrong
        whole[: len(one)] = one
    return two
