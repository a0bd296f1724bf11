"""Fits to counts of rare events, whose measured errors would bias the weights.

A count that came out low by chance has a low error too, and so pulls a fit down. Such rows get the
error that goes with the fitted curve instead. Which of them to leave out is decided by that curve
as well, since dropping the low counts would push the fit up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fitting.data import Mask, NotEnoughData, well_sampled_rows
from gtasep_mpi.analysis.fitting.engine import Solution
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.evidence import trials_of
from gtasep_mpi.results.few_samples import plain_means
from gtasep_mpi.results.parts import catalogue_of
from gtasep_mpi.statistics.few_samples import HANDFUL

_RARE = 2500  # events. The weights of larger counts bias a row by under 0.02 of its error.
_SURELY_NOT_FEW = 12  # A handful of expected events gives so many once in 3000 rows.
_ROUNDS = 6


class Events(NamedTuple):
    """How values count events: in each row, a value is `none + size * (the number of events)`."""

    none: Floats  # 0, or 1 for a probability whose failures are the rare events
    size: Floats

    def number_in(self, values: Floats) -> Floats:
        return (values - self.none) / self.size

    def errors_of(self, values: Floats) -> Floats:
        """Poisson errors for these values. A row with no event gets the error of one event."""
        errors: Floats = np.abs(self.size) * np.sqrt(np.maximum(self.number_in(values), 1))
        return errors


def rows_to_fit(rows: Results, observable: str) -> tuple[Results, Events | None, list[str]]:
    """The rows that a fit should use, their events if they count rare ones, and any notes.

    With rare events all rows are kept. Otherwise only the well sampled ones are.
    """
    if events := _rare_events_in(rows, observable):
        return rows, events, []
    kept, notes = well_sampled_rows(rows, observable)
    return kept, None, notes


def first_errors(rows: Results, observable: str, events: Events | None) -> Floats:
    """The errors with which a fit begins."""
    return events.errors_of(rows[observable]) if events else rows[f"{observable}_err"]


def _rare_events_in(rows: Results, observable: str) -> Events | None:
    """The events behind an observable that has one sign and shows single events; otherwise None."""
    if observable not in plain_means(catalogue_of(rows)):
        return None
    means, errors = rows[observable], rows[f"{observable}_err"]
    if not ((errors**2 * _RARE > np.minimum(means**2, (1 - means) ** 2)) | np.isnan(errors)).any():
        return None
    replicas = [row.replica_values[observable] for row in rows]
    if np.nanmin(values := np.concatenate(replicas)) < 0 < np.nanmax(values):
        return None
    none = np.array([float(np.nanmax(own) == 1 and np.nanmean(own) > 0.5) for own in replicas])
    distances = means - none
    numbers = np.nan_to_num((distances / errors) ** 2)
    # Replicas with exactly equal values tell a count from noise that is merely large.
    has_ties = np.array([len(np.unique(own)) < len(own) for own in replicas])
    is_clear = numbers > HANDFUL
    if not (has_ties & (numbers < _RARE)).any() or not is_clear.any():
        return None
    # A row with few events cannot tell their size. It takes that of the nearest that can.
    trials = np.array([trials_of(row, observable) for row in rows])
    nearest = np.flatnonzero(is_clear)[numbers[is_clear].argmin()]
    sizes = np.abs(distances[nearest]) / numbers[nearest] * trials[nearest] / trials
    sizes[is_clear] = np.abs(distances[is_clear]) / numbers[is_clear]
    signs = np.where((none == 1) | (np.nanmin(values) < 0), -1, 1)
    return Events(none, signs * sizes)


def with_expected_errors(solution: Solution, events: Events) -> tuple[Solution, Mask]:
    """Repeat a fit with the errors of its own curve. The mask has the rows that it then uses."""
    data = solution.data
    seen = events.number_in(data.y)
    for _ in range(_ROUNDS):
        curve = np.ravel(solution.curve(data.L, data.x))
        is_expected = events.number_in(curve) > HANDFUL
        # Many events where the curve has few are a misfit, which must not be hidden.
        used = is_expected | (seen >= _SURELY_NOT_FEW)
        if used.sum() <= len(solution.form.priors):
            raise NotEnoughData("too few rows have more than a handful of events; run for longer")
        errors = np.where(is_expected, events.errors_of(curve), data.error)
        solution = solution.on(data._replace(error=errors).where(used))
    return solution, used
