"""The systematic error of a fit, from how far other defensible fits lie from it."""

from __future__ import annotations

import math
from collections.abc import Iterable

from gtasep_mpi.statistics.estimate import Estimate

# In spreads of the shift. With 1, noise alone would widen a right form's errors by a sixth.
_BY_CHANCE = 2.0


def with_systematic_error(
    found: Estimate, on_less_data: Iterable[Estimate] = (), rivals: Iterable[Estimate] = ()
) -> Estimate:
    """Widen an error by the largest shift to another fit, less what chance explains.

    The shift is added in quadrature. A rival is another description of the same data, so chance
    explains none of its shift.
    """
    unexplained = [
        (other.value - found.value) ** 2 - (_BY_CHANCE * chance(found, other)) ** 2
        for other in on_less_data
    ]
    unexplained += [(rival.value - found.value) ** 2 for rival in rivals]
    return Estimate(found.value, math.sqrt(found.error**2 + max([0, *unexplained])))


def chance(found: Estimate, on_less_data: Estimate) -> float:
    """The spread of the shift between a fit and its repeat on less data, if the form is right."""
    return math.sqrt(max(on_less_data.error**2 - found.error**2, 0))
