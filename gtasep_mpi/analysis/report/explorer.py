"""The report's explorer: the data that its script reads, packed to keep the page small."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Iterator
from importlib import resources

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import Curve, with_errors
from gtasep_mpi.model.parameters import SYMBOLS
from gtasep_mpi.model.timing import Distribution
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import catalogue_of, holds_curve, row_of
from gtasep_mpi.results.point_result import verdicts_in
from gtasep_mpi.statistics.columns import curves_in, first_on_the_axis, last_on_the_axis
from gtasep_mpi.waiting import with_progress

MOST_POINTS = 50_000
_FEWEST_VALUES = 8  # of a curve that is worth showing
# Values in the whole page, for the profiles and for each of the other curves.
_PROFILE_VALUES, _OTHER_VALUES = 1_400_000, 150_000
_RUN = ("replicas", "warmup", "steps", "converged", "variance_converged")
_RUN_IN_TIME = ("replicas", "trajectories")


def explorer(results: Results) -> Iterator[str]:
    from plotly.offline import get_plotlyjs  # Only a report needs it.

    if len(results) > MOST_POINTS:
        yield f"<p>To explore single points, <code>--select</code> {MOST_POINTS} or fewer.</p>"
        return
    # The map needs two axes, and a user's rule may have no parameter beside L.
    parameters = results.parameters if results.parameters[1:] else (*results.parameters, "replicas")
    catalogue = catalogue_of(results)
    measured = [
        n for n in catalogue.fitted if n not in parameters and np.isfinite(results[n]).any()
    ]
    budgets = {
        curve: _PROFILE_VALUES if curve.name == "profile" else _OTHER_VALUES
        for curve in curves_in(results, catalogue)
    }
    curves = [one for one, budget in budgets.items() if budget >= _FEWEST_VALUES * len(results)]
    caps = {curve: _cap(last_on_the_axis(results, curve), budgets[curve]) for curve in curves}
    if len(curves) < len(budgets):
        yield "<p>To see every curve of a point, <code>--select</code> fewer points.</p>"
    run = (*_RUN_IN_TIME, *verdicts_in(catalogue)) if catalogue.timing else _RUN
    columns = (*parameters, *with_errors(measured), *run)
    data = {
        "parameters": parameters,
        "symbols": SYMBOLS,
        "observables": measured,
        "curves": [{"name": one.name, "axis": one.axis, "first": one.first} for one in curves],
        "columns": {
            name: [x if x == x else None for x in results[name].tolist()] for name in columns
        },
        "packed": [_packed(point, caps) for point in with_progress(list(results), "points")],
    }
    script = resources.files(__package__).joinpath("explorer.js").read_text("utf-8")
    yield '<div id="explorer"><form id="choices"></form><div class="plots">'
    yield '<div id="map" class="chart"></div><div><table id="numbers"></table></div>'
    yield from (f'<div id="curve-{one.name}" class="chart"></div>' for one in curves)
    yield "</div></div>"
    # Numbers and Python names only; the user's text never enters a script.
    yield '<script id="data" type="application/json">'
    yield json.dumps(data, separators=(",", ":")) + "</script>"
    yield f"<script>{get_plotlyjs()}</script>\n<script>{script}</script>"


def _cap(lengths: Floats, budget: int) -> int:
    """The most values a curve, such that all curves together keep to the budget."""
    cap = int(lengths.max()) + 1
    while np.minimum(lengths, cap).sum() > budget:
        cap = int(cap * 0.9)
    return cap


def _packed(point: PointResult, caps: dict[Curve, int]) -> str:
    """Floats of 32 bits, byte plane by byte plane. A curve is its full length, its length, the
    steps between its indices, its values and its errors."""
    parts = [np.zeros(0, "<u4")]
    for curve, cap in caps.items():
        name = curve.name
        if not holds_curve(point, name):  # Only another of the combined files measured it.
            parts.append(np.zeros(2, "<u4"))
            continue
        values, errors = getattr(point, name), getattr(point, f"{name}_err")
        length = int(np.flatnonzero(np.nan_to_num(values)).max(initial=0)) + 1
        length = len(values) if name == "profile" or curve.code else length
        kept = _thinned(length, cap)
        if isinstance(curve, Distribution):  # Without the values below any that was seen.
            first = int(np.flatnonzero(values)[0])
            length, kept = length - first, first + _thinned(length - first, cap)
        shift = first_on_the_axis(row_of(point), curve) - curve.first
        steps = np.diff(kept + shift, prepend=0)
        heading = np.array([length, len(kept), *steps], "<f4").view("<u4")
        parts += [heading, _rounded(values[kept], 8), _rounded(errors[kept], 19)]
    planes = np.concatenate(parts).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _thinned(length: int, cap: int) -> np.ndarray:
    """All indices, or fewer that crowd at both ends, where curves change fastest."""
    if length <= cap:
        return np.arange(length)
    return np.unique(np.round((length - 1) * np.sin(np.linspace(0, math.pi / 2, cap)) ** 2)).astype(
        int
    )


def _rounded(values: Floats, dropped_bits: int) -> np.ndarray:
    bits = values.astype("<f4").view("<u4") + np.uint32(1 << (dropped_bits - 1))
    return np.asarray(bits >> dropped_bits << dropped_bits)
