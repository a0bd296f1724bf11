"""Plots of a sweep. Each draws on the axes given, or on new ones, and returns them.

Save one with `axes.figure.savefig("name.pdf")`. Dashed lines are the closed forms, and red
crosses mark points that did not converge.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from gtasep_mpi.analysis.plots import overlays
from gtasep_mpi.analysis.plots.canvas import (
    JOINED,
    MEASURED,
    band,
    finish,
    heading_of,
    legend_below,
    line,
    markers,
    name_of_a_curve,
    new_axes,
    strip_below,
    verdict_of,
    verdicts_of,
)
from gtasep_mpi.analysis.plots.sheet import colour_of, note
from gtasep_mpi.analysis.plots.ticks import at_sizes, at_whole_numbers, make_legible
from gtasep_mpi.analysis.slices import (
    RATES,
    grid,
    require_only,
    split,
    varying,
)
from gtasep_mpi.analysis.tasep.phases import UNDECIDED, PhaseDiagram, phase_diagram
from gtasep_mpi.analysis.ties import freely_varying, moving_with, tied_to
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.columns import INITIAL_DENSITY
from gtasep_mpi.model.observables import DISTRIBUTIONS
from gtasep_mpi.model.parameters import SYMBOLS
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import catalogue_of, model_point, require_curve, row_of
from gtasep_mpi.statistics.columns import first_on_the_axis

_REGION_COLOURS = {
    **dict.fromkeys(("LDI", "MPII"), "#6baed6"),
    **dict.fromkeys(("LD", "MP"), "#9ecae1"),
    **dict.fromkeys(("LDII", "MPI"), "#d0e3f3"),
    "HDI": "#fd8d3c",
    **dict.fromkeys(("HD", "MP+CF"), "#fdae6b"),
    "HDII": "#fdd9b4",
    "MC": "#a1d99b",
    "CF": "#bcbddc",
    "coexistence": "#737373",
    UNDECIDED: "white",
}
# Without edges of their own colour, viewers show white lines between the cells.
_CELLS: dict[str, Any] = {"shading": "nearest", "edgecolors": "face", "linewidth": 0.1}
_RATES_HEIGHT = 0.22  # of the axes


def plot_heat_map(
    results: Results,
    observable: str = "current",
    ax: Axes | None = None,
    *,
    axes: Sequence[str] | None = None,
) -> Axes:
    """Draw an observable over two parameters. Over alpha and beta, it has any known phase lines.

    Args:
        results: A grid, in which only those two vary.
        observable: The name of a scalar.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        axes: The horizontal parameter and the vertical one. By default they are those that vary.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_heat_map(grid, "density")
    """
    axes = _axes_of_a_map(results, axes)
    require_only(results, *axes, *(name for one in axes for name in _following(results, one, axes)))
    ax = new_axes(ax)
    xs, ys, at = grid(results, axes)
    values = results[observable]
    colours = Normalize(np.nanmin(values), np.nanmax(values))
    mesh = ax.pcolormesh(xs, ys, values[at].T, norm=colours, rasterized=True, **_CELLS)
    make_legible(ax.figure.colorbar(mesh, ax=ax, label=observable).ax.yaxis)
    more = {"error": results[f"{observable}_err"], **verdicts_of(results, observable)}
    note(ax, MEASURED, {observable: values}, results[axes[0]], results[axes[1]], more)
    extra = np.setdiff1d(np.arange(len(results)), at)
    x, y = (results[name][extra] for name in axes)
    ax.scatter(x, y, s=8, c=values[extra], norm=colours, edgecolors="black", linewidths=0.2)
    return _finish_plane(ax, results, "white", [], axes, observable)


def _axes_of_a_map(results: Results, given: Sequence[str] | None) -> Sequence[str]:
    names = results.parameters
    if given is not None:
        given = [INITIAL_DENSITY if x == "density" and x not in names else x for x in given]
        if len(given) != 2 or len(set(given) & set(names)) != 2:
            raise InputError(f"axes must be two of {', '.join(names)}")
        return given
    if set(varying(results)) <= set(RATES) <= set(names):
        return RATES
    if len(free := freely_varying(results)) != 2:
        raise InputError(
            f"a heat map needs two parameters that vary, and here there are {len(free)}; first "
            f"select one value of any others{': ' if free else ''}{', '.join(free)}"
        )
    return free


def _following(results: Results, axis: str, axes: Sequence[str]) -> list[str]:
    return [name for name in tied_to(results, axis) if name not in axes]


def plot_phase_diagram(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the phases as `phase_diagram` finds them, with the predicted lines between them.

    Args:
        results: A grid at one p and p_m.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_phase_diagram(grid)
    """
    return draw_phase_diagram(phase_diagram(results), results, new_axes(ax))


