"""Plots of the fits that rest on the built-in model: its collapses, and its limits in L."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.fitting.fit import PLATEAU, Fit
from gtasep_mpi.analysis.plots import overlays
from gtasep_mpi.analysis.plots.canvas import finish, line, markers
from gtasep_mpi.analysis.plots.fitted_rows import (
    critical_name,
    heading_of_a_fit,
    origin_of,
    parameters_of,
)
from gtasep_mpi.analysis.slices import label
from gtasep_mpi.model.parameters import SYMBOLS


def draw_fit(fit: Fit, ax: Axes) -> Axes:
    if fit.along == "L":
        return _draw_against_length(fit, ax)
    if "collapse" in fit.kind and (fit.observable == "density" or "limit" in fit.estimates):
        return _draw_collapse(fit, ax)
    # A kink in the current has no scale of its own.
    _draw_each_size(fit, ax, critical=0, exponent=0, limit=None)
    overlays.fit(ax, fit)
    heading = heading_of_a_fit(fit, _main_estimate(fit), _of_the_lines(fit))
    return finish(ax, SYMBOLS.get(fit.along, fit.along), fit.observable, heading)


def _draw_against_length(fit: Fit, ax: Axes) -> Axes:
    data, horizontal = fit._data, "L"
    places, sizes = data.x, np.linspace(data.x.min(), data.x.max(), 400)
    along_the_curve = sizes
    if fit.kind in ("extrapolation", PLATEAU):
        sizes = np.geomspace(data.x.min(), 1e4 * data.x.max(), 400)
        places, along_the_curve, horizontal = 1 / data.x, 1 / sizes, "1 / L"
    elif fit.kind == "decay":
        ax.set_yscale("log")
    markers(ax, {}, places, data.y, data.error, origin=origin_of(fit))
    name = f"{fit.kind}: {_main_estimate(fit)}"
    line(ax, name, _last_group(fit), along_the_curve, fit._curve(sizes, sizes))
    overlays.fit(ax, fit)
    return finish(ax, horizontal, fit.observable, heading_of_a_fit(fit, _of_the_lines(fit)))


def _draw_collapse(fit: Fit, ax: Axes) -> Axes:
    critical, exponent = fit["critical"].value, fit._exponent
    limit = fit["limit"].value if "limit" in fit.estimates else None
    _draw_each_size(fit, ax, critical, exponent, limit)
    outside = 0 if limit is None else _zoom_in_on_the_transition(ax)
    overlays.fit(ax, fit, origin=critical, stretch=fit.sizes[-1] ** exponent)
    horizontal = f"({SYMBOLS[fit.along]} $-$ {fit['critical']}) $L^{{{exponent:.4g}}}$"
    vertical = fit.observable
    if limit is not None:
        vertical = f"(current $-$ {fit['limit']}) $L^{{{2 * exponent:.4g}}}$"
    cropped = f"{outside} of the dots lie outside the frame" if outside else ""
    return finish(ax, horizontal, vertical, heading_of_a_fit(fit, _of_the_lines(fit), cropped))


def _draw_each_size(
    fit: Fit, ax: Axes, critical: float, exponent: float, limit: float | None
) -> None:
    """Draw the data and the fitted curve of each size. Only with a limit is y scaled too."""
    for size in fit.sizes:
        rows, data, stretch = size == fit._data.L, fit._data.at_size(size), size**exponent
        shift, scale = (0.0, 1.0) if limit is None else (limit, stretch**2)
        drawn = (data.x - critical) * stretch, (data.y - shift) * scale, data.error * scale
        colour = markers(ax, {"L": size}, *drawn, origin=origin_of(fit, rows))
        x = np.linspace(data.x.min(), data.x.max(), 200)
        model = (fit._curve(np.full(len(x), size), x) - shift) * scale
        at, style = {"L": size} | _last_group(fit), {"color": colour, "linewidth": 0.6}
        line(ax, "fit", at, (x - critical) * stretch, model, label=None, **style)


def _zoom_in_on_the_transition(ax: Axes) -> int:
    """Crop the parabola, which would flatten the window into a line. Returns the dots left out."""
    top = ax.dataLim.y1
    bottom, _ = ax.set_ylim(max(ax.dataLim.y0, -5 * abs(top)), top + abs(top) / 2)
    shown = [np.compress(np.greater(one.get_ydata(), bottom), one.get_xdata()) for one in ax.lines]
    ax.set_xlim(left=1.2 * min(np.concatenate(shown).min(), -ax.dataLim.x1 / 5))
    dots = (one.get_ydata() for one in ax.lines if one.get_linestyle() == "None")
    return sum(int(np.less(heights, bottom).sum()) for heights in dots)


def _main_estimate(fit: Fit) -> str:
    name, estimate = next(iter(fit.estimates.items()))
    return f"{critical_name(fit) if name == 'critical' else name} = {estimate}"


def _last_group(fit: Fit) -> dict[str, float]:
    """Where several cuts or series were fitted together, what sets apart the one with the curve."""
    last = fit._data.group == fit._data.group.max()
    columns = {name: x for name, x in parameters_of(fit).items() if name != "L"}
    return {
        name: x[last][0].item() for name, x in columns.items() if np.ptp(x[last]) == 0 < np.ptp(x)
    }


def _of_the_lines(fit: Fit) -> str:
    if (groups := len(np.unique(fit._data.group))) == 1:
        return ""
    which = label(_last_group(fit)) or "one"
    return f"{groups} series were fitted together, and the fit is drawn for {which}"
