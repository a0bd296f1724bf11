"""What the words of the language accept, whether they are recorded or run on plain arrays."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.checks import NOISE
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.user_code.blame import Misuse, refusal
from gtasep_mpi.user_code.marks import Function


def whole_number(what: str, value: Any) -> int:
    if type(value) is int:
        return value
    if not isinstance(value, numbers.Real) or float(value) % 1 != 0:
        raise Misuse(f"{what} must be a whole number, and is {value!r}")
    return int(float(value))


def site_number(value: Any, sites: int) -> int:
    if not 1 <= (site := whole_number("a site", value)) <= sites:
        raise Misuse(f"site {site} lies outside the chain; its sites are 1 to chain.L = {sites}")
    return site


def probabilities(given: Any, sites: int) -> float | NDArray[np.float64]:
    """Check a coin's probability, which is one number or one for each site."""
    if isinstance(given, float | int) and 0 <= given <= 1:
        return float(given)
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise Misuse(f"a coin takes a probability, and not {given!r}") from None
    if values.shape not in ((), (sites,)):
        raise Misuse(
            f"a coin takes one probability or L = {sites}, and got {values.size}; an open chain "
            "has one bond fewer than sites, so write np.append(bonds, beta)"
        )
    if (wrong := values[~((values >= -NOISE) & (values <= 1 + NOISE))]).size:
        raise Misuse(f"a coin of {wrong[0]:g} is no probability; keep it within 0 to 1, as by min")
    values = values.clip(0, 1)
    return float(values.min()) if values.min() == values.max() else values


def checked_return(
    function: Function, returned: Any, model: UsersModel, is_a_value: Callable[[Any], bool]
) -> list[Any]:
    """Check what a Boolean rule returned: the new layers, and then the hops or the counts."""
    values = list(returned) if isinstance(returned, tuple | list) else [returned]
    names = [*model.layers, *(model.counts or ["hops"])]
    if len(values) != len(names) or not all(map(is_a_value, values)):
        raise refusal(
            function,
            f"must return the new layers and then the {'counts' if model.counts else 'hops'}, each "
            f"with a truth for every site, as in `return {', '.join(names)}`",
        )
    return values
