"""The report's plots of a stationary run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots import sweeps as plots
from gtasep_mpi.analysis.plots.pictures import draw_picture
from gtasep_mpi.analysis.report.choosing import left_out, spread
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import (
    CURVES,
    MOST_BANDS,
    MOST_OWN,
    MOST_PICTURES,
    own_scalars,
    plots_against,
    profiles_of_the_states,
    under_their_own_names,
)
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.scaling_fits.selection import free_parameters
from gtasep_mpi.analysis.slices import (
    RATES,
    constants,
    is_ring,
    label,
    split,
)
from gtasep_mpi.analysis.tasep.phases import diagram_of, largest_grid
from gtasep_mpi.analysis.tasep.plane import Plane
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.ties import freely_varying, tied_to
from gtasep_mpi.model.columns import FIRST_AXES
from gtasep_mpi.model.observables import DISTRIBUTIONS
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, measured_curves
from gtasep_mpi.statistics.columns import last_on_the_axis
from gtasep_mpi.storage.pictures import picture_of

_MOST_PLANES = 4


class StationaryFigures(KindFigures):
    def sections(
        self, analysis: SweepAnalysis, fits: Sequence[Fit]
    ) -> Iterator[tuple[str, Iterator[Plot]]]:
        results = analysis.results
        yield "Phase diagram", _planes(analysis)
        yield "Maps", _maps(analysis.others)
        yield "Cuts", _cuts(analysis, fits)
        yield "Against L", plots_against(results, "L", fits)
        yield CURVES, itertools.chain(_curves(results), _of_one_realization(analysis))
        yield "In space and time", _pictures(analysis.others)


def _cuts(analysis: SweepAnalysis, fits: Sequence[Fit]) -> Iterator[Plot]:
    """Plots against each free parameter, except those that already stand beside a fit."""
    is_answered = any(not isinstance(ground, Fit) for ground, _ in analysis.grounds)
    for along in free_parameters(analysis.results, "L"):
        if along not in (*FIRST_AXES, "density") or not is_answered:
            yield from plots_against(analysis.results, along, fits)


def _of_one_realization(analysis: SweepAnalysis) -> Iterator[Plot]:
    if len(runs := analysis.runs) > len(analysis.results) and "profile" in measured_curves(runs):
        runs = runs.select(L=runs["L"].max())
        road = _a_few(runs.select(realization=runs["realization"].max()))
        remark = left_out(len(road), len(analysis.runs), "points")
        yield Plot("profiles of one realization", partial(plots.plot_profiles, road), remark)


def _a_few(results: Results) -> Results:
    """A few points, spread evenly by density so that every phase is among them."""
    return results.subset(np.sort(spread(np.argsort(results["density"]).tolist(), MOST_BANDS)))


def _planes(analysis: SweepAnalysis) -> Iterator[Plot]:
    wholes: list[tuple[Plane | None, Results]] = [(one, one.points) for one in analysis.planes]
    for chains in [] if is_ring(analysis.results) else analysis.uneven:
        wholes += [(None, part) for part in split(chains.points, "L", *RATES)]
    grids = [(whole, cells) for whole, points in wholes if (cells := largest_grid(points))]
    for whole, plane in spread(grids, _MOST_PLANES):
        where = label(constants(plane))
        if whole:
            draw = partial(plots.draw_phase_diagram, diagram_of(whole), plane)
            yield Plot(f"phases at {where}", draw)
        yield from _heat_maps(plane, RATES)


def _maps(results: Results) -> Iterator[Plot]:
    """Colour maps over alpha and beta, or else over the two parameters with the most values."""
    free = [name for name in freely_varying(results) if name != "L"]
    fullest = sorted(free, key=lambda name: -len(np.unique(results[name])))[:2]
    axes = RATES if set(RATES) <= set(free) else [name for name in free if name in fullest]
    if len(axes) == 2:
        tied = (name for axis in axes for name in tied_to(results, axis))
        grids = (largest_grid(part, axes) for part in split(results, "L", *axes, *tied))
        for plane in spread(list(filter(None, grids)), _MOST_PLANES):
            yield from _heat_maps(plane, axes)


def _heat_maps(plane: Results, axes: Sequence[str]) -> Iterator[Plot]:
    for observable in under_their_own_names(plane, ["current", "density", *own_scalars(plane)]):
        if np.isfinite(plane[observable]).any():
            draw = partial(plots.plot_heat_map, plane, observable, axes=axes)
            yield Plot(f"{observable} at {label(constants(plane))}", draw)


def _curves(results: Results) -> Iterator[Plot]:
    sizes, counts = np.unique(results["L"], return_counts=True)
    has_many = counts >= MOST_BANDS
    few = _a_few(results.select(L=sizes[has_many][-1]) if has_many.any() else results)
    measured, remark = measured_curves(few), left_out(len(few), len(results), "points")
    if "profile" in measured:
        yield Plot("density profiles", partial(plots.plot_profiles, few), remark)
    yield from profiles_of_the_states(few)
    for curve in (name for name in DISTRIBUTIONS if name in measured):
        largest = last_on_the_axis(few, catalogue_of(few).curves[curve]).max()
        if largest > 1:  # One size makes no curve.
            yield Plot(curve, partial(plots.plot_distribution, few, curve), remark)
    if "correlation" in measured:
        yield Plot("correlation", partial(plots.plot_correlation, few), remark)
    for name in [name for name in measured if catalogue_of(few).curves[name].is_own][:MOST_OWN]:
        yield Plot(name, partial(plots.plot_curve, few, name), remark)


def _pictures(results: Results) -> Iterator[Plot]:
    if not len(results):
        return
    longest = results.select(L=results["L"].max())
    chosen = spread(np.argsort(longest["density"]).tolist(), MOST_PICTURES)
    for place in chosen:
        row = longest.subset(np.array([place]))
        if (picture := picture_of(row)) is not None:
            draw = partial(draw_picture, picture, row)
            yield Plot(f"space and time at {label(constants(row))}", draw)
