"""Plots of fits: the fit with its data, the crossings and the local slopes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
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
from gtasep_mpi.analysis.plots import tasep_fits
from gtasep_mpi.analysis.plots.canvas import (
    JOINED,
    MEASURED,
    finish,
    interval,
    line,
    markers,
    new_axes,
)
from gtasep_mpi.analysis.plots.fitted_rows import (
    critical_name,
    heading_of_a_fit,
    note_the_priors,
    origin_of,
)
from gtasep_mpi.analysis.plots.sheet import At, colour_of, palette
from gtasep_mpi.analysis.scaling_fits.free_form import NAMES
from gtasep_mpi.analysis.slices import label
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import SYMBOLS

_MOST_NAMED = 20  # curves in a legend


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
        drawn, origin = (data.x[at], y[at], errors[at]), origin_of(fit, at)
        markers(ax, {fit.size: size}, *drawn, origin=origin, **JOINED | style)
    if "critical" in fit.estimates:
        name = f"{critical_name(fit)} = {fit['critical']}, 95% interval"
        interval(ax, name, fit.intervals["critical"])
    vertical = _scaled_name(fit, {name: _value(fit, name) for name in NAMES})
    heading = heading_of_a_fit(fit, _unnamed(data.sizes))
    return finish(ax, SYMBOLS.get(fit.along, fit.along), vertical, heading)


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
        at = {} if is_a_series else {fit.along: value}
        style = {} if is_a_series else _style(fit.along, values, place)
        slopes = local_slopes(data.where(places == value))
        markers(ax, at, *slopes, "local slope", **JOINED | style)
    name, sign = ("exponent", 1) if is_a_series else ("value_exponent", -1)
    if name in fit.estimates:
        text = f"{'' if is_a_series else 'minus '}{name} = {fit[name]}, 95% interval"
        interval(ax, text, [sign * end for end in fit.intervals[name]], is_upright=False)
    ax.set_xscale("log")
    sloped = _less(fit.observable, fit, {"limit": _value(fit, "limit")}, "limit")
    return finish(ax, fit.size, f"local slope of {sloped}", heading_of_a_fit(fit, _unnamed(values)))


def plot_fit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw a fit with its data. A collapse is drawn in the variables in which it was fitted.

    Args:
        fit: Any fit.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> ax = analysis.plot_fit(analysis.extrapolate(series))
    """
    ax = new_axes(ax)
    if fit.kind in (FREE_COLLAPSE, TASEP_COLLAPSE):
        _draw_collapse(fit, ax)
    elif fit.kind in (POWER_LAW, OWN_FORM):
        _draw_form(fit, ax)
    else:
        tasep_fits.draw_fit(fit, ax)
    note_the_priors(ax, fit)
    return ax


def _draw_form(fit: Fit, ax: Axes) -> Axes:
    data, (name, estimate) = fit._data, next(iter(fit.estimates.items()))
    is_flipped = fit.kind == POWER_LAW and data.y[0] < 0
    markers(ax, {}, data.x, -data.y if is_flipped else data.y, data.error, origin=origin_of(fit))
    assert isinstance(fit._curve, Tabulated)
    x, y = fit._curve.x, fit._curve.y
    text = f"{fit.kind}: {name} = {estimate}"
    if fit.kind == POWER_LAW:
        line(ax, f"{text}, without its corrections", {}, x, np.abs(y))
        ax.set(xscale="log", yscale="log")
    else:  # Several rows may have one x, so the form is drawn only at the rows.
        line(ax, text, {}, x, y, linestyle="", marker="_", markersize=12)
    vertical = f"minus {fit.observable}" if is_flipped else fit.observable
    return finish(ax, SYMBOLS.get(fit.along, fit.along), vertical, heading_of_a_fit(fit))


