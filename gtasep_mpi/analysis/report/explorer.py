"""The report's explorer: its markup, and the data that its script reads, packed to be small."""

from __future__ import annotations

import base64
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.plots.sheet import SIZES, palette
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.analysis.scaling_fits.selection import free_parameters
from gtasep_mpi.analysis.slices import varying
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import Curve, Distribution, with_errors
from gtasep_mpi.model.parameters import SYMBOLS
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import catalogue_of, holds_curve, row_of
from gtasep_mpi.statistics.columns import curves_in, first_on_the_axis, last_on_the_axis
from gtasep_mpi.waiting import with_progress

MOST_POINTS = 50_000
_FEWEST_VALUES = 8  # of a curve that is worth showing
# Values in the whole page, for the profiles and for each of the other curves.
_PROFILE_VALUES, _OTHER_VALUES = 1_400_000, 150_000


class _Precision(NamedTuple):
    """How precisely the page keeps a curve. Each pair is for the values and for the errors."""

    dropped_bits: tuple[int, int]
    digits: tuple[int, int]


_FINE, _COARSE = _Precision((1, 12), (7, 3)), _Precision((8, 19), (5, 2))
_MOST_FINE = 400_000  # values in the whole page


def explorer(
    results: Results, stem: str, setting: str, sizes: Mapping[str, Sequence[float]], words: Words
) -> Iterator[str]:
    if len(results) > MOST_POINTS:
        yield f"<p>To explore single points, <code>--select</code> {MOST_POINTS} or fewer.</p>"
        return
    parameters, catalogue = results.parameters, catalogue_of(results)
    measured = [
        n for n in catalogue.fitted if n not in parameters and np.isfinite(results[n]).any()
    ]
    shown = ("replicas", *catalogue.kind.shown_columns) if catalogue.kind.has_replicas else ()
    run = [name for name in shown if name != "converged" or catalogue.kind.has_a_verdict]
    all_curves = curves_in(results, catalogue)
    caps = _caps(results, all_curves)
    values = sum(np.minimum(last_on_the_axis(results, one), caps[one]).sum() for one in caps)
    precision = _FINE if values <= _MOST_FINE else _COARSE
    # Numbers and Python names only; the user's text never enters a script.
    data = {
        "parameters": parameters,
        "menus": _menus(results),
        "symbols": SYMBOLS,
        "colours": {name: palette(values) for name, values in sizes.items()},
        "isComplete": results.complete,
        "observables": measured,
        "curves": [{"name": one.name, "axis": one.axis, "first": one.first} for one in caps],
        "digits": precision.digits,
        "columns": {
            name: [x if math.isfinite(x) else None for x in results[name].tolist()]
            for name in (*parameters, *with_errors(measured), *run)
        },
        "packed": [_packed(one, caps, precision) for one in with_progress(list(results), "points")],
    }
    data["digest"] = zlib.crc32(json.dumps(data["columns"]).encode())
    yield f'<div id="explorer" data-stem="{escape(stem)}" data-setting="{escape(setting)}">'
    if len(results) > 1:
        yield "<p>Choose a point in the menus, or click on the first plot. Drag across a plot to "
        yield "zoom in, and double-click to zoom out.</p>"
    yield '<form id="point" autocomplete="off"></form><form id="view" autocomplete="off"></form>'
    yield '<p id="not-run" class="warning" role="status" hidden><span></span> <button></button></p>'
    yield f'<div class="plots">{_chart("map", "")}<table id="numbers">'
    for name in (*parameters, *measured, *run):
        link = words.link(name, SYMBOLS.get(name, name))
        link = re.sub(r"_(?=\w*</a>)", "_<wbr>", link)  # A long name may break there.
        yield f'<tr data-name="{name}"><th scope="row">{link}</th><td></td></tr>'
    yield "</table>"
    for one in caps:
        meaning = words.meaning(one.name).removesuffix(".")
        yield _chart(f"curve-{one.name}", f"<b>{words.link(one.name)}</b>: {meaning}.")
    yield "</div>"
    if any(np.isnan(results[f"{name}_err"]).any() for name in measured):
        yield f'<p>"{words.link("not seen")}": {words.meaning("not seen")}</p>'
    if caps:
        yield f"<p>The curves here keep {precision.digits[0]} digits. "
        yield "<code>gtasep export --curve NAME</code> prints them whole.</p>"
    if len(caps) < len(all_curves):
        yield "<p>To see every curve of a point, <code>--select</code> fewer points.</p>"
    yield '</div><script id="data" type="application/json">'
    yield json.dumps(data, separators=(",", ":")) + "</script>"


