"""The report's plots of a run in time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gtasep_mpi.analysis.plots import in_time
from gtasep_mpi.analysis.plots import sweeps as plots
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import (
    CURVES,
    MOST_CURVES,
    MOST_OWN,
    MOST_PICTURES,
    plots_against,
    spread,
)
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.scaling_fits.selection import free_parameters
from gtasep_mpi.analysis.slices import (
    constants,
    first_point,
    label,
    split,
)
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.kinds.in_time.description import kind_in
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import DISTRIBUTIONS
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, joined, measured_curves


class FiguresInTime(KindFigures):
    def sections(self, analysis: SweepAnalysis) -> Iterator[tuple[str, Iterator[Plot]]]:
        results = analysis.results
        yield "In time", _against_time(results)
        yield CURVES, _curves_in_time(results)
        last_common_time = min(point["t"].max() for point in split(results, "t"))
        last = results.subset(results["t"] == last_common_time)
        if len(last) > 1:
            yield f"At t = {last_common_time}", _at_one_time(last)


def _against_time(results: Results) -> Iterator[Plot]:
    several = joined(results, spread(split(results, "t"), MOST_CURVES))
    endings = ("", "_variance", "_skewness") if catalogue_of(results).model.count_indices else ()
    built_in = ["density", *(f"integrated_current{ending}" for ending in endings)]
    for name in (*_own_in_time(results), *built_in):
        seen = several.subset(np.isfinite(several[f"{name}_err"]) & (several["t"] > 0))
        if len(np.unique(seen[name])) > len(split(seen, "t")):  # It changes in time.
            yield Plot(f"{name} against t", partial(in_time.plot_in_time, several, name))


def _own_in_time(results: Results) -> list[str]:
    catalogue = catalogue_of(results)
    built_in = catalogue.kind.scalars(catalogue.model)
    return [name for name in catalogue.own_scalars if name not in built_in][:MOST_OWN]


def _curves_in_time(results: Results) -> Iterator[Plot]:
    catalogue = catalogue_of(results)
    for point in spread(split(results, "t"), MOST_PICTURES):
        rows = point.subset(
            np.unique(np.linspace(0, len(point) - 1, MOST_CURVES).round()).astype(int)
        )
        measured, where = measured_curves(rows), label(constants(rows))
        if "profile" in measured:
            yield Plot(f"profiles at {where}", partial(plots.plot_profiles, rows))
        for curve in catalogue.distributions[:MOST_OWN]:
            known = rows.subset(
                (rows[curve.length_column] > 0) & (rows[f"{curve.of}_variance"] > 0)
            )
            if len(known):
                draw = partial(
                    in_time.plot_scaled_distribution, known, curve.of, law=_law_near(rows)
                )
                yield Plot(f"{curve.name} at {where}", draw)
        for name in (name for name in measured if name in DISTRIBUTIONS):
            yield Plot(f"{name} at {where}", partial(plots.plot_distribution, rows, name))
        for name in [name for name in measured if catalogue.curves[name].is_own][:MOST_OWN]:
            yield Plot(f"{name} at {where}", partial(plots.plot_curve, rows, name))


def _at_one_time(results: Results) -> Iterator[Plot]:
    for along in (*free_parameters(results, "L"), "L"):
        yield from plots_against(results, along, [*_own_in_time(results), "density", "current"])


def _law_near(rows: Results) -> str | None:
    """Which law of Tracy and Widom to compare with: where the TASEP would have it, on a ring."""
    kind, point = kind_in(catalogue_of(rows)), first_point(rows)
    if not (point.is_ring and known_of(point).has_closed_forms):
        return None
    is_at_the_step = kind.site_of_the_current(point.L) == point.particles
    return {"alternating": "GOE", "step": "GUE" if is_at_the_step else None}.get(kind.start)
