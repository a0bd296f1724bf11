"""Ticks whose labels can be read in a figure as narrow as a journal's column."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

_ROUND = [1, 2, 2.5, 5, 10]
_MOST_SIZES = 5


def make_legible(axis: Axis) -> None:
    """Thin out an axis's automatic ticks until they can be read.

    Ticks that were set by hand stay.
    """
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_major_locator(), ticker.AutoLocator):
        has_long_labels = high - low < 0.02 * max(abs(low), abs(high))
        few = axis.axis_name == "x" and has_long_labels  # type: ignore[attr-defined]
        axis.set_major_locator(ticker.MaxNLocator(3 if few else 5, steps=_ROUND))
        plain = ticker.ScalarFormatter(useOffset=False, useMathText=True)
        plain.set_powerlimits((-3, 5))
        axis.set_major_formatter(plain)
    elif isinstance(axis.get_major_locator(), ticker.LogLocator):
        axis.set_minor_formatter(ticker.NullFormatter())
        decades = math.log10(high / low)
        if decades < 2:  # There would be one label, or none.
            close = ticker.MaxNLocator(4, steps=_ROUND)
            axis.set_major_locator(close if decades < 1 else ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def at_sizes(ax: Axes, sizes: Sequence[int]) -> None:
    """Make the x axis logarithmic, with ticks at those of the sizes that lie far enough apart."""
    ax.set_xscale("log")
    kept, apart = [sizes[0]], (sizes[-1] / sizes[0]) ** (1 / (_MOST_SIZES + 1))
    for size in sizes[1:]:
        if size >= apart * kept[-1]:
            kept.append(size)
    ax.set_xticks(kept, map(str, kept))
    ax.set_xticks([], minor=True)


def at_whole_numbers(ax: Axes) -> None:
    """Put the ticks of the x axis at whole numbers, even if the data have only one."""
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, round(low) - 0.6), max(high, round(high) + 0.6))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1, steps=_ROUND))
