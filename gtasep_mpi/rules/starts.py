"""The two opposite starts under a user's rule."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import opposite_starts, pack
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.blame import blamed, refusal
from gtasep_mpi.user_code.functions import UserCode, filled
from gtasep_mpi.user_code.marks import Function, mark_of


def starts_of(point: Point, code: UserCode) -> Words:
    """The lattice of a block. Even replicas have the first start, and odd ones the second."""
    mark = mark_of(code.rule and code.rule.function)
    assert mark
    if not mark.start:
        first = opposite_starts(point.L, point.particles)
        return np.concatenate([first, *[np.zeros_like(first)] * (len(mark.layers) - 1)])
    arguments = filled(mark.start, point, {}, code.whole)
    with blamed(mark.start, point):
        returned = mark.start(**arguments)
    two = _checked(mark.start, returned, len(mark.layers), point.L)
    return pack(np.tile(two.swapaxes(0, 1), (1, LANES // 2, 1))).reshape(-1, LANES)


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
