"""What all plots have in common: their axes, markers, titles and legends."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

_LEGEND_CHARACTERS, _TITLE_CHARACTERS = 75, 50
MARKERS: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 0.8}


def new_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def strip_below(ax: Axes, height: float, name: str) -> Axes:
    """Further axes in the lowest part of these, whose data move out of the way."""
    bottom, top = ax.get_ylim()
    for is_minor in (False, True):
        ticks = ax.get_yticks(minor=is_minor)
        ax.set_yticks([tick for tick in ticks if max(bottom, 0) <= tick <= top], minor=is_minor)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array([bottom, top]))
    ax.set_ylim(scale.inverted().transform(np.array([high - (high - low) / (1 - height)]))[0], top)
    strip = ax.inset_axes((0, 0, 1, height), sharex=ax, ylabel=name)
    strip.yaxis.set(ticks_position="right", label_position="right")
    strip.tick_params(which="both", labelbottom=False)
    return strip


def finish(ax: Axes, horizontal: str, vertical: str, title: str) -> Axes:
    ax.set(xlabel=horizontal, ylabel=vertical, title=wrapped(title))
    legend_below(ax)
    return ax


def wrapped(title: str) -> str:
    lines = textwrap.wrap(title.replace(" = ", "\0=\0"), _TITLE_CHARACTERS)
    return "\n".join(lines).replace("\0", " ")


def legend_below(ax: Axes, patches: Sequence[Patch] = (), background: str = "white") -> None:
    """Where it can cover no data."""
    handles, labels = ax.get_legend_handles_labels()
    if labels := [*(str(patch.get_label()) for patch in patches), *labels]:
        ax.legend(
            [*patches, *handles],
            labels,
            fontsize="small",
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans),
            ncols=max(1, _LEGEND_CHARACTERS // (max(map(len, labels)) + 7)),
            facecolor=background,
            frameon=background != "white",
        )
