"""Which plots suit a sweep."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from gtasep_mpi.analysis.any_observable.selection import free_parameters
from gtasep_mpi.analysis.finite_size.cuts import freely_varying, moving_with, tied_to
from gtasep_mpi.analysis.finite_size.phases import diagram_of, largest_grid
from gtasep_mpi.analysis.finite_size.plane import Plane
from gtasep_mpi.analysis.finite_size.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report import answers, in_time, plots
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.slices import (
    RATES,
    constants,
    first_point,
    is_ring,
    known_of_all,
    label,
    refill_of,
    split,
)
from gtasep_mpi.model.columns import FIRST_AXES
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import DISTRIBUTIONS
from gtasep_mpi.model.timing import scalars_in_time
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, joined, measured_curves
from gtasep_mpi.statistics.columns import last_on_the_axis
from gtasep_mpi.storage.pictures import picture_of

Item = TypeVar("Item")

_CURVES = "Profiles and distributions"

_MOST_PLANES = 4
_MOST_CURVES = 6
_MOST_OWN = 6  # of the user's scalars, and of their curves
_MOST_PICTURES = 3
_QUANTITIES = {
    "triple point": ("alpha_c", "beta_c"),
    "maximal current": ("maximal_current",),
    "density at the maximum": ("density_at_maximum",),
}


def sections_of(analysis: SweepAnalysis) -> Iterator[tuple[str, Iterator[Plot]]]:
    """Their titles and their plots, of which some have none."""
    results = analysis.results
    if not len(results):
        return
    if catalogue_of(results).timing:
        yield "In time", _against_time(results)
        yield _CURVES, _curves_in_time(results)
        last = results.subset(results["t"] == min(x["t"].max() for x in split(results, "t")))
        if len(last) > 1:
            yield f"At t = {last['t'][0]}", _at_one_time(last)
        return
    yield "Phase diagram", _planes(analysis)
    yield "Maps", _maps(analysis.others)
    yield "Cuts", _cuts(analysis)
    yield "Against L", _lines(results, "L")
    yield _CURVES, itertools.chain(_curves(results), _of_one_realization(analysis))
    yield "In space and time", _pictures(analysis.others)


def _cuts(analysis: SweepAnalysis) -> Iterator[Plot]:
    """But for those that stand beside the summary's fits."""
    is_answered = any(not isinstance(ground, Fit) for ground, _ in analysis.grounds)
    for along in free_parameters(analysis.results, "L"):
        if along not in (*FIRST_AXES, "density") or not is_answered:
            yield from _lines(analysis.results, along)


def _of_one_realization(analysis: SweepAnalysis) -> Iterator[Plot]:
    if len(runs := analysis.runs) > len(analysis.results) and "profile" in measured_curves(runs):
        runs = runs.select(L=runs["L"].max())
        road = _a_few(runs.select(realization=runs["realization"].max()))
        yield Plot("profiles of one realization", partial(plots.plot_profiles, road))


def _against_time(results: Results) -> Iterator[Plot]:
    several = joined(results, spread(split(results, "t"), _MOST_CURVES))
    built_in = ["density", *(f"integrated_current{end}" for end in ("", "_variance", "_skewness"))]
    for name in (*_own_in_time(results), *built_in):
        seen = several.subset(np.isfinite(several[f"{name}_err"]) & (several["t"] > 0))
        if len(np.unique(seen[name])) > len(split(seen, "t")):  # It changes in time.
            yield Plot(f"{name} against t", partial(in_time.plot_in_time, several, name))


def _own_in_time(results: Results) -> list[str]:
    catalogue = catalogue_of(results)
    built_in = scalars_in_time(catalogue.model)
    return [name for name in catalogue.own_scalars if name not in built_in][:_MOST_OWN]


def _curves_in_time(results: Results) -> Iterator[Plot]:
    catalogue = catalogue_of(results)
    for point in spread(split(results, "t"), _MOST_PICTURES):
        rows = point.subset(
            np.unique(np.linspace(0, len(point) - 1, _MOST_CURVES).round()).astype(int)
        )
        measured, where = measured_curves(rows), label(constants(rows))
        if "profile" in measured:
            yield Plot(f"profiles at {where}", partial(plots.plot_profiles, rows))
        for curve in catalogue.distributions[:_MOST_OWN]:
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
        for name in [name for name in measured if catalogue.curves[name].code][:_MOST_OWN]:
            yield Plot(f"{name} at {where}", partial(plots.plot_curve, rows, name))


def _at_one_time(results: Results) -> Iterator[Plot]:
    for along in (*free_parameters(results, "L"), "L"):
        yield from _lines(results, along, [*_own_in_time(results), "density", "current"])


