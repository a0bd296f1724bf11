"""What the figure of a fit and its CSV say of the rows that were fitted.

A fit that an older version pickled knows less of its rows, and is drawn all the same.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots.sheet import Heading, note
from gtasep_mpi.model.parameters import SYMBOLS

_TERM = "term of chi2"


def heading_of_a_fit(fit: Fit, *remarks: str) -> Heading:
    if not fit._fitted:
        return Heading(fit.at, "", remarks)
    fitted, offered = len(fit._data.y), fit._fitted.offered
    window = f"the {fitted} of {offered} rows that were fitted" if fitted < offered else ""
    return Heading(fit.at, fit._fitted.averaging, (*remarks, window))


def critical_name(fit: Fit) -> str:
    return f"critical {SYMBOLS.get(fit.along, fit.along)}"


def origin_of(fit: Fit, rows: Any = ...) -> dict[str, Any]:
    """The columns that say where these rows were measured, with what result, and how they fit."""
    data, name = fit._data, fit.observable
    columns = parameters_of(fit) | {f"measured {name}": data.y, f"measured {name}_err": data.error}
    columns["replicas"] = np.where(np.isfinite(data.replicas), data.replicas, math.nan)
    if fit._fitted:
        columns |= {f"form of {name}": fit._fitted.values, _TERM: fit._fitted.terms}
    return {name: column[rows] for name, column in columns.items()}


def parameters_of(fit: Fit) -> dict[str, Any]:
    """The value at each fitted row of the parameters that vary."""
    return {name: x for name, x in (fit._data.parameters or {}).items() if name not in fit.at}


def note_the_priors(ax: Axes, fit: Fit) -> None:
    """Give the CSV a row for the part of chi2 that belongs to no measured row, if there is one."""
    if fit._fitted and (rest := fit.chi2 - float(fit._fitted.terms.sum())):
        note(ax, "priors", {}, math.nan, math.nan, {_TERM: rest})
