"""The fits that the summary's answers rest on, in the form that users hold."""

from __future__ import annotations

from gtasep_mpi.analysis.finite_size.collapse import collapse_of
from gtasep_mpi.analysis.finite_size.findings import Ground
from gtasep_mpi.analysis.finite_size.ring import Ring
from gtasep_mpi.analysis.fitting.fit import DRIFT, PEAK, Fit, of_the_summary
from gtasep_mpi.analysis.slices import RATES


def fit_of(ground: Ground) -> Fit | None:
    """None where it gives only a bracket."""
    if isinstance(ground, Fit):
        return ground
    if not ground.fit:
        return None
    x = ground.fit.data.x
    window = f"from {x.min():g} to {x.max():g}"
    if isinstance(ground, Ring):
        model = f"a smooth peak, with terms in 1 / L and 1 / L^2, for densities {window}"
        return of_the_summary(ground.fit, ground.points, PEAK, "density", model, ["limit", "peak"])
    along = ground.cut.along
    if along in RATES:
        return collapse_of(ground)
    model = f"the universal F about a limit that is free at each value, for {along} {window}"
    return of_the_summary(ground.fit, ground.cut.points, DRIFT, along, model, ["critical"])