def _chart(name: str, caption: str) -> str:
    buttons = " ".join(
        f'<button type="button" aria-label="Save the {name} as {kind}">{kind}</button>'
        for kind in ("SVG", "CSV")
    )
    return (
        f'<figure hidden><div id="{name}" class="chart"></div>'
        f'<figcaption>{caption} <span class="save">{buttons}</span></figcaption></figure>'
    )


def _menus(results: Results) -> list[str]:
    """The parameters that tell the rows apart. One that is tied to another needs no menu."""
    changing = varying(results)
    free = {*free_parameters(results, "L"), *(name for name in SIZES if name in changing)}
    menus = [name for name in changing if name in free]
    distinct = set(zip(*(results[name].tolist() for name in menus), strict=True))
    return menus if len(distinct) == len(results) else changing


def _caps(results: Results, curves: Sequence[Curve]) -> dict[Curve, int]:
    """The most values to keep of each curve. A curve for which the page has no room is left out."""
    budgets = {one: _PROFILE_VALUES if one.name == "profile" else _OTHER_VALUES for one in curves}
    return {
        curve: _cap(last_on_the_axis(results, curve), budget)
        for curve, budget in budgets.items()
        if budget >= _FEWEST_VALUES * len(results)
    }


def _cap(lengths: Floats, budget: int) -> int:
    """The most values to keep of one curve, so that all curves together stay within the budget."""
    cap = int(lengths.max()) + 1
    while np.minimum(lengths, cap).sum() > budget:
        cap = int(cap * 0.9)
    return cap


def _packed(point: PointResult, caps: dict[Curve, int], precision: _Precision) -> str:
    """Pack a point's curves for the script, as 32-bit words stored byte plane by byte plane.

    A curve is its full length, its kept length, the steps between its indices, its values and its
    errors.
    """
    parts = [np.zeros(0, "<u4")]
    for curve, cap in caps.items():
        name = curve.name
        if not holds_curve(point, name):  # Only another of the combined files measured it.
            parts.append(np.zeros(2, "<u4"))
            continue
        values, errors = getattr(point, name), getattr(point, f"{name}_err")
        length = int(np.flatnonzero(np.nan_to_num(values)).max(initial=0)) + 1
        length = len(values) if name == "profile" or curve.is_own else length
        kept = _thinned(length, cap)
        if isinstance(curve, Distribution):  # Without the values below any that was seen.
            first = int(np.flatnonzero(values)[0])
            length, kept = length - first, first + _thinned(length - first, cap)
        shift = first_on_the_axis(row_of(point), curve) - curve.first
        steps = np.diff(kept + shift, prepend=0)
        heading = np.array([length, len(kept), *steps], "<f4").view("<u4")
        parts += [heading, *map(_rounded, (values[kept], errors[kept]), precision.dropped_bits)]
    planes = np.concatenate(parts).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _thinned(length: int, cap: int) -> np.ndarray:
    """The indices to keep of a curve.

    If it is thinned, they crowd at the ends, where it bends most.
    """
    if length <= cap:
        return np.arange(length)
    return np.unique(np.round((length - 1) * np.sin(np.linspace(0, math.pi / 2, cap)) ** 2)).astype(
        int
    )


def _rounded(values: Floats, dropped_bits: int) -> np.ndarray:
    bits = values.astype("<f4").view("<u4") + np.uint32(1 << (dropped_bits - 1))
    return np.asarray(bits >> dropped_bits << dropped_bits)
