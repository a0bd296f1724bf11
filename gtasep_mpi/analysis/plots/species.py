"""Plots that set a model's species side by side: their counts, densities and profiles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.plots import overlays
from gtasep_mpi.analysis.plots.canvas import (
    band,
    finish,
    heading_of,
    markers,
    verdict_of,
    verdicts_of,
)
from gtasep_mpi.analysis.plots.sheet import colour_of_a_state
from gtasep_mpi.analysis.slices import label, split, varying
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.model.observables import StateProfile
from gtasep_mpi.model.parameters import SYMBOLS
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of

# They are open and differ in shape, so that equal values do not hide each other.
_SHAPES = "o+s^Dv<>"


def draw_together(
    results: Results, along: str, scalars: Sequence[str], vertical: str, ax: Axes
) -> Axes:
    """Draw several scalars against one parameter, each with a shape of its own."""
    moving = (along, *moving_with(results, along))
    others = [name for name in varying(results) if name not in moving]
    parts = split(results, *moving)
    for place, name in enumerate(scalars):
        for number, part in enumerate(parts):
            at = {other: part[other][0].item() for other in others}
            values = part[along], part[name], part[f"{name}_err"]
            origin = {other: part[other] for other in moving} | verdicts_of(part, name)
            style = {
                "fmt": _SHAPES[place % len(_SHAPES)] + "-",
                "color": f"C{number}" if parts[1:] else colour_of_a_state(place + 1),
                "label": ", ".join(filter(None, (name, label(at)))),
            }
            markers(
                ax,
                at,
                *values,
                name,
                origin,
                fillstyle="none",
                markersize=5,
                linewidth=0.5,
                **style,
            )
    flagged = results.subset(~results["converged"])
    overlays.crosses(
        ax,
        {name: np.tile(flagged[name], len(scalars)) for name in varying(results)},
        np.tile(flagged[along], len(scalars)),
        np.concatenate([flagged[name] for name in scalars]),
    )
    if along == "t" and results["t"].min() > 0:
        ax.set_xscale("log")
    return finish(ax, SYMBOLS.get(along, along), vertical, heading_of(results))


def draw_profiles_of_the_states(row: Results, ax: Axes) -> Axes:
    """Draw the probability of each state along the chain, for one row of results."""
    point = row.point()
    for curve in catalogue_of(row).model.of_the_states:
        if isinstance(curve, StateProfile):
            values, errors = getattr(point, curve.name), getattr(point, f"{curve.name}_err")
            style = {"color": colour_of_a_state(curve.state), "label": f"state {curve.state}"}
            sites = np.arange(1, point.L + 1)
            band(ax, {}, sites, values, errors, curve.name, verdict_of(point, row), **style)
    verdict = "" if point.converged else "not converged"
    return finish(ax, "site", "probability of the state", heading_of(row, verdict))
