"""Choosing plots for a sweep, in ways that every kind of run can use."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots import species
from gtasep_mpi.analysis.plots import sweeps as plots
from gtasep_mpi.analysis.report import answers
from gtasep_mpi.analysis.report.choosing import left_out, some_curves, spread
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.slices import (
    constants,
    is_ring,
    known_of_all,
    label,
    refill_of,
    split,
)
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.model.observables import CUMULANTS, Distribution, StateDensity
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, joined, measured_curves

CURVES = "Profiles and distributions"  # the title of a section

MOST_CURVES = 10  # in one plot, as there are so many distinct colours
MOST_BANDS = 6  # profiles or distributions in one plot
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


def under_their_own_names(results: Results, scalars: Iterable[str]) -> list[str]:
    """These scalars, with `current` replaced by the count that it repeats, if it repeats one."""
    if not (repeated := catalogue_of(results).model.count_behind_the_current):
        return list(dict.fromkeys(scalars))
    own = {"current": repeated} | {
        f"integrated_current{ending}": f"integrated_{repeated}{ending}" for ending in CUMULANTS
    }
    return list(dict.fromkeys(own.get(name, name) for name in scalars))


def distinct_distributions(results: Results) -> list[Distribution]:
    """The distributions of a run, without that of a `current` which only repeats a count."""
    distributions = catalogue_of(results).distributions
    totals = under_their_own_names(results, (one.of for one in distributions))
    return [one for one in distributions if one.of in totals]


def plots_against(
    results: Results, along: str, fits: Sequence[Fit], only: Sequence[str] = ()
) -> Iterator[Plot]:
    """A plot of each of the main scalars, or of `only` these, against one parameter."""
    lines = split(results, along, *moving_with(results, along))
    longest = max(map(len, lines))
    if longest < 2 or (longest < 3 and len(results) > longest * MOST_BANDS):
        return
    full = [line for line in lines if 2 * len(line) > longest]
    together = joined(results, chosen := some_curves(full, MOST_CURVES, fits))
    observables = ["current", *own_scalars(together)]
    if not known_of_all(results).conserves_particles:
        observables.insert(1, "density")
    elif not is_ring(results):
        observables.insert(1, "rho_mid")
    if along == "L" and together["variance_converged"].any():
        observables.append("current_variance")
    for observable in under_their_own_names(results, only or observables):
        # Neither a ring's density, nor the current of a model that counts nothing.
        if observable not in together.parameters and np.isfinite(together[observable]).any():
            draw = partial(plots.plot_cut, together, along, observable)
            yield Plot(f"{observable} against {along}", draw, left_out(len(chosen), len(lines)))
    yield from species_against(results, along, full, len(lines), fits)


def species_against(
    results: Results, along: str, lines: list[Results], total: int, fits: Sequence[Fit]
) -> Iterator[Plot]:
    """Plots of all of a model's counts together, and of the densities of all of its states.

    They have some of these `lines`, which are among a `total` of so many.
    """
    model = catalogue_of(results).model
    densities = [one.name for one in model.of_the_states if isinstance(one, StateDensity)]
    groups = {
        ("counts", "mean for each step"): list(model.counts),
        ("densities of the states", "share of the sites"): densities,
    }
    for (title, vertical), names in groups.items():
        if len(names) > 1:
            chosen = some_curves(lines, max(MOST_CURVES // len(names), 1), fits)
            draw = partial(species.draw_together, joined(results, chosen), along, names, vertical)
            remark = left_out(len(chosen), total, "sets of curves")
            yield Plot(f"{title} against {along}", draw, remark)


def profiles_of_the_states(rows: Results) -> Iterator[Plot]:
    """For a few of these rows, the profiles of all states together, if there are over two."""
    if catalogue_of(rows).model.of_the_states and "profile" in measured_curves(rows):
        for place in spread(list(range(len(rows))), MOST_PICTURES):
            row = rows.subset(np.array([place]))
            draw = partial(species.draw_profiles_of_the_states, row)
            yield Plot(f"profiles of the states at {label(constants(row))}", draw)
