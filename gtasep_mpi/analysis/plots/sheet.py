"""The numbers that a figure of the report shows, noted while it is drawn.

Outside `recording`, as in a user's own plots, nothing is kept.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

At = Mapping[str, Any]  # each a number, or one for each of a series' rows

SIZES = ("L", "t")
_DISTINCT = colormaps["tab10"]


class Series(NamedTuple):
    ax: Axes  # whose labels name x and y
    name: str
    at: At  # the parameters that tell it from the others
    x: Any
    y: Any
    more: dict[str, Any]  # further columns, such as the error


class Heading(NamedTuple):
    """What the title of a plot says of its data."""

    at: At  # the parameters that all of them have
    averaging: str = ""  # says so if they are means over disorder
    remarks: tuple[str, ...] = ()


@dataclass
class Sheet:
    setting: str = ""  # what the title must say beside the parameters, such as the rule
    sizes: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of the whole page
    left_out: str = ""  # says so if the figure has only some of the page's curves
    heading: Heading = field(default_factory=lambda: Heading({}))
    series: list[Series] = field(default_factory=list)

    @property
    def remarks(self) -> list[str]:
        """All that a reader must know of the figure's data, beside their model and parameters."""
        return list(filter(None, (self.heading.averaging, *self.heading.remarks, self.left_out)))


_SHEET: ContextVar[Sheet | None] = ContextVar("sheet", default=None)


@contextlib.contextmanager
def recording(sheet: Sheet) -> Iterator[None]:
    token = _SHEET.set(sheet)
    try:
        yield
    finally:
        _SHEET.reset(token)


def current_sheet() -> Sheet:
    return _SHEET.get() or Sheet()


def note(ax: Axes, name: str, at: At, x: Any, y: Any, more: dict[str, Any] | None = None) -> None:
    current_sheet().series.append(Series(ax, name, at, x, y, more or {}))


def colour_of(at: At) -> str | None:
    """The colour that a size has throughout a page, or None to leave the choice to the axes."""
    if len(at) != 1:
        return None
    ((name, value),) = at.items()
    values = current_sheet().sizes.get(name)
    return palette(values)[value] if values else None


def colour_of_a_state(value: int) -> str:
    """The colour of a site's state, or of a layer's value from -7 to 7, throughout a page."""
    return to_hex(_DISTINCT(value - 1) if value > 0 else colormaps["Dark2"](-value))


def palette(values: Sequence[float]) -> dict[float, str]:
    """A colour for each value: distinct ones for few values, and an ordered scale for many."""
    if len(values) <= _DISTINCT.N:
        return {value: to_hex(_DISTINCT(place)) for place, value in enumerate(values)}
    ordered = colormaps["viridis"]
    return {value: to_hex(ordered(0.9 * at / len(values))) for at, value in enumerate(values)}
