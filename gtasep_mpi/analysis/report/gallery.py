"""Which plots suit a sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.finite_size.cuts import freely_varying, moving_with, tied_to
from gtasep_mpi.analysis.finite_size.phases import diagram_of, largest_grid
from gtasep_mpi.analysis.finite_size.plane import Plane
from gtasep_mpi.analysis.finite_size.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.finite_size.transitions import FIRST_ORDER, Transition
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report import answers, in_time, plots
from gtasep_mpi.analysis.slices import (
    RATES,
    constants,
    first_point,
    is_ring,
    known_of_all,
    label,
    refill_of,
    split,
    varying,
)
from gtasep_mpi.model.columns import FIRST_AXES
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import DISTRIBUTIONS
from gtasep_mpi.model.timing import scalars_in_time
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, joined, measured_curves
from gtasep_mpi.storage.pictures import picture_of

Item = TypeVar("Item")

ANSWERS = "The infinite system"
_PHASES, _CURVES = "Phase diagram", "Profiles and distributions"

_MOST_PLANES = 4
_MOST_CURVES = 6
_MOST_OWN = 6  # of the user's scalars, and of their curves
_MOST_PICTURES = 3
_MOST_FITS = 8
_MOST_CUTS = 6
_MOST_LINES = 2  # cuts across the first-order line, which all look alike
_QUANTITIES = {
    "triple point": ("alpha_c", "beta_c"),
    "maximal current": ("maximal_current",),
    "density at the maximum": ("density_at_maximum",),
}


class Plot(NamedTuple):
    section: str
    title: str
    draw: Callable[..., Axes]  # takes `ax`


def choose_plots(analysis: SweepAnalysis, fits: Sequence[Fit]) -> Iterator[Plot]:
    results = analysis.results
    if not len(results):
        return
    if catalogue_of(results).timing:
        yield from _in_time(results)
        return
    yield from _answers(analysis)
    yield from _planes(analysis)
    yield from _maps(analysis.others)
    yield from _used_cuts(analysis)
    is_answered = analysis.used or any(ring.has_a_cut for ring in analysis.rings)
    for along in varying(results):
        if along != "L" and (along not in (*FIRST_AXES, "density") or not is_answered):
            yield from _lines(results, along, "Cuts")
    yield from _lines(results, "L", "Finite-size scaling")
    for fit in shown_fits(analysis, fits):
        yield Plot(
            "Finite-size scaling", f"{fit.kind} at {label(fit.at)}", partial(plots.plot_fit, fit)
        )
    yield from _curves(results)
    yield from _pictures(analysis.others)
    if len(runs := analysis.runs) > len(results) and "profile" in measured_curves(runs):
        runs = runs.select(L=runs["L"].max())
        road = _a_few(runs.select(realization=runs["realization"].max()))
        yield Plot(_CURVES, "profiles of one realization", partial(plots.plot_profiles, road))


def _in_time(results: Results) -> Iterator[Plot]:
    catalogue, points = catalogue_of(results), split(results, "t")
    several = joined(results, _spread(points, _MOST_CURVES))
    built_in = ["density", *(f"integrated_current{end}" for end in ("", "_variance", "_skewness"))]
    own = [name for name in catalogue.own_scalars if name not in scalars_in_time(catalogue.model)]
    for name in (*own[:_MOST_OWN], *built_in):
        seen = several.subset(np.isfinite(several[f"{name}_err"]) & (several["t"] > 0))
        if len(np.unique(seen[name])) > len(split(seen, "t")):  # It changes in time.
            yield Plot("In time", f"{name} against t", partial(in_time.plot_in_time, several, name))
    for point in _spread(points, _MOST_PICTURES):
        rows = point.subset(
            np.unique(np.linspace(0, len(point) - 1, _MOST_CURVES).round()).astype(int)
        )
        measured, where = measured_curves(rows), label(constants(rows))
        if "profile" in measured:
            yield Plot(_CURVES, f"profiles at {where}", partial(plots.plot_profiles, rows))
        for curve in catalogue.distributions[:_MOST_OWN]:
            known = rows.subset(
                (rows[curve.length_column] > 0) & (rows[f"{curve.of}_variance"] > 0)
            )
            if len(known):
                draw = partial(
                    in_time.plot_scaled_distribution, known, curve.of, law=_law_near(rows)
                )
                yield Plot(_CURVES, f"{curve.name} at {where}", draw)
        for name in (name for name in measured if name in DISTRIBUTIONS):
            yield Plot(_CURVES, f"{name} at {where}", partial(plots.plot_distribution, rows, name))
        for name in [name for name in measured if catalogue.curves[name].code][:_MOST_OWN]:
            yield Plot(_CURVES, f"{name} at {where}", partial(plots.plot_curve, rows, name))
    last = results.subset(results["t"] == min(point["t"].max() for point in points))
    for along in varying(last):
        yield from _lines(last, along, f"At t = {last['t'][0]}", [*own[:_MOST_OWN], "current"])


def _law_near(rows: Results) -> str | None:
    """Which law of Tracy and Widom to compare with: where the TASEP would have it, on a ring."""
    timing, point = catalogue_of(rows).timing, first_point(rows)
    if not (timing and point.is_ring and known_of(point).has_closed_forms):
        return None
    is_at_the_step = timing.site_of_the_current(point.L) == point.particles
    return {"alternating": "GOE", "step": "GUE" if is_at_the_step else None}.get(timing.start)


def _a_few(results: Results) -> Results:
    """By density, so that every phase gets a turn."""
    return results.subset(np.sort(_spread(np.argsort(results["density"]).tolist(), _MOST_CURVES)))


def shown_fits(analysis: SweepAnalysis, fits: Sequence[Fit]) -> list[Fit]:
    """The collapses of the cuts that are drawn, and a spread of the fits in L."""
    drawn = [found.fit.data for found in _drawn(analysis) if found.fit]
    collapses = [fit for fit in fits if any(fit._data is data for data in drawn)]
    in_length = [fit for fit in fits if fit.along == "L"]
    return collapses + _spread(in_length, max(_MOST_FITS - len(collapses), _MOST_LINES))


def _drawn(analysis: SweepAnalysis) -> list[Transition]:
    lines = [found for found in analysis.used if found.kind == FIRST_ORDER]
    others = [found for found in analysis.used if found.kind != FIRST_ORDER]
    return _spread(others, _MOST_CUTS) + _spread(lines, _MOST_LINES)


def _answers(analysis: SweepAnalysis) -> Iterator[Plot]:
    for name, quantities in _QUANTITIES.items():
        findings = [found for found in analysis.summary if found.quantity in quantities]
        findings = [found for found in findings if found.at.keys() <= {"p", "p_m"}]
        for along in ("p_m", "p"):
            if len({found.at[along] for found in findings}) > 1:
                draw = partial(
                    answers.plot_findings, findings, along, name, refill_of(analysis.results)
                )
                yield Plot(ANSWERS, f"{name} against {along}", draw)
                break
    for ring in _spread([ring for ring in analysis.rings if ring.has_a_cut], _MOST_CUTS):
        title = f"fundamental diagram: current against density at {label(ring.at)}"
        yield Plot(ANSWERS, title, partial(answers.plot_fundamental_diagram, ring))


def _used_cuts(analysis: SweepAnalysis) -> Iterator[Plot]:
    for found in _drawn(analysis):
        for observable in ("current", "rho_mid", *_own_scalars(found.cut.points)):
            title = f"{observable} against {found.cut.along} at {label(found.cut.at)}"
            yield Plot("Cuts", title, partial(answers.plot_transition, found, observable))


def _planes(analysis: SweepAnalysis) -> Iterator[Plot]:
    wholes: list[tuple[Plane | None, Results]] = [(one, one.points) for one in analysis.planes]
    for chains in [] if is_ring(analysis.results) else analysis.uneven:
        wholes += [(None, part) for part in split(chains.points, "L", *RATES)]
    grids = [(whole, cells) for whole, points in wholes if (cells := largest_grid(points))]
    for whole, plane in _spread(grids, _MOST_PLANES):
        where = label(constants(plane))
        if whole:
            draw = partial(plots.draw_phase_diagram, diagram_of(whole), plane)
            yield Plot(_PHASES, f"phases at {where}", draw)
        yield from _heat_maps(_PHASES, plane, RATES)


def _maps(results: Results) -> Iterator[Plot]:
    """Where no phases are known: over alpha and beta, or else the two with the most values."""
    free = [name for name in freely_varying(results) if name != "L"]
    fullest = sorted(free, key=lambda name: -len(np.unique(results[name])))[:2]
    axes = RATES if set(RATES) <= set(free) else [name for name in free if name in fullest]
    if len(axes) == 2:
        tied = (name for axis in axes for name in tied_to(results, axis))
        grids = (largest_grid(part, axes) for part in split(results, "L", *axes, *tied))
        for plane in _spread(list(filter(None, grids)), _MOST_PLANES):
            yield from _heat_maps("Maps", plane, axes)


def _heat_maps(section: str, plane: Results, axes: Sequence[str]) -> Iterator[Plot]:
    for observable in ("current", "density", *_own_scalars(plane)):
        draw = partial(plots.plot_heat_map, plane, observable, axes=axes)
        yield Plot(section, f"{observable} at {label(constants(plane))}", draw)


def _own_scalars(results: Results) -> list[str]:
    """The explorer has them all."""
    own = catalogue_of(results).own_scalars
    return [name for name in own if np.isfinite(results[name]).all()][:_MOST_OWN]


def _lines(results: Results, along: str, section: str, only: Sequence[str] = ()) -> Iterator[Plot]:
    lines = split(results, along, *moving_with(results, along))
    longest = max(map(len, lines))
    if longest < 2 or (longest < 3 and len(results) > longest * _MOST_CURVES):
        return
    chosen = _spread([line for line in lines if 2 * len(line) > longest], _MOST_CURVES)
    together = joined(results, chosen)
    observables = ["current", *_own_scalars(together)]
    if not known_of_all(results).conserves_particles:
        observables.insert(1, "density")
    elif not is_ring(results):
        observables.insert(1, "rho_mid")
    if along == "L" and together["variance_converged"].any():
        observables.append("current_variance")
    for observable in only or observables:
        draw = partial(plots.plot_cut, together, along, observable)
        yield Plot(section, f"{observable} against {along}", draw)


def _curves(results: Results) -> Iterator[Plot]:
    sizes, counts = np.unique(results["L"], return_counts=True)
    if counts.max() >= _MOST_CURVES:
        results = results.select(L=sizes[counts >= _MOST_CURVES][-1])
    few, section = _a_few(results), _CURVES
    measured = measured_curves(few)
    if "profile" in measured:
        yield Plot(section, "density profiles", partial(plots.plot_profiles, few))
    for curve in (name for name in DISTRIBUTIONS if name in measured):
        yield Plot(section, curve, partial(plots.plot_distribution, few, curve))
    if "correlation" in measured:
        yield Plot(section, "correlation", partial(plots.plot_correlation, few))
    for name in [name for name in measured if catalogue_of(few).curves[name].code][:_MOST_OWN]:
        yield Plot(section, name, partial(plots.plot_curve, few, name))


def _pictures(results: Results) -> Iterator[Plot]:
    if not len(results):
        return
    longest = results.select(L=results["L"].max())
    chosen = _spread(np.argsort(longest["density"]).tolist(), _MOST_PICTURES)
    for point in longest.subset(np.array(chosen)):
        if (picture := picture_of(point)) is not None:
            draw = partial(plots.draw_picture, picture, point)
            yield Plot("In space and time", f"space and time at {point}", draw)


def _spread(items: list[Item], most: int) -> list[Item]:
    if len(items) <= most:
        return items
    return [items[int((index + 0.5) * len(items) / most)] for index in range(most)]
