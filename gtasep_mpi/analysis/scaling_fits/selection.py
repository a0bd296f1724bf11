"""The rows of a sweep that a fit of any observable can use."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData, settled, well_sampled_rows
from gtasep_mpi.analysis.slices import require_only, varying
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, require_scalar
from gtasep_mpi.wording import plural

_MOST_ROWS = 300  # Of more, some times are left out. They are correlated, and add little.


def column_of(results: Results, parameter: str, purpose: str) -> str:
    column = catalogue_of(results).model.density_column if parameter == "density" else parameter
    if column not in results.parameters:
        raise InputError(f"{purpose} = {parameter!r} is not one of {', '.join(results.parameters)}")
    return column


def size_of(results: Results, size: str) -> str:
    """The column of a size, which must be a whole number such as L or t."""
    column = column_of(results, size, "size")
    if results[column].dtype.kind != "i" or column == "realization":
        raise InputError(
            f"size = {size!r} is no whole number that measures the system, as L and t are; for a "
            f"power of {size}, give `analysis.fit` that form"
        )
    return column


def free_parameters(results: Results, size: str) -> list[str]:
    """The parameters that vary, except the size and those tied to it or to an earlier parameter."""
    bound, free = {size, *moving_with(results, size)}, []
    for name in sorted(varying(results), key=lambda name: -len(moving_with(results, name))):
        if name not in bound:
            free.append(name)
            bound |= set(moving_with(results, name))
    return [name for name in results.parameters if name in free]


def axis_of(results: Results, along: str | None, size: str) -> str:
    if along is not None:
        if (column := column_of(results, along, "along")) == size:
            raise InputError(
                f"along and size are both {size}; along is what crosses the transition"
            )
        return column
    if not (free := free_parameters(results, size)):
        raise NotEnoughData(f"a collapse needs a parameter that varies, beside {size}")
    return max(free, key=lambda name: len(np.unique(results[name])))


def usable_rows(
    results: Results, observable: str, size: str, *free: str
) -> tuple[Results, list[str]]:
    """The rows that have converged and rest on many samples, with notes on the others.

    Only the size and the `free` parameters may vary.
    """
    rows, notes = settled_rows(results, observable, size, *free)
    rows, more_notes = well_sampled_rows(rows, observable)
    return rows, notes + more_notes


def settled_rows(
    results: Results, observable: str, size: str, *free: str
) -> tuple[Results, list[str]]:
    """The rows that have converged and have a value, with notes on the others."""
    require_scalar(results, observable)
    moving = (name for one in (size, *free) for name in (one, *moving_with(results, one)))
    require_only(results, *dict.fromkeys(moving))
    results = results.subset(results[size] > 0)
    is_settled, has_a_value = settled(results, observable), np.isfinite(results[observable])
    if not (kept := results.subset(is_settled & has_a_value)):
        cause = "has no value with an error" if is_settled.any() else "has not converged"
        raise NotEnoughData(f"{observable} {cause} at any of these points")
    notes = []
    if unsettled := int((~is_settled).sum()):
        notes.append(f"left out {plural(unsettled, 'unconverged point')}")
    if valueless := int((is_settled & ~has_a_value).sum()):
        notes.append(f"left out {plural(valueless, 'row')} in which {observable} has no value")
    return kept, notes


def thinned(results: Results, size: str) -> Results:
    """The results with fewer times if there are many, evenly spaced on a logarithmic axis."""
    if size != "t":
        return results
    times = np.unique(results["t"])
    count = max(int(len(times) * _MOST_ROWS / len(results)), 6)
    if min(count, _MOST_ROWS // 8) >= len(times):
        return results
    wanted = np.linspace(np.log(times[0]), np.log(times[-1]), min(count, _MOST_ROWS // 8))
    nearest = np.abs(np.log(times)[:, None] - wanted).argmin(axis=0)
    return results.subset(np.isin(results["t"], times[nearest]))
