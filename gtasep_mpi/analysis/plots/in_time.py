"""Plots of a run in time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.fitting.data import data_of
from gtasep_mpi.analysis.fitting.slopes import local_slopes
from gtasep_mpi.analysis.plots import overlays
from gtasep_mpi.analysis.plots.canvas import (
    finish,
    heading_of,
    line,
    markers,
    name_of_a_curve,
    new_axes,
    strip_below,
    verdict_of,
    verdicts_of,
)
from gtasep_mpi.analysis.slices import split, varying
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, require_curve, require_scalar
from gtasep_mpi.theory.tracy_widom import LAWS, density_of
from gtasep_mpi.wording import plural

_SLOPES_HEIGHT = 0.3  # of the axes
_BINS_TO_A_SPREAD = 4  # In finer ones, only the bins that chance has filled would be seen.
_LARGEST_RELATIVE_ERROR = 0.5  # of a probability that is drawn


def plot_in_time(
    results: Results, observable: str = "integrated_current", ax: Axes | None = None
) -> Axes:
    """Draw an observable against time on logarithmic axes, with its local slope below.

    Args:
        results: A run in time. Each point gets a curve.
        observable: The name of a scalar. If it is negative anywhere, its axis is linear and no
            slope is drawn.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_in_time(growth, "integrated_current_variance")
    """
    _require_times(results)
    require_scalar(results, observable)
    ax = new_axes(ax)
    # A logarithmic axis has no place for t = 0, nor for what was never seen.
    shown = results.subset((results["t"] > 0) & np.isfinite(results[f"{observable}_err"]))
    others, lines = [name for name in varying(results) if name != "t"], split(shown, "t")
    places = [{other: part[other][0].item() for other in others} for part in lines]
    colours = [
        markers(
            ax,
            at,
            part["t"],
            part[observable],
            part[f"{observable}_err"],
            origin=verdicts_of(part, observable),
        )
        for at, part in zip(places, lines, strict=True)
    ]
    overlays.unconverged(ax, shown, "t", observable)
    ax.set_xscale("log" if lines else "linear")
    if lines and (shown[observable] > 0).all():
        ax.set_yscale("log")
        strip = strip_below(ax, _SLOPES_HEIGHT, "local slope")
        for at, part, colour in zip(places, lines, colours, strict=True):
            markers(
                strip,
                at,
                *local_slopes(data_of(part, observable, "t")),
                "local slope",
                color=colour,
            )
        strip.locator_params(axis="y", nbins=3)
        strip.grid(axis="y", linewidth=0.4)
    unseen = int((results["t"] > 0).sum()) - len(shown)
    remark = f"without {plural(unseen, 'value')} that never varied" if unseen else ""
    return finish(ax, "t", observable, heading_of(results, remark))


def plot_scaled_distribution(
    results: Results,
    observable: str = "integrated_current",
    ax: Axes | None = None,
    *,
    law: str | None = None,
) -> Axes:
    """Draw the distribution of an integrated count, shifted and scaled to mean 0 and variance 1.

    Where it spans many values, neighbouring ones are joined in bins.

    Args:
        results: A few rows of a run in time.
        observable: `integrated_current`, or `integrated_NAME` for a count of your rule.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        law: "GUE" or "GOE" draws that law of Tracy and Widom too, scaled alike, and mirrored as
            it is for a current. The normal law is always drawn.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_scaled_distribution(growth, law="GUE")
    """
    _require_times(results)
    if law not in (None, *LAWS):
        raise InputError(f"law = {law!r} is not one of {', '.join(LAWS)}")
    require_curve(results, curve := f"{observable}_distribution")
    ax = new_axes(ax)
    for row in results.subset(results[f"{observable}_variance"] > 0):
        spread = getattr(row, f"{observable}_variance") ** 0.5
        # A count may take only every second value, as a sum of +1 and -1 does.
        (taken,) = np.nonzero(getattr(row, curve))
        lowest, spacing = taken[0], int(np.gcd.reduce(np.diff(taken)))
        width = spacing * max(int(spread / spacing / _BINS_TO_A_SPREAD), 1)
        chances = _in_bins(getattr(row, curve)[lowest:], width)
        errors = np.sqrt(_in_bins(getattr(row, f"{curve}_err")[lowest:] ** 2, width))
        (seen,) = np.nonzero((errors <= _LARGEST_RELATIVE_ERROR * chances) & (chances > 0))
        middles = getattr(row, f"{curve}_first") + lowest + seen * width + (width - spacing) / 2
        at = {name: getattr(row, name) for name in varying(results)}
        heights, bars = (values[seen] * spread / width for values in (chances, errors))
        markers(
            ax,
            at,
            (middles - getattr(row, observable)) / spread,
            heights,
            bars,
            origin=verdict_of(row, results),
            label=name_of_a_curve(at, row),
        )
    if np.isfinite(ax.dataLim.x1):
        ax.set_yscale("log")
        ax.set(xlim=ax.get_xlim(), ylim=(ax.get_ylim()[0], max(ax.get_ylim()[1], 0.6)))
        x = np.linspace(*ax.get_xlim(), 300)
        normal = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
        line(ax, "normal law", {}, x, normal, linestyle=":", color="0.4")
    if law:
        values, density = density_of(law)
        mean = np.average(values, weights=density)
        spread = np.average((values - mean) ** 2, weights=density) ** 0.5
        name = f"Tracy and Widom's {law}, for comparison"
        line(ax, name, {}, (mean - values) / spread, density * spread, color="black")
    horizontal = f"({observable} $-$ mean) / standard deviation"
    remark = f"bins with an error above {_LARGEST_RELATIVE_ERROR:.0%} are left out"
    return finish(ax, horizontal, "probability density", heading_of(results, remark))


def _in_bins(values: Floats, width: int) -> Floats:
    return np.add.reduceat(np.nan_to_num(values), np.arange(0, len(values), width))


def _require_times(results: Results) -> None:
    if "t" not in catalogue_of(results).kind.axes:
        raise InputError("this plot is of a run in time; give `start` and `times`")
