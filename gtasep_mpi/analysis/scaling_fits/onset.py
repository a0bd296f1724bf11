"""Where an observable sets in, if it is exactly 0 in one phase and so has no collapse."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.scaling_fits.free_collapse import Lack, NoAnswer
from gtasep_mpi.analysis.slices import split
from gtasep_mpi.results import Results

_CLEAR = 5.0  # errors from 0


def onset_in(results: Results, observable: str, along: str, size: str) -> NoAnswer | None:
    """A refusal that brackets the onset, if that lies at one place for all sizes.

    A row that is exactly 0 counts also if it has not converged, as a frozen chain keeps traces of
    its start. An onset that moves with the size is no transition, and gives None.
    """
    values, errors = results[observable], results[f"{observable}_err"]
    is_zero = (values == 0) & ~(errors > 0)
    is_clear = (np.abs(values) > _CLEAR * errors) & results["converged"]
    zeros, others = results.subset(is_zero), results.subset(is_clear)
    sizes = np.intersect1d(zeros[size], others[size])
    if len(sizes) < LEAST_SIZES or len(split(results, size, along)) > 1:
        return None
    for sign in (1, -1):
        # Only the largest sizes speak for the infinite system, and the others must not contradict.
        last_zero = (sign * zeros[along][zeros[size] == sizes[-1]]).max()
        first_other = (sign * others[along][others[size] == sizes[-1]]).min()
        if (sign * zeros[along]).max() < (sign * others[along]).min():
            low, high = sorted([sign * last_zero, sign * first_other])
            return NoAnswer(
                f"the transition lies between {along} = {low:g} and {high:g}: {observable} is "
                f"exactly 0 {'below' if sign > 0 else 'above'} that and not beyond it, at every "
                f"{size} from {sizes[0]} to {sizes[-1]}. This is a bracket, as no collapse fixes "
                "it better; add values inside it",
                Lack.VALUES,
                (low + high) / 2,
            )
    return None
