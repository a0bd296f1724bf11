"""What is drawn over the data: closed forms, and marks on points that did not converge."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis import closed_forms
from gtasep_mpi.analysis.fitting.data import settled
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots.canvas import line
from gtasep_mpi.analysis.plots.sheet import At, note
from gtasep_mpi.analysis.slices import constants, refill_of, varying
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results

DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1}


def fit(ax: Axes, fitted: Fit, origin: float = 0.0, stretch: float = 1.0) -> None:
    if (known := closed_forms.of_fit(fitted)) is None:
        return
    name, value = known
    text = f"{closed_forms.caption(fitted.at)}: {value:.6g}"
    style = {"color": "black", "label": text, **DASHED}
    if name == "limit":
        ax.axhline(value, **style)
        note(ax, text, {}, math.nan, value)
    elif name == "critical":
        ax.axvline((value - origin) * stretch, **style)
        note(ax, text, {}, (value - origin) * stretch, math.nan)
    else:
        sizes = np.array(fitted.sizes)
        line(ax, text, {}, sizes, fitted._data.y[0] * np.exp((sizes[0] - sizes) / value), **style)


def cut(ax: Axes, part: Results, along: str, observable: str, colour: Any, drawn: set[str]) -> None:
    """Draw the closed form along a cut, unless it is in `drawn` already, as all sizes share it."""
    at = {name: value for name, value in constants(part).items() if name not in ("L", along)}
    if len(part) < 2 or str(at) in drawn:
        return
    x, refill = np.linspace(part[along].min(), part[along].max(), 400), refill_of(part)
    y = [closed_forms.limit(closed_forms.on_cut(at, along, v), observable, refill) for v in x]
    if not np.isnan(y).all():
        name = closed_forms.caption(closed_forms.on_cut(at, along, x[1]))
        line(ax, name, at, x, y, color=colour, label=None if name in drawn else name, **DASHED)
        drawn |= {str(at), name}


def phase_lines(ax: Axes, plane: Results, colour: str) -> None:
    at, refill = {name: plane[name][0] for name in ("p", "p_m")}, refill_of(plane)
    corner = closed_forms.open_chain(at, refill)
    if math.isnan(corner.alpha_c):
        return
    betas = np.linspace(0, corner.beta_c, 40)
    alphas = [closed_forms.transition(at | {"beta": beta}, "alpha", refill) for beta in betas]
    # At p_m = 1 the line alpha = p runs from top to bottom, and there is no horizontal one.
    end = (corner.alpha_c, 0) if at["p_m"] == 1 else (1.1, corner.beta_c)
    alpha = [*alphas, corner.alpha_c, math.nan, corner.alpha_c, end[0]]
    beta = [*betas, 1.1, math.nan, corner.beta_c, end[1]]
    line(ax, closed_forms.caption(at), {}, alpha, beta, color=colour, **DASHED)


def unconverged(ax: Axes, results: Results, x: str, y: str, observable: str = "") -> None:
    """Cross out the rows in which the observable, by default `y`, has not converged."""
    flagged = results.subset(~settled(results, observable or y))
    crosses(ax, {name: flagged[name] for name in varying(results)}, flagged[x], flagged[y])


def crosses(ax: Axes, at: At, x: Floats, y: Floats) -> None:
    """Mark these values, if there are any, as not converged."""
    if len(x):
        line(ax, "not converged", at, x, y, marker="x", linestyle="", color="red", zorder=5)
