"""Pictures of one chain in space and time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gtasep_mpi.analysis.plots.canvas import MEASURED, finish, heading_of, legend_below, new_axes
from gtasep_mpi.analysis.plots.sheet import colour_of_a_state, note
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of

_DARK = "0.15"


def plot_space_time(occupation: NDArray[np.bool_], ax: Axes | None = None) -> Axes:
    """Draw a chain in time, with particles dark and time flowing down.

    Args:
        occupation: What `experiments.space_time` returns.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_space_time(experiments.space_time(**chain, steps=99, warmup=0))
    """
    ax = new_axes(ax)
    ax.imshow(
        occupation, cmap="Greys", vmin=0, vmax=1.15, aspect="auto", extent=_extent(occupation)
    )
    ax.set(xlabel="site", ylabel="step")
    return ax


def draw_picture(picture: Floats, point: Results, ax: Axes) -> Axes:
    """Draw a stored picture, with a colour for each value. NaN stands for any value but 0."""
    layer = next(iter(catalogue_of(point).model.layer_types))
    values = np.unique(picture[np.isfinite(picture) & (picture != 0)]).astype(int).tolist()
    has_species = len(values) > 1 or bool(catalogue_of(point).model.of_the_states)
    pixels, patches = np.ones((*picture.shape, 3)), []
    for value in values:
        pixels[picture == value] = to_rgb(
            colour := colour_of_a_state(value) if has_species else _DARK
        )
        patches.append(Patch(facecolor=colour, label=f"{layer} = {value}"))
    if (is_unnamed := np.isnan(picture)).any():
        pixels[is_unnamed] = to_rgb(colour := "0.6" if values else _DARK)
        name = f"any other {layer} but 0" if values else f"{layer} is not 0"
        patches.append(Patch(facecolor=colour, label=name))
    # Without interpolation, a vector file holds each site as it is.
    ax.imshow(pixels, aspect="auto", extent=_extent(picture), interpolation="none")
    steps, sites = np.indices(picture.shape).reshape(2, -1) + 1
    is_occupied = {"is not 0": (picture != 0).ravel().astype(int)}
    note(ax, MEASURED, {layer: picture.ravel()}, sites, steps, is_occupied)
    part = "" if sites[-1] == point["L"][0] else f"its first {sites[-1]} sites"
    verdict = "" if point["converged"][0] else "not converged"
    finish(ax, "site", "step after the warm-up", heading_of(point, "one chain", part, verdict))
    legend_below(ax, patches)
    return ax


def _extent(picture: NDArray[np.generic]) -> tuple[float, float, float, float]:
    steps, sites = picture.shape
    return 0.5, sites + 0.5, steps + 0.5, 0.5