def _draw_collapse(fit: Fit, ax: Axes) -> Axes:
    data, quoted = fit._data, {name: _value(fit, name) for name in NAMES}
    scaled = fit._scaled or Scaled(
        (data.x - quoted["critical"]) * data.L ** quoted["exponent"],
        quoted["limit"],
        data.L ** quoted["value_exponent"],
    )
    setting, places = scaled.setting or quoted, scaled.places
    taken_off = np.zeros_like(data.y) if fit._corrections is None else fit._corrections
    corrected = (data.y - taken_off - scaled.limit) * scaled.factor
    errors = data.error * scaled.factor if scaled.errors is None else scaled.errors
    series = f"{MEASURED}, less the fitted corrections" if taken_off.any() else MEASURED
    columns = {"corrections taken off": taken_off}
    columns |= {} if scaled.curve is None else {"fitted F": scaled.curve}
    used: dict[str, Any] = {f"fitted {name}": value for name, value in setting.items()}
    used["fit of logarithms"] = scaled.is_of_logarithms
    for place, size in enumerate(data.sizes):
        at, style = size == data.L, _style(fit.size, data.sizes, place)
        origin = origin_of(fit, at) | {name: x[at] for name, x in columns.items()} | used
        drawn = (places[at], corrected[at], errors[at])
        colour = markers(ax, {fit.size: size}, *drawn, series, origin, **style)
        if scaled.curve is None and fit._fitted:  # Each size has a curve, with its corrections.
            fitted = ((fit._fitted.values - scaled.limit) * scaled.factor)[at]
            _through(ax, "fit", {fit.size: size}, places[at], fitted, color=colour, label=None)
    if scaled.curve is not None:
        _through(ax, "fitted F", {}, places, scaled.curve, color="black")
    if taken_off.any():
        style = {"linestyle": "", "marker": "+", "color": "0.7", "markersize": 4, "zorder": 1}
        measured = (data.y - scaled.limit) * scaled.factor
        line(ax, "with corrections left in", {}, places, measured, **style)
    heading = heading_of_a_fit(
        fit,
        f"{critical_name(fit)} = {fit['critical']}" if "critical" in fit.estimates else "",
        "the dots have the fitted corrections taken off" if taken_off.any() else "",
        _unnamed(data.sizes),
    )
    return finish(ax, _scaling_variable(fit, setting), _scaled_name(fit, setting), heading)


def _through(ax: Axes, name: str, at: At, x: Floats, y: Floats, **style: Any) -> None:
    order = np.argsort(x)
    line(ax, name, at, x[order], y[order], linewidth=0.6, **style)


def _value(fit: Fit, name: str) -> float:
    return fit[name].value if name in fit.estimates else (fit._fixed or {}).get(name, 0.0)


def _scaling_variable(fit: Fit, setting: Mapping[str, float]) -> str:
    distance = _less(SYMBOLS.get(fit.along, fit.along), fit, setting, "critical")
    power = _power(fit, setting, "exponent")
    if skew := setting.get("skew"):
        return f"{power.strip()} (exp(s d) $-$ 1) / s; d = {distance}, s = {skew:.3g}"
    return f"({distance}){power}" if setting["critical"] else distance + power


def _scaled_name(fit: Fit, setting: Mapping[str, float]) -> str:
    name = _less(fit.observable, fit, setting, "limit")
    return (f"({name})" if setting["limit"] else name) + _power(fit, setting, "value_exponent")


def _less(quantity: str, fit: Fit, setting: Mapping[str, float], name: str) -> str:
    """A quantity less one value of the setting, which gets as many digits as its estimate has."""
    if not (value := setting[name]):
        return quantity
    digits = 1 - math.floor(math.log10(fit[name].error)) if name in fit.estimates else 12
    return f"{quantity} {'$-$' if value > 0 else '+'} {round(abs(value), digits):.12g}"


def _power(fit: Fit, setting: Mapping[str, float], name: str) -> str:
    text = f" {fit.size}$^{{{setting[name]:.4g}}}$" if setting[name] else ""
    if of_the_logarithm := setting.get(f"{name}_of_the_logarithm"):
        text += f" (ln {fit.size} + const)$^{{{of_the_logarithm:.2g}}}$"
    return text


def _style(name: str, values: Sequence[float], place: int) -> dict[str, Any]:
    """The colour and label of one of many curves. Of very many, only some are in the legend."""
    is_named = place in np.linspace(0, len(values) - 1, _MOST_NAMED).round()
    at = {name: values[place]}
    colour = colour_of(at) or palette(values)[values[place]]
    return {"color": colour, "label": label(at) if is_named else None}


def _unnamed(values: Sequence[float]) -> str:
    remark = f"the legend names {_MOST_NAMED} of {len(values)} curves, whose colours are in order"
    return remark if len(values) > _MOST_NAMED else ""


def _require_one_of(fit: Fit, *kinds: str) -> None:
    if fit.kind not in kinds:
        raise InputError(f"this plot is not for a fit of the kind {fit.kind!r}; use plot_fit")
