"""Which collapses the page tries by itself: those of the scalars of which nothing is known."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.scaling_fits.free_collapse import LEAST_ROWS, LEAST_VALUES
from gtasep_mpi.analysis.scaling_fits.request import Request, size_in
from gtasep_mpi.analysis.slices import at_values, constants
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.observables import Scalar
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of
from gtasep_mpi.waiting import with_progress

_MOST_TRIED = 6  # Each takes some seconds.


def collapses_in(results: Results) -> tuple[list[Fit], list[str]]:
    """Try collapses of the scalars, and return them with the reasons for those that failed.

    Every exponent is left free, since only the user could know one.
    """
    size, names = size_in(results), _scalars_to_try(results)
    tries = [(Request(name, size=size), cut) for cut in _cuts(results, size) for name in names]
    fits, messages = [], []
    for request, cut in with_progress(tries[:_MOST_TRIED], "collapses"):
        try:
            fits.append(request.collapse_of(cut, request.axis(results)))
        except NotEnoughData as error:
            messages.append(f"{request.observable}{at_values(constants(cut))}: {error}")
    if len(tries) > _MOST_TRIED:
        messages.append(f"only {_MOST_TRIED} of {len(tries)} possible collapses were tried")
    return fits, messages


def _scalars_to_try(results: Results) -> list[str]:
    """The scalars worth a collapse.

    Derived ones come first, as users define them for this purpose.
    """
    catalogue = catalogue_of(results)
    own = sorted((x for x in catalogue.own if isinstance(x, Scalar)), key=lambda x: bool(x.count))
    of_the_rule = ["density"] if isinstance(catalogue.model, UsersModel) else []
    names = [*(one.name for one in own), *of_the_rule, *catalogue.model.scalars]
    return [name for name in names if (results[f"{name}_err"] > 0).any()]


def _cuts(results: Results, size: str) -> Iterator[Results]:
    """The cuts that have enough rows for a collapse, the fullest first."""
    request = Request(size=size)
    if not request.has_a_cut(results):
        return
    along = request.axis(results)
    for cut in sorted(request.cuts(results), key=len, reverse=True):
        sizes, values = (len(np.unique(cut[name])) for name in (size, along))
        if sizes >= LEAST_SIZES and values >= LEAST_VALUES and len(cut) >= LEAST_ROWS:
            yield cut
