"""What all plots have in common: their axes, markers, lines, titles and legends."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from gtasep_mpi.analysis.fitting.data import settled
from gtasep_mpi.analysis.plots.sheet import At, Heading, colour_of, current_sheet, note
from gtasep_mpi.analysis.plots.ticks import make_legible
from gtasep_mpi.analysis.slices import averaging_in, constants, label
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import catalogue_of

MEASURED = "simulation"
JOINED: dict[str, Any] = {"fmt": "o-", "linewidth": 0.6}
_MARKERS: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 0.8}
_MOST_IN_A_COLUMN = 3  # entries of a legend that may be as wide as the plot
_LETTER = 0.56  # the width of one, in units of the font's size


class PaperFigure(Figure):
    """A figure that is saved with TrueType fonts, as journals refuse Matplotlib's Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # A file of several pages embeds its fonts later, under the user's own settings.
        is_one_page = not isinstance(fname, PdfPages)
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42} if is_one_page else {}):
            super().savefig(fname, **options)


def new_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(FigureClass=PaperFigure, layout="constrained").subplots()


def heading_of(results: Results, *remarks: str) -> Heading:
    return Heading(constants(results), averaging_in(results), remarks)


def verdicts_of(results: Results, observable: str) -> dict[str, Any]:
    """The column of a figure's CSV that says which rows have converged, if that is known."""
    has_a_verdict = catalogue_of(results).kind.has_a_verdict or not results["converged"].all()
    return {"converged": settled(results, observable)} if has_a_verdict else {}


def verdict_of(point: PointResult, among: Results) -> dict[str, Any]:
    """The column of a figure's CSV that says whether a curve's point has converged."""
    return {"converged": point.converged} if catalogue_of(among).kind.has_a_verdict else {}


def name_of_a_curve(at: At, point: PointResult) -> str:
    """What the legend calls the curve of a point, which these parameters tell from the others."""
    return (label(at) or MEASURED) + ("" if point.converged else " (not converged)")


def markers(
    ax: Axes,
    at: At,
    x: Any,
    y: Any,
    error: Any,
    series: str = MEASURED,
    origin: Mapping[str, Any] | None = None,
    **style: Any,
) -> Any:
    """Draw measured values with error bars, labelled by the parameters `at`.

    For the figure's CSV, `series` says what the values are, and `origin` has the columns from which
    they were worked out. Returns their colour.
    """
    note(ax, series, at, x, y, {"error": error, **(origin or {})})
    style = _MARKERS | {"label": label(at) or MEASURED, "color": colour_of(at)} | style
    return ax.errorbar(x, y, error, **style).lines[0].get_color()


def band(
    ax: Axes,
    at: At,
    x: Any,
    y: Any,
    error: Any,
    series: str = MEASURED,
    origin: Mapping[str, Any] | None = None,
    **style: Any,
) -> None:
    """Draw values that lie too close for markers as a line, with a band for their errors.

    The arguments are those of `markers`.
    """
    note(ax, series, at, x, y, {"error": error, **(origin or {})})
    defaults: dict[str, Any] = {"linewidth": 1, "markersize": 2, "color": colour_of(at)}
    (drawn,) = ax.plot(x, y, **defaults | style)
    ax.fill_between(x, y - error, y + error, color=drawn.get_color(), alpha=0.3, linewidth=0)


def line(ax: Axes, name: str, at: At, x: Any, y: Any, **style: Any) -> None:
    """Draw a line that was not measured, such as a fit. `label=None` keeps it out of the legend."""
    note(ax, name, at, x, y)
    defaults: dict[str, Any] = {"label": name, "linewidth": 1}
    ax.plot(x, y, **defaults | style)


def interval(ax: Axes, name: str, ends: Sequence[float], is_upright: bool = True) -> None:
    """Shade the interval between two values in grey."""
    note(ax, name, {}, *((ends, np.nan) if is_upright else (np.nan, ends)))
    (ax.axvspan if is_upright else ax.axhspan)(*ends, color="0.5", alpha=0.35, label=name)


def strip_below(ax: Axes, height: float, name: str) -> Axes:
    """Add axes in the lowest part of `ax`, and move the data of `ax` out of their way."""
    make_legible(ax.yaxis)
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


def finish(ax: Axes, horizontal: str, vertical: str, heading: Heading) -> Axes:
    """Give a plot its labels, title and legend."""
    sheet, letters = current_sheet(), _letters_across(ax)
    sheet.heading = heading
    title = "; ".join(filter(None, (sheet.setting, label(heading.at), *sheet.remarks)))
    # A file's name may have a dollar sign, which would begin a formula.
    ax.set_title(_wrapped(title.replace("$", r"\$"), letters), fontsize="medium")
    ax.set(xlabel=_wrapped(horizontal, letters + 15), ylabel=_wrapped(vertical, letters))
    for axis in (ax.xaxis, ax.yaxis):
        make_legible(axis)
    legend_below(ax)
    return ax


def _letters_across(ax: Axes) -> int:
    assert ax.figure.figure
    points = 72 * ax.get_position(original=True).width * ax.figure.figure.get_figwidth()
    return max(int(points / (_LETTER * rcParams["font.size"])), 20)


def _wrapped(text: str, letters: int) -> str:
    whole = text.replace(" = ", "\0=\0")
    lines = textwrap.wrap(whole, letters, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def legend_below(ax: Axes, patches: Sequence[Patch] = (), background: str = "white") -> None:
    """Put the legend below the plot, where it can cover no data."""
    handles, labels = ax.get_legend_handles_labels()
    labels = [*(str(patch.get_label()) for patch in patches), *labels]
    if not labels:
        return
    letters = int(1.25 * _letters_across(ax))  # The font is smaller.
    width = letters // 2 - 5 if len(labels) > _MOST_IN_A_COLUMN else letters - 6
    labels = [_wrapped(text, width) for text in labels]
    # Columns fill in turn, and the long entries come first.
    lengths = [max(map(len, text.splitlines())) + 5 for text in labels]
    columns = 1 + max(letters - max(lengths), 0) // max(lengths[len(lengths) // 2 :])
    below = -rcParams["font.size"] / 72 * (3.2 + 1.2 * ax.get_xlabel().count("\n"))
    ax.legend(
        [*patches, *handles],
        labels,
        fontsize="small",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, below, ax.figure.dpi_scale_trans),
        ncols=min(columns, max(2, letters // max(lengths))),
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1,
        facecolor=background,
        frameon=background != "white",
    )
