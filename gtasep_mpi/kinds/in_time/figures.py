"""The report's plots of a run in time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots import in_time
from gtasep_mpi.analysis.plots import sweeps as plots
from gtasep_mpi.analysis.report.choosing import left_out, some_curves
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import (
    CURVES,
    MOST_BANDS,
    MOST_CURVES,
    MOST_OWN,
    MOST_PICTURES,
    distinct_distributions,
    plots_against,
    profiles_of_the_states,
    species_against,
    under_their_own_names,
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
    def sections(
        self, analysis: SweepAnalysis, fits: Sequence[Fit]
    ) -> Iterator[tuple[str, Iterator[Plot]]]:
        results = analysis.results
        yield "In time", _against_time(results, fits)
        yield CURVES, _curves_in_time(results, fits)
        last_common_time = min(point["t"].max() for point in split(results, "t"))
        last = results.subset(results["t"] == last_common_time)
        if len(last) > 1:
            yield f"At t = {last_common_time}", _at_one_time(last, fits)


def _against_time(results: Results, fits: Sequence[Fit]) -> Iterator[Plot]:
    points = split(results, "t")
    several = joined(results, chosen := some_curves(points, MOST_CURVES, fits))
    remark = left_out(len(chosen), len(points))
    endings = ("", "_variance", "_skewness") if catalogue_of(results).model.count_indices else ()
    built_in = ["density", *(f"integrated_current{ending}" for ending in endings)]
    for name in under_their_own_names(results, [*_own_in_time(results), *built_in]):
        seen = several.subset(np.isfinite(several[f"{name}_err"]) & (several["t"] > 0))
        if len(np.unique(seen[name])) > len(split(seen, "t")):  # It changes in time.
            yield Plot(f"{name} against t", partial(in_time.plot_in_time, several, name), remark)
    if len(results) > len(points):
        yield from species_against(results, "t", points, len(points), fits)


def _own_in_time(results: Results) -> list[str]:
    catalogue = catalogue_of(results)
    built_in = catalogue.kind.scalars(catalogue.model)
    return [name for name in catalogue.own_scalars if name not in built_in][:MOST_OWN]


def _curves_in_time(results: Results, fits: Sequence[Fit]) -> Iterator[Plot]:
    catalogue = catalogue_of(results)
    for point in some_curves(split(results, "t"), MOST_PICTURES, fits):
        rows = point.subset(
            np.unique(np.linspace(0, len(point) - 1, MOST_BANDS).round()).astype(int)
        )
        measured, where = measured_curves(rows), label(constants(rows))
        remark = left_out(len(rows), len(point), "times")
        if "profile" in measured:
            yield Plot(f"profiles at {where}", partial(plots.plot_profiles, rows), remark)
        yield from profiles_of_the_states(rows.select(t=rows["t"].max()))
        for curve in distinct_distributions(results)[:MOST_OWN]:
            known = rows.subset(
                (rows[curve.length_column] > 0) & (rows[f"{curve.of}_variance"] > 0)
            )
            if len(known):
                draw = partial(
                    in_time.plot_scaled_distribution, known, curve.of, law=_law_near(rows)
                )
                yield Plot(
                    f"{curve.name} at {where}", draw, left_out(len(known), len(point), "times")
                )
        for name in (name for name in measured if name in DISTRIBUTIONS):
            yield Plot(f"{name} at {where}", partial(plots.plot_distribution, rows, name), remark)
        for name in [name for name in measured if catalogue.curves[name].is_own][:MOST_OWN]:
            yield Plot(f"{name} at {where}", partial(plots.plot_curve, rows, name), remark)


def _at_one_time(results: Results, fits: Sequence[Fit]) -> Iterator[Plot]:
    for along in (*free_parameters(results, "L"), "L"):
        yield from plots_against(
            results, along, fits, [*_own_in_time(results), "density", "current"]
        )


def _law_near(rows: Results) -> str | None:
    """Which law of Tracy and Widom to compare with: where the TASEP would have it, on a ring."""
    kind, point = kind_in(catalogue_of(rows)), first_point(rows)
    if not (point.is_ring and known_of(point).has_closed_forms):
        return None
    is_at_the_step = kind.site_of_the_current(point.L) == point.particles
    return {"alternating": "GOE", "step": "GUE" if is_at_the_step else None}.get(kind.start)
