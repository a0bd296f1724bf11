"""Plots of the summary's findings, and of the points that they rest on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis import closed_forms
from gtasep_mpi.analysis.plots.canvas import finish, heading_of, interval, legend_below, line
from gtasep_mpi.analysis.plots.overlays import DASHED
from gtasep_mpi.analysis.plots.sheet import Heading, note
from gtasep_mpi.analysis.plots.sweeps import plot_cut
from gtasep_mpi.analysis.slices import Refill, label
from gtasep_mpi.analysis.tasep.cuts import fullest
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.ring import Ring
from gtasep_mpi.analysis.tasep.transitions import Transition

_CROWDED = 0.02  # With two values of p_m nearer than this to 1, a linear axis would merge them.


def plot_findings(
    findings: Sequence[Finding], along: str, name: str, refill: Refill, ax: Axes
) -> Axes:
    """Plot findings against p or p_m, with 95% intervals. A mere bracket has no marker."""
    held = "p" if along == "p_m" else "p_m"
    if all(found.at["p"] == found.at["p_m"] for found in findings):
        held = ""
    curves: defaultdict[tuple[str, float | None], list[Finding]] = defaultdict(list)
    for found in findings:
        curves[found.quantity, found.at.get(held)].append(found)
    values = np.unique([found.at[along] for found in findings])
    logarithmic = along == "p_m" and (1 - values < _CROWDED).sum() > 1
    for number, ((quantity, level), alike) in enumerate(curves.items()):
        at = {} if level is None else {held: level}
        x, low, high = np.array([(f.at[along], f.low, f.high) for f in alike]).T
        x = 1 - x if logarithmic else x
        style: dict[str, Any] = {"color": f"C{number}"}
        ax.errorbar(x, (low + high) / 2, (high - low) / 2, fmt="none", capsize=3, **style)
        fitted = [np.nan if f.value is None else f.value for f in alike]
        ax.plot(x, fitted, "o", markersize=4, label=f"{quantity} {label(at)}".strip(), **style)
        note(ax, quantity, at, x, fitted, {"low": low, "high": high})
        dense = _between(values, logarithmic)
        known = [
            closed_forms.of_quantity(quantity, {"p": v, "p_m": v} | at, v, refill)[0] for v in dense
        ]
        caption = "closed form (conjectured)"
        style |= DASHED | {"label": None if number or np.isnan(known).all() else caption}
        line(ax, f"{quantity}: {caption}", at, 1 - dense if logarithmic else dense, known, **style)
    if logarithmic:
        ax.set_xscale("symlog", linthresh=(1 - values[values < 1]).min())
        ax.invert_xaxis()
    return finish(
        ax,
        "1 $-$ p_m" if logarithmic else along,
        name,
        Heading({}, remarks=("bars are 95% intervals",)),
    )


def plot_transition(found: Transition, observable: str, ax: Axes) -> Axes:
    """Plot a cut with the transition's interval shaded. Of pooled cuts, the fullest is drawn."""
    parts = found.cut.parts()
    points = fullest(parts).points
    plot_cut(points, found.cut.along, observable, ax)
    low, high = found.interval
    name = f"transition: {found.fit['critical']}, 95% interval" if found.fit else "bracket"
    interval(ax, name, (low, min(high, 1)))
    remark = f"one of {len(parts)} cuts that were fitted together" if len(parts) > 1 else ""
    return finish(ax, ax.get_xlabel(), observable, heading_of(points, remark))


def plot_fundamental_diagram(ring: Ring, ax: Axes) -> Axes:
    """Plot the current against the density at each size, and the peak of the infinite ring."""
    plot_cut(ring.points, "density", "current", ax)
    findings = {found.quantity: found for found in ring.findings()}
    if findings:
        x, y = findings["density_at_maximum"], findings["maximal_current"]
        name = f"peak: {y} at {x}, with 95% intervals" if ring.fit else "bracket of the peak"
        note(ax, name, {}, [x.low, x.high], [y.low, y.high])
        ax.errorbar(
            (x.low + x.high) / 2,
            (y.low + y.high) / 2,
            (y.high - y.low) / 2,
            (x.high - x.low) / 2,
            label=name,
            color="black",
            fmt="*" if ring.fit else "none",
            markersize=8,
        )
    legend_below(ax)
    return ax


def _between(values: np.ndarray, logarithmic: bool) -> np.ndarray:
    if not logarithmic:
        return np.linspace(values[0], values[-1], 200)
    below = values[values < 1]
    return np.union1d(1 - np.geomspace(1 - below[0], 1 - below[-1], 200), values)
