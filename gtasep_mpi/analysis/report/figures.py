"""A figure of the page: its picture, and the same as a PDF and as a table of numbers."""

from __future__ import annotations

import base64
import csv
import io
import math
import re
import zlib
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gtasep_mpi.analysis.plots.sheet import Series, Sheet, recording
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.model.parameters import SYMBOLS

# The column of Physical Review is 86 mm wide. Journals refuse Matplotlib's own kind of font.
_WIDTH, _HEIGHT, _LINE = 86 / 25.4, 2.45, 0.135  # inches; the last is of a title or a legend
STYLE = {"font.size": 8, "axes.linewidth": 0.6, "pdf.fonttype": 42}
_SCREEN_DPI, _PRINT_DPI = 210, 600
_MOST_SHAPES = 20_000  # of one band or map that stays a drawing; more would choke a viewer
_MOST_ROWS = 120_000
_LONGEST_NAME = 150


class Plot(NamedTuple):
    title: str
    draw: Callable[..., Axes]  # takes `ax`
    left_out: str = ""  # says so if it has only some of the curves that the results hold


class Figures:
    """Makes the figures of one page, which share their colours and need distinct names."""

    def __init__(
        self, stem: str, setting: str, sizes: Mapping[str, Sequence[float]], words: Words
    ) -> None:
        self._stem, self._setting, self._sizes, self._words = stem, setting, sizes, words
        self._titles: Counter[str] = Counter()
        self._names: Counter[str] = Counter()

    def html(self, plot: Plot) -> str:
        self._titles[plot.title] += 1
        if (repeats := self._titles[plot.title]) > 1:
            plot = plot._replace(title=f"{plot.title} ({repeats})")
        figure, sheet = self.drawn(plot)
        png, pdf = _saved(figure)
        table, stride = _table_of(sheet)
        name = self._file_name(plot.title, sheet)
        buttons = (
            _button("PDF", plot.title, f"{name}.pdf", pdf),
            _button("CSV", plot.title, f"{name}.csv", table.encode()),
        )
        remarks = [*sheet.remarks, *_thinning(stride)]
        caption = self._words.caption(plot.title, remarks, " ".join(_texts_in(figure)))
        return (
            f'<figure><img alt="{escape(plot.title)}" src="data:image/png;base64,{_encoded(png)}">'
            f"<figcaption>{caption} "
            f'<span class="save">{" ".join(buttons)}</span></figcaption></figure>'
        )

    def drawn(self, plot: Plot) -> tuple[Figure, Sheet]:
        figure = Figure(figsize=(_WIDTH, _HEIGHT), dpi=_SCREEN_DPI, layout="constrained")
        sheet = Sheet(self._setting, self._sizes, plot.left_out)
        renderer = FigureCanvasAgg(figure).get_renderer()  # type: ignore[no-untyped-call]
        with recording(sheet):
            ax = plot.draw(ax=figure.subplots())
        legend = ax.get_legend()
        below = legend.get_window_extent(renderer).height / figure.dpi if legend else 0
        figure.set_figheight(_HEIGHT + _LINE * ax.get_title().count("\n") + below)
        return figure, sheet

    def _file_name(self, title: str, sheet: Sheet) -> str:
        values = (f"{name}{value:.8g}" for name, value in sheet.heading.at.items())
        averaged = ["averaged"] if sheet.heading.averaging else []
        words = "_".join([self._stem, title.partition(" at ")[0], *averaged, *values])
        name = file_name_from(words)
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name}_{self._names[name]}"


def file_name_from(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", _plain(text)).strip("_.")[:_LONGEST_NAME]


def _saved(figure: Figure) -> tuple[bytes, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.canvas.print_png(png)  # type: ignore[attr-defined]
    figure.set_layout_engine(None)  # It is laid out now, and that takes most of the time.
    for shapes in figure.axes[0].collections:
        cells = shapes.get_array()
        size = sum(len(path) for path in shapes.get_paths()) if cells is None else cells.size
        shapes.set_rasterized(size > _MOST_SHAPES)
    figure.savefig(pdf, format="pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()


def _texts_in(figure: Figure) -> Iterator[str]:
    for ax in figure.axes:
        for part in (ax, *ax.child_axes):
            yield from (part.get_xlabel(), part.get_ylabel())
        if legend := ax.get_legend():
            yield from (" ".join(text.get_text().split()) for text in legend.get_texts())


def _table_of(sheet: Sheet) -> tuple[str, int]:
    """A figure's numbers as CSV, and the stride n if only every nth row is kept."""
    taken = {name for series in sheet.series for name in _named_in(series, sheet)}
    tables = [_columns_of(series, sheet, taken) for series in sheet.series]
    rows = sum(len(table[_distinct("series", taken)]) for table in tables)
    stride = max(math.ceil(rows / _MOST_ROWS), 1)
    names = list(dict.fromkeys(name for table in tables for name in table))
    last = _distinct("about", names)
    about = _plain("; ".join(filter(None, (sheet.setting, *sheet.remarks, *_thinning(stride)))))
    text = io.StringIO()
    writer = csv.DictWriter(text, [*names, last], lineterminator="\n")
    writer.writeheader()
    for table in tables:
        for row in zip(*(column[::stride].tolist() for column in table.values()), strict=True):
            cells = {name: _cell(x) for name, x in zip(table, row, strict=True)}
            writer.writerow(cells | {last: about})
    return text.getvalue(), stride


def _thinning(stride: int) -> list[str]:
    return [f"the CSV has one row in {stride}"] if stride > 1 else []


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, float) and math.isnan(value) else value


def _distinct(name: str, taken: Container[str]) -> str:
    """A name for one of the figure's own columns, as an observable may itself be called `error`."""
    return f"its {name}" if name in taken else name


def _named_in(series: Series, sheet: Sheet) -> dict[str, Any]:
    """The columns whose names come from the results: the parameters, and the two axes."""
    # A strip below a plot has no label of its own along x.
    horizontal = series.ax.get_xlabel() or series.ax.figure.axes[0].get_xlabel()
    drawn = {_plain(horizontal): series.x, _plain(series.ax.get_ylabel()): series.y}
    return {**sheet.heading.at, **series.at, **drawn}


def _columns_of(series: Series, sheet: Sheet, taken: Container[str]) -> dict[str, Any]:
    named = _named_in(series, sheet)
    # Any other column with a name that is taken is that very parameter.
    more = {_distinct(n, taken) if n == "error" else n: x for n, x in series.more.items()}
    columns = {_distinct("series", taken): _plain(series.name), **named, **more}
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    # Empty bins are not drawn.
    kept = np.isfinite(np.asarray(series.y, float)) | (np.ndim(series.y) == 0)
    kept = np.broadcast_to(kept, arrays[0].shape)
    return {name: array[kept] for name, array in zip(columns, arrays, strict=True)}


def _plain(text: str) -> str:
    for name, symbol in SYMBOLS.items():
        text = text.replace(symbol, name)
    return " ".join(re.sub(r"[${}]", "", text).split())


def _button(kind: str, title: str, name: str, content: bytes) -> str:
    return (
        f'<button type="button" aria-label="Save {escape(title)} as {kind}" '
        f'data-file="{escape(name)}" data-content="{_encoded(zlib.compress(content))}">'
        f"{kind}</button>"
    )


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()
