"""Turning what an answer of the summary rests on into a `Fit` for the user."""

from __future__ import annotations

from gtasep_mpi.analysis.fitting.fit import DRIFT, PEAK, Fit, fit_from_a_window
from gtasep_mpi.analysis.slices import RATES
from gtasep_mpi.analysis.tasep.answers import Ground
from gtasep_mpi.analysis.tasep.collapse import collapse_of
from gtasep_mpi.analysis.tasep.ring import Ring


def fit_of(ground: Ground) -> Fit | None:
    """The fit behind an answer, or None if the answer is only a bracket."""
    if isinstance(ground, Fit):
        return ground
    if not ground.fit:
        return None
    x = ground.fit.data.x
    window = f"from {x.min():g} to {x.max():g}"
    if isinstance(ground, Ring):
        model = f"a smooth peak, with terms in 1 / L and 1 / L^2, for densities {window}"
        return fit_from_a_window(
            ground.fit,
            ground.points,
            ["limit", "peak"],
            kind=PEAK,
            observable="current",
            along="density",
            model=model,
        )
    along = ground.cut.along
    if along in RATES:
        return collapse_of(ground)
    model = f"the universal F about a limit that is free at each value, for {along} {window}"
    return fit_from_a_window(
        ground.fit,
        ground.cut.points,
        ["critical"],
        kind=DRIFT,
        observable="current",
        along=along,
        model=model,
    )
