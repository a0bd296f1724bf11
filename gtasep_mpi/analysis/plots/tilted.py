"""Plots of a tilted run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.plots import overlays
from gtasep_mpi.analysis.plots.canvas import (
    finish,
    heading_of,
    line,
    markers,
    new_axes,
    verdicts_of,
)
from gtasep_mpi.analysis.slices import split, varying
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of

_PARABOLA = "parabola of the mean and the variance"
_NO_PARABOLA = "a parabola needs a point at tilt = 0"


def plot_generating_function(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the generating function against the tilt, beside that of normal fluctuations.

    That is the parabola J tilt + D tilt^2 / 2. Its mean J and its variance D are those measured at
    a tilt of 0, so the results need such a point for it.

    Args:
        results: A tilted run. Each set of the other parameters gets a curve.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_generating_function(tilts)
    """

    def parabola(tilts: Floats, mean: float, variance: float) -> Floats:
        return mean * tilts + variance * tilts**2 / 2

    _tilted_count(results)
    return _beside_parabolas(results, "tilt", "generating_function", parabola, new_axes(ax))


def plot_rate_function(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the rate function against the tilted count, beside that of normal fluctuations.

    That is the parabola (count - J)^2 / (2 D). Its mean J and its variance D are those measured at
    a tilt of 0, so the results need such a point for it. The errors of a point's two coordinates go
    together, and move it mostly along the curve.

    Args:
        results: A tilted run. Each set of the other parameters gets a curve.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_rate_function(tilts)
    """

    def parabola(rates: Floats, mean: float, variance: float) -> Floats:
        return (rates - mean) ** 2 / (2 * variance)

    count = _tilted_count(results)
    return _beside_parabolas(results, count, "rate_function", parabola, new_axes(ax))


def _tilted_count(results: Results) -> str:
    if not (count := catalogue_of(results).kind.tilted_count):
        raise InputError("this plot is of a tilted run; give `tilt`")
    return count


def _beside_parabolas(
    results: Results, x: str, y: str, parabola: Callable[[Floats, float, float], Floats], ax: Axes
) -> Axes:
    free = _free_along_a_curve(results)
    others, remark = [name for name in varying(results) if name not in free], ""
    label: str | None = _PARABOLA
    for curve in split(results, *free):
        at = {name: curve[name][0].item() for name in others}
        across = None if x == "tilt" else curve[f"{x}_err"]
        origin = {name: curve[name] for name in free} | verdicts_of(curve, y)
        origin |= {} if across is None else {f"{x}_err": across}
        colour = markers(ax, at, curve[x], curve[y], curve[f"{y}_err"], origin=origin, xerr=across)
        untilted = curve.subset((curve["tilted_variance"] > 0) & curve["converged"])
        if len(untilted):
            mean, variance = untilted[_tilted_count(results)][0], untilted["tilted_variance"][0]
            xs = np.linspace(np.nanmin(curve[x]), np.nanmax(curve[x]), 200)
            ys = parabola(xs, mean, variance)
            line(ax, _PARABOLA, at, xs, ys, color=colour, linestyle=":", label=label)
            label = None
        else:
            remark = _NO_PARABOLA
    overlays.unconverged(ax, results, x, y)
    return finish(ax, x, y, heading_of(results, remark))


def curves_along_the_tilt(results: Results) -> list[Results]:
    return split(results, *_free_along_a_curve(results))


def _free_along_a_curve(results: Results) -> list[str]:
    # Where the clones follow the tilt, their number is no reason for a curve of its own.
    repeats_a_tilt = any(len(same) > 1 for same in split(results, "clones"))
    return ["tilt"] if repeats_a_tilt else ["tilt", "clones"]
