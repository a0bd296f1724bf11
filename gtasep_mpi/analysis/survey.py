"""Every finite-size fit that a sweep allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gtasep_mpi.analysis.collapse import LEAST_VALUES, collapse
from gtasep_mpi.analysis.extrapolation import decay, extrapolate
from gtasep_mpi.analysis.fit import Fit, NotEnoughData
from gtasep_mpi.analysis.parabola import parabola_and_line
from gtasep_mpi.analysis.slices import constants, is_ring, label, split
from gtasep_mpi.results import Results


def scaling(
    results: Results, observable: str = "current", *, exponent: float | None = 1.0
) -> tuple[list[Fit], list[str]]:
    """The fits, and a message for each that could not be made.

    Cuts are collapsed. Where points differ in L alone and lie on no collapsed cut, `observable` is
    extrapolated with `exponent` (and a correction if there are sizes to spare), and p_full's decay
    is fitted if it was seen.
    """
    fits: list[Fit] = []
    messages: list[str] = []

    def attempt(points: Results, method: Callable[[Results], Fit]) -> Fit | None:
        try:
            fits.append(method(points))
        except NotEnoughData as error:
            messages.append(f"{label(constants(points))}: {error}")
            return None
        return fits[-1]

    collapsed = []
    for cut in _cuts(results):
        if fit := attempt(cut, collapse):
            collapsed.append(fit.at.items())
            if fit.kind.startswith("continuous"):
                attempt(cut.select(L=fit.sizes[-1]), parabola_and_line)
    for series in split(results, "L"):
        # Within a transition's window no single power of L holds.
        if len(series) == 1 or any(at <= constants(series).items() for at in collapsed):
            continue
        correction = 1.0 if len(series) >= 4 + (exponent is None) else None
        attempt(
            series,
            partial(extrapolate, observable=observable, exponent=exponent, correction=correction),
        )
        if not is_ring(series) and np.count_nonzero(series["p_full"]) >= 3:
            attempt(series, decay)
    if not fits and not messages:
        messages.append(
            "finite-size scaling needs the same parameters at 3 or more sizes; add values of L"
        )
    return fits, messages


def _cuts(results: Results) -> Iterator[Results]:
    for along in () if is_ring(results) else ("alpha", "beta"):
        for cut in split(results, "L", along):
            sizes, counts = np.unique(cut["L"], return_counts=True)
            if (counts >= LEAST_VALUES).sum() > 1:
                yield cut.select(L=sizes[counts >= LEAST_VALUES])