def draw_phase_diagram(diagram: PhaseDiagram, results: Results, ax: Axes) -> Axes:
    names, codes = np.unique(diagram.region, return_inverse=True)
    colours = [_REGION_COLOURS[name] for name in names]
    cells = codes.reshape(diagram.region.shape).T
    ax.pcolormesh(diagram.alpha, diagram.beta, cells, cmap=ListedColormap(colours), **_CELLS)
    alpha, beta = np.meshgrid(diagram.alpha, diagram.beta, indexing="ij")
    note(ax, MEASURED, {}, alpha.ravel(), beta.ravel(), {"phase": diagram.region.ravel()})
    patches = [
        Patch(facecolor=colour, edgecolor="0.5", label=name)
        for name, colour in zip(names, colours, strict=True)
    ]
    return _finish_plane(ax, results.select(L=diagram.at["L"]), "black", patches)


def plot_cut(
    results: Results, along: str, observable: str = "current", ax: Axes | None = None
) -> Axes:
    """Draw an observable against one parameter, with a curve for each setting of the others.

    Args:
        results: Any sweep.
        along: The name of the parameter.
        observable: The name of a scalar.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_cut(cut, "alpha", "density")
    """
    ax = new_axes(ax)
    equal, moving = (along, *tied_to(results, along)), (along, *moving_with(results, along))
    others = [name for name in varying(results) if name not in moving]
    drawn: set[str] = set()
    for part in split(results, *moving):
        at = {other: part[other][0].item() for other in others}
        # A lone curve has the colour of its size.
        style = JOINED if along == "L" else {"color": colour_of(at or {"L": part["L"][0]})}
        values = part[along], part[observable], part[f"{observable}_err"]
        origin = {name: part[name] for name in moving} | verdicts_of(part, observable)
        colour = markers(ax, at, *values, origin=origin, **style)
        if along != "L" and equal == moving:
            overlays.cut(ax, part, along, observable, colour, drawn)
    overlays.unconverged(ax, results, along, observable)
    if along == "L":
        at_sizes(ax, np.unique(results["L"]).tolist())
    horizontal = " = ".join(SYMBOLS.get(name, name) for name in equal)
    return finish(ax, horizontal, observable, heading_of(results))


