"""Which fits the page tries by itself: collapses of unknown scalars, or else powers of t."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.report.gallery import distinct_distributions
from gtasep_mpi.analysis.scaling_fits.free_collapse import LEAST_ROWS, LEAST_VALUES
from gtasep_mpi.analysis.scaling_fits.power_law import LEAST_SIZES_OF_A_POWER, power_law
from gtasep_mpi.analysis.scaling_fits.request import Request, size_in
from gtasep_mpi.analysis.slices import at_values, constants, split
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.observables import Scalar
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of
from gtasep_mpi.waiting import with_progress

_MOST_TRIED = 6  # Each takes some seconds.


class _Try(NamedTuple):
    observable: str
    rows: Results
    fit: Callable[[], Fit]


def fits_in(results: Results) -> tuple[list[Fit], list[str]]:
    """Try fits of the scalars, and return them with the reasons for those that failed.

    Every exponent is left free, since only the user could know one.
    """
    tries = list(_collapses(results)) or list(_powers_of_the_time(results))
    fits, messages = [], []
    for one in with_progress(tries[:_MOST_TRIED], "fits"):
        try:
            fits.append(one.fit())
        except NotEnoughData as error:
            messages.append(f"{one.observable}{at_values(constants(one.rows))}: {error}")
    if len(tries) > _MOST_TRIED:
        messages.append(f"only {_MOST_TRIED} of {len(tries)} possible fits were tried")
    return fits, messages


def _collapses(results: Results) -> Iterator[_Try]:
    size, names = size_in(results), _scalars_to_try(results)
    for cut in _cuts(results, size):
        for request in (Request(name, size=size) for name in names):
            fit = partial(request.collapse_of, cut, request.axis(results))
            yield _Try(request.observable, cut, fit)


def _powers_of_the_time(results: Results) -> Iterator[_Try]:
    """In a run in time: how the totals' variances grow, and how the user's scalars change."""
    if size_in(results) != "t":
        return
    variances = (f"{one.of}_variance" for one in distinct_distributions(results))
    names = [*_scalars_to_try(results), *variances]
    for point in split(results, "t"):
        for name in names:
            if len(np.unique(point[name])) >= LEAST_SIZES_OF_A_POWER:
                yield _Try(name, point, partial(power_law, point, name, size="t"))


def _scalars_to_try(results: Results) -> list[str]:
    """The scalars worth a fit.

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
