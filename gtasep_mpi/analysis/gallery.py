"""Which plots suit a sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis import plots
from gtasep_mpi.analysis.fit import Fit
from gtasep_mpi.analysis.phases import diagram_of, largest_grid
from gtasep_mpi.analysis.slices import constants, is_ring, label, split, varying
from gtasep_mpi.analysis.survey import Survey
from gtasep_mpi.model import CURVES
from gtasep_mpi.results import Results

Item = TypeVar("Item")

_MOST_PLANES = 4
_MOST_CURVES = 6
_MOST_FITS = 8


class Plot(NamedTuple):
    section: str
    title: str
    draw: Callable[..., Axes]  # takes `ax`


def choose_plots(survey: Survey, fits: Sequence[Fit]) -> Iterator[Plot]:
    results = survey.results
    if not len(results):
        return
    yield from _planes(survey)
    yield from _cuts(results)
    for fit in shown_fits(fits):
        yield Plot(
            "Finite-size scaling", f"{fit.kind} at {label(fit.at)}", partial(plots.plot_fit, fit)
        )
    yield from _curves(results)


def shown_fits(fits: Sequence[Fit]) -> list[Fit]:
    """Continuous transitions first, and a spread of the rest."""
    first = _spread([fit for fit in fits if fit.kind.startswith("continuous")], _MOST_FITS // 2)
    first += _spread([fit for fit in fits if fit.kind.startswith("first-order")], _MOST_FITS // 4)
    return first + _spread([fit for fit in fits if fit.along == "L"], _MOST_FITS - len(first))


def _planes(survey: Survey) -> Iterator[Plot]:
    grids = [(whole, cells) for whole in survey.planes if (cells := largest_grid(whole.points))]
    for whole, plane in _spread(grids, _MOST_PLANES):
        where = label(constants(plane))
        draw = partial(plots.draw_phase_diagram, diagram_of(whole), plane)
        yield Plot("Phase diagram", f"phases at {where}", draw)
        for observable in ("current", "density"):
            yield Plot(
                "Phase diagram",
                f"{observable} at {where}",
                partial(plots.plot_heat_map, plane, observable),
            )


def _cuts(results: Results) -> Iterator[Plot]:
    for along in varying(results):
        lines = split(results, along)
        longest = max(map(len, lines))
        if longest < 2 or (longest < 3 and len(results) > longest * _MOST_CURVES):
            continue
        chosen = _spread([line for line in lines if 2 * len(line) > longest], _MOST_CURVES)
        together = results._joined(chosen)
        observables = ["current", *["rho_mid"] * (not is_ring(results))]
        if along == "L" and together["variance_converged"].any():
            observables.append("current_variance")
        for observable in observables:
            yield Plot(
                "Cuts",
                f"{observable} against {along}",
                partial(plots.plot_cut, together, along, observable),
            )


def _curves(results: Results) -> Iterator[Plot]:
    sizes, counts = np.unique(results["L"], return_counts=True)
    if counts.max() >= _MOST_CURVES:
        results = results.select(L=sizes[counts >= _MOST_CURVES][-1])
    # By density, so that every phase gets a turn.
    few = results._subset(np.sort(_spread(np.argsort(results["density"]).tolist(), _MOST_CURVES)))
    section = "Profiles and distributions"
    yield Plot(section, "density profiles", partial(plots.plot_profiles, few))
    for curve in CURVES[1:]:
        yield Plot(section, curve, partial(plots.plot_distribution, few, curve))
    if few["correlations"].all():
        yield Plot(section, "correlation", partial(plots.plot_correlation, few))


def _spread(items: list[Item], most: int) -> list[Item]:
    if len(items) <= most:
        return items
    return [items[int((index + 0.5) * len(items) / most)] for index in range(most)]