def plot_profiles(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the density along the chain, with a band of one standard error.

    Args:
        results: A few points, or times. Where the bonds differ, their rates are drawn below.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_profiles(series)
    """
    require_curve(results, "profile")
    ax = new_axes(ax)
    for point in results:
        _band(
            ax,
            (np.arange(point.L) + 0.5) / point.L,
            point.profile,
            point.profile_err,
            point,
            results,
        )
    is_uniform = all(model_point(point).is_uniform for point in results)
    if not is_uniform and all(hasattr(point, "bonds") for point in results):
        _draw_rates(ax, results)
    return finish(ax, "site / L", "occupation", heading_of(results))


def plot_distribution(results: Results, curve: str = "clusters", ax: Axes | None = None) -> Axes:
    """Draw a distribution of sizes, with a band of one standard error.

    Args:
        results: A few points.
        curve: "clusters", "gaps" or "largest_cluster".
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_distribution(series, "gaps")
    """
    if curve not in DISTRIBUTIONS:
        raise InputError(f"curve = {curve!r} is not one of {', '.join(DISTRIBUTIONS)}")
    require_curve(results, curve)
    ax = new_axes(ax)
    for point in results:
        # An empty bin is a gap, as a line across it would look like a plateau.
        values = np.where(getattr(point, curve) > 0, getattr(point, curve), np.nan)
        errors = getattr(point, f"{curve}_err")
        _band(ax, np.arange(len(values)), values, errors, point, results, marker=".")
    if ax.dataLim.y1 > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=min(np.nanmin(one.get_ydata(), initial=1) for one in ax.lines) / 2)
    at_whole_numbers(ax)
    vertical = "probability" if curve == "largest_cluster" else f"{curve} in a configuration"
    horizontal = "size of the largest cluster" if curve == "largest_cluster" else "size"
    return finish(ax, horizontal, vertical, heading_of(results))


def plot_correlation(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the pair correlation against the distance, with a band of one standard error.

    Args:
        results: A few points that were run with `correlations`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_correlation(gtasep_mpi.simulate(**chain, correlations=10))
    """
    require_curve(results, "correlation")
    ax = new_axes(ax)
    for point in results:
        distances = np.arange(point.correlations + 1)
        _band(ax, distances, point.correlation, point.correlation_err, point, results, marker=".")
    at_whole_numbers(ax)
    return finish(ax, "distance", "correlation", heading_of(results))


def plot_curve(results: Results, curve: str, ax: Axes | None = None) -> Axes:
    """Draw any curve, such as your own, with a band of one standard error.

    Args:
        results: A few points.
        curve: Its name.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_curve(series, "profile")
    """
    require_curve(results, curve)
    ax, described = new_axes(ax), catalogue_of(results).curves[curve]
    for point in results:
        values, errors = getattr(point, curve), getattr(point, f"{curve}_err")
        first = first_on_the_axis(row_of(point), described)
        _band(ax, first + np.arange(len(values)), values, errors, point, results, ".")
    at_whole_numbers(ax)
    return finish(ax, described.axis, curve, heading_of(results))


def _draw_rates(ax: Axes, results: Results) -> None:
    name = "bonds" if catalogue_of(results).model.bonds_are_rates else "p of a bond"
    strip = strip_below(ax, _RATES_HEIGHT, name)
    strip.set_ylim(0, 1.1 * max(1, *(point.bonds.max(initial=0) for point in results)))
    for point, profile in zip(results, ax.lines[-len(results) :], strict=True):
        places = np.arange(1, len(point.bonds) + 1) / point.L
        style = {"drawstyle": "steps-mid", "linewidth": 0.7, "color": profile.get_color()}
        line(strip, "bonds", _apart_from(results, point), places, point.bonds, **style)


def _band(
    ax: Axes, x: Any, y: Any, error: Any, point: PointResult, among: Results, marker: str = ""
) -> None:
    at = _apart_from(among, point)
    name = name_of_a_curve(at, point)
    band(ax, at, x, y, error, origin=verdict_of(point, among), marker=marker, label=name)


def _apart_from(others: Results, point: PointResult) -> dict[str, float]:
    return {name: getattr(point, name) for name in varying(others)}


def _finish_plane(
    ax: Axes,
    results: Results,
    line_colour: str,
    patches: list[Patch],
    axes: Sequence[str] = RATES,
    observable: str = "current",
) -> Axes:
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    if tuple(axes) == RATES:
        overlays.phase_lines(ax, results, line_colour)
    overlays.unconverged(ax, results, axes[0], axes[1], observable)
    ax.set(**limits)
    finish(ax, SYMBOLS.get(axes[0], axes[0]), SYMBOLS.get(axes[1], axes[1]), heading_of(results))
    legend_below(ax, patches, "white" if patches else "0.7")
    return ax