def _law_near(rows: Results) -> str | None:
    """Which law of Tracy and Widom to compare with: where the TASEP would have it, on a ring."""
    timing, point = catalogue_of(rows).timing, first_point(rows)
    if not (timing and point.is_ring and known_of(point).has_closed_forms):
        return None
    is_at_the_step = timing.site_of_the_current(point.L) == point.particles
    return {"alternating": "GOE", "step": "GUE" if is_at_the_step else None}.get(timing.start)


def _a_few(results: Results) -> Results:
    """By density, so that every phase gets a turn."""
    return results.subset(np.sort(spread(np.argsort(results["density"]).tolist(), _MOST_CURVES)))


def against_hopping(analysis: SweepAnalysis) -> Iterator[Plot]:
    """The summary's answers against p_m or p, where there are several."""
    for name, quantities in _QUANTITIES.items():
        findings = [found for found in analysis.summary if found.quantity in quantities]
        findings = [found for found in findings if found.at.keys() <= {"p", "p_m"}]
        for along in ("p_m", "p"):
            if len({found.at[along] for found in findings}) > 1:
                draw = partial(
                    answers.plot_findings, findings, along, name, refill_of(analysis.results)
                )
                yield Plot(f"{name} against {along}", draw)
                break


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
    """Where no phases are known: over alpha and beta, or else the two with the most values."""
    free = [name for name in freely_varying(results) if name != "L"]
    fullest = sorted(free, key=lambda name: -len(np.unique(results[name])))[:2]
    axes = RATES if set(RATES) <= set(free) else [name for name in free if name in fullest]
    if len(axes) == 2:
        tied = (name for axis in axes for name in tied_to(results, axis))
        grids = (largest_grid(part, axes) for part in split(results, "L", *axes, *tied))
        for plane in spread(list(filter(None, grids)), _MOST_PLANES):
            yield from _heat_maps(plane, axes)


def _heat_maps(plane: Results, axes: Sequence[str]) -> Iterator[Plot]:
    for observable in ("current", "density", *own_scalars(plane)):
        draw = partial(plots.plot_heat_map, plane, observable, axes=axes)
        yield Plot(f"{observable} at {label(constants(plane))}", draw)


def own_scalars(results: Results) -> list[str]:
    """The explorer has them all."""
    own = catalogue_of(results).own_scalars
    return [name for name in own if np.isfinite(results[name]).all()][:_MOST_OWN]


def _lines(results: Results, along: str, only: Sequence[str] = ()) -> Iterator[Plot]:
    lines = split(results, along, *moving_with(results, along))
    longest = max(map(len, lines))
    if longest < 2 or (longest < 3 and len(results) > longest * _MOST_CURVES):
        return
    chosen = spread([line for line in lines if 2 * len(line) > longest], _MOST_CURVES)
    together = joined(results, chosen)
    observables = ["current", *own_scalars(together)]
    if not known_of_all(results).conserves_particles:
        observables.insert(1, "density")
    elif not is_ring(results):
        observables.insert(1, "rho_mid")
    if along == "L" and together["variance_converged"].any():
        observables.append("current_variance")
    for observable in only or observables:
        if observable in together.parameters:  # The density of a ring.
            continue
        draw = partial(plots.plot_cut, together, along, observable)
        yield Plot(f"{observable} against {along}", draw)


def _curves(results: Results) -> Iterator[Plot]:
    sizes, counts = np.unique(results["L"], return_counts=True)
    if counts.max() >= _MOST_CURVES:
        results = results.select(L=sizes[counts >= _MOST_CURVES][-1])
    few = _a_few(results)
    measured = measured_curves(few)
    if "profile" in measured:
        yield Plot("density profiles", partial(plots.plot_profiles, few))
    for curve in (name for name in DISTRIBUTIONS if name in measured):
        largest = last_on_the_axis(few, catalogue_of(few).curves[curve]).max()
        if largest > 1:  # One size makes no curve.
            yield Plot(curve, partial(plots.plot_distribution, few, curve))
    if "correlation" in measured:
        yield Plot("correlation", partial(plots.plot_correlation, few))
    for name in [name for name in measured if catalogue_of(few).curves[name].code][:_MOST_OWN]:
        yield Plot(name, partial(plots.plot_curve, few, name))


def _pictures(results: Results) -> Iterator[Plot]:
    if not len(results):
        return
    longest = results.select(L=results["L"].max())
    chosen = spread(np.argsort(longest["density"]).tolist(), _MOST_PICTURES)
    for place in chosen:
        row = longest.subset(np.array([place]))
        if (picture := picture_of(row.point())) is not None:
            draw = partial(plots.draw_picture, picture, row)
            yield Plot(f"space and time at {label(constants(row))}", draw)


def spread(items: list[Item], most: int) -> list[Item]:
    if len(items) <= most:
        return items
    return [items[int((index + 0.5) * len(items) / most)] for index in range(most)]
