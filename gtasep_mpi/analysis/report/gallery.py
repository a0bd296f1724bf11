"""Choosing plots for a sweep, in ways that every kind of run can use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from gtasep_mpi.analysis.plots import sweeps as plots
from gtasep_mpi.analysis.report import answers
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.slices import (
    is_ring,
    known_of_all,
    refill_of,
    split,
)
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, joined

Item = TypeVar("Item")

CURVES = "Profiles and distributions"  # the title of a section

MOST_CURVES = 6
MOST_OWN = 6  # of the user's scalars, and of their curves
MOST_PICTURES = 3
_QUANTITIES = {
    "triple point": ("alpha_c", "beta_c"),
    "maximal current": ("maximal_current",),
    "density at the maximum": ("density_at_maximum",),
}


def against_hopping(analysis: SweepAnalysis) -> Iterator[Plot]:
    """Plots of the summary's answers against p_m or p, where those take several values."""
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


def own_scalars(results: Results) -> list[str]:
    """The first few of the user's scalars, which get plots. The explorer shows all of them."""
    own = catalogue_of(results).own_scalars
    return [name for name in own if np.isfinite(results[name]).all()][:MOST_OWN]


def plots_against(results: Results, along: str, only: Sequence[str] = ()) -> Iterator[Plot]:
    lines = split(results, along, *moving_with(results, along))
    longest = max(map(len, lines))
    if longest < 2 or (longest < 3 and len(results) > longest * MOST_CURVES):
        return
    chosen = spread([line for line in lines if 2 * len(line) > longest], MOST_CURVES)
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


def spread(items: list[Item], most: int) -> list[Item]:
    if len(items) <= most:
        return items
    return [items[int((index + 0.5) * len(items) / most)] for index in range(most)]
