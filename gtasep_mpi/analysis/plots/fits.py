"""Plots of the fits of any observable: the collapse, the crossings and the local slopes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.fitting.fit import (
    FREE_COLLAPSE,
    OWN_FORM,
    POWER_LAW,
    TASEP_COLLAPSE,
    Fit,
    Scaled,
    Tabulated,
)
from gtasep_mpi.analysis.fitting.slopes import local_slopes
from gtasep_mpi.analysis.plots.canvas import (
    JOINED,
    MEASURED,
    finish,
    interval,
    line,
    markers,
    new_axes,
)
from gtasep_mpi.analysis.plots.sheet import colour_of, palette
from gtasep_mpi.analysis.slices import label
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import SYMBOLS

KINDS = (FREE_COLLAPSE, TASEP_COLLAPSE, POWER_LAW, OWN_FORM)
_MOST_NAMED = 8  # curves in a legend


def plot_crossings(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw the observable of a collapse, scaled so that the curves cross at the critical value.

    Args:
        fit: A collapse of an observable.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_crossings(analysis.collapse(cut, universality="tasep"))
    """
    _require_one_of(fit, FREE_COLLAPSE, TASEP_COLLAPSE)
    ax, data = new_axes(ax), fit._data
    factor = data.L ** _value(fit, "value_exponent")
    y, errors = (data.y - _value(fit, "limit")) * factor, data.error * factor
    for place, size in enumerate(data.sizes):
        (at,) = np.nonzero(np.equal(data.L, size))
        at, style = at[np.argsort(data.x[at])], _style(fit.size, data.sizes, place)
        markers(ax, {fit.size: size}, data.x[at], y[at], errors[at], **JOINED | style)
    if "critical" in fit.estimates:
        interval(ax, f"critical = {fit['critical']}, 95% interval", fit.intervals["critical"])
    return finish(ax, SYMBOLS.get(fit.along, fit.along), _scaled_name(fit), fit.at)


def plot_slopes(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw the local slope of the logarithm of an observable, against that of the size.

    It levels off at a power law's exponent. In a collapse it does so at the critical value, at
    minus the `value_exponent`, and bends away on both sides of that.

    Args:
        fit: A power law, or a collapse of an observable.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_slopes(analysis.power_law(series, "cluster_count"))
    """
    _require_one_of(fit, FREE_COLLAPSE, TASEP_COLLAPSE, POWER_LAW)
    ax, is_a_series = new_axes(ax), fit.kind == POWER_LAW
    data = fit._data._replace(x=fit._data.L, y=fit._data.y - _value(fit, "limit"))
    places = 0 * data.x if is_a_series else fit._data.x
    values = np.unique(places).tolist()
    for place, value in enumerate(values):
        at, style = {fit.along: value}, _style(fit.along, values, place)
        slopes = local_slopes(data.where(places == value))
        markers(ax, {} if is_a_series else at, *slopes, **JOINED | ({} if is_a_series else style))
    name, sign = ("exponent", 1) if is_a_series else ("value_exponent", -1)
    if name in fit.estimates:
        text = f"{'' if is_a_series else 'minus '}{name} = {fit[name]}, 95% interval"
        interval(ax, text, [sign * end for end in fit.intervals[name]], is_upright=False)
    ax.set_xscale("log")
    return finish(ax, fit.size, f"local slope of {fit.observable}", fit.at)


def draw_fit(fit: Fit, ax: Axes) -> Axes:
    """Draw a fit whose kind is one of KINDS, with its data."""
    if fit.kind in (FREE_COLLAPSE, TASEP_COLLAPSE):
        return _draw_collapse(fit, ax)
    data, (name, estimate) = fit._data, next(iter(fit.estimates.items()))
    markers(ax, {}, data.x, np.abs(data.y) if fit.kind == POWER_LAW else data.y, data.error)
    assert isinstance(fit._curve, Tabulated)
    x, y = fit._curve.x, fit._curve.y
    text = f"{fit.kind}: {name} = {estimate}"
    if fit.kind == POWER_LAW:
        line(ax, f"{text}, without its corrections", {}, x, np.abs(y))
        ax.set(xscale="log", yscale="log")
    else:  # Several rows may have one x, so the form is drawn only at the rows.
        line(ax, text, {}, x, y, linestyle="", marker="_", markersize=12)
    return finish(ax, SYMBOLS.get(fit.along, fit.along), fit.observable, fit.at)


def _draw_collapse(fit: Fit, ax: Axes) -> Axes:
    data, exponent = fit._data, _value(fit, "exponent")
    places, limit, factor = fit._scaled or Scaled(
        (data.x - _value(fit, "critical")) * data.L**exponent,
        _value(fit, "limit"),
        data.L ** _value(fit, "value_exponent"),
    )
    measured = (data.y - limit) * factor
    corrected = measured if fit._corrections is None else measured - fit._corrections * factor
    series = MEASURED if fit._corrections is None else f"{MEASURED}, less the fitted corrections"
    for place, size in enumerate(data.sizes):
        at, style = size == data.L, _style(fit.size, data.sizes, place)
        origin = {
            fit.along: data.x[at],
            f"measured {fit.observable}": data.y[at],
            "measured error": data.error[at],
        }
        drawn = (places[at], corrected[at], (data.error * factor)[at])
        markers(ax, {fit.size: size}, *drawn, series, origin, **style)
    if fit._corrections is not None:
        style = {"linestyle": "", "marker": "+", "color": "0.7", "markersize": 4, "zorder": 1}
        line(ax, "with corrections left in", {}, places, measured, **style)
    critical = fit.estimates.get("critical") or f"{_value(fit, 'critical'):g}"
    horizontal = f"({SYMBOLS.get(fit.along, fit.along)} $-$ {critical}) {_power(fit, exponent)}"
    # The best setting lies near the quoted values, and has a skew and any logarithmic factors too.
    horizontal += ", as fitted" if fit._scaled else ""
    return finish(ax, horizontal, _scaled_name(fit), fit.at)


def _value(fit: Fit, name: str) -> float:
    return fit[name].value if name in fit.estimates else (fit._fixed or {}).get(name, 0.0)


def _power(fit: Fit, exponent: float) -> str:
    return f"{fit.size}$^{{{round(exponent, 3) + 0:g}}}$"


def _scaled_name(fit: Fit) -> str:
    limit, power = _value(fit, "limit"), _value(fit, "value_exponent")
    name = (
        f"({fit.observable} $-$ {fit.estimates.get('limit', limit)})" if limit else fit.observable
    )
    return f"{name} {_power(fit, power)}" if power else name


def _style(name: str, values: Sequence[float], place: int) -> dict[str, Any]:
    """The colour and label of one of many curves. Only a few are named in the legend."""
    is_named = place in np.linspace(0, len(values) - 1, _MOST_NAMED).round()
    at = {name: values[place]}
    colour = colour_of(at) or palette(values)[values[place]]
    return {"color": colour, "label": label(at) if is_named else None}


def _require_one_of(fit: Fit, *kinds: str) -> None:
    if fit.kind not in kinds:
        raise InputError(f"this plot is not for a fit of the kind {fit.kind!r}; use plot_fit")
