"""Several sets of results as one.

A combination keeps the runs that went into it, and is a function of that set alone. So neither the
order, nor a repeat, nor saving a part on the way can change it.
"""

from __future__ import annotations

import hashlib
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gtasep_mpi.config.sweep import with_value
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import shortest_of_near_equals
from gtasep_mpi.model.parameters import AVERAGED, Point, axes_of
from gtasep_mpi.results.averaging import FROM_THE_RUNS, merged
from gtasep_mpi.results.evidence import admitted, counted, length_of, streams_of
from gtasep_mpi.results.parts import records_of
from gtasep_mpi.results.point_result import Details, PointResult
from gtasep_mpi.results.points import Results
from gtasep_mpi.statistics.columns import (
    COLUMNS,
    POINT_ROW,
    Table,
    curve_row,
    curves_in,
    parameter_cells,
    point_of,
    widened,
)
from gtasep_mpi.statistics.replicas import Floats
from gtasep_mpi.wording import plural

_BETWEEN_CONFIGS = "\n...\n---\n"  # One YAML document ends, and the next begins.
_MEASURED = [name for name in COLUMNS if f"{name}_err" in COLUMNS]


def combined(parts: Sequence[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    runs = _runs_by_point(parts)
    if len(kinds := set(map(_model, runs))) > 1:
        raise InputError(
            f"these files hold different models ({'; '.join(sorted(kinds))}); load them apart"
        )
    groups = list(runs.values())
    for point, group in runs.items():
        if point.realization == AVERAGED and len(counted(group)) < len(admitted(group)):
            raise InputError(f"two means at {point} have a realization in common; {FROM_THE_RUNS}")
    rows = np.array([_pooled_row(point, group) for point, group in runs.items()], POINT_ROW)
    _say_what_is_left_out(rows, groups)

    def replicas(number: int) -> Table:
        return np.concatenate([run.replica_values for run in counted(groups[number])])

    def curves(number: int) -> Table:
        return _pooled_curves(_usable(groups[number]), curve_row(curves_in(rows[number])))

    streams = (frozenset().union(*map(streams_of, counted(group))) for group in groups)
    pooled = {number: own for number, own in enumerate(streams) if len(own) > 1}
    texts = sorted({text for part in parts for text in part.config.split(_BETWEEN_CONFIGS)})
    is_pooled = any(group[1:] for group in groups)
    # Chains can go on only under the one config that made them all.
    continues = not (is_pooled or texts[1:]) and all(group[0]._details.records for group in groups)
    details = Details(
        replicas,
        curves,
        (lambda number: records_of(groups[number][0])) if continues else None,
        pooled,
        parts[0]._details.write,
        max(part._details.bonds for part in parts),
        (lambda number: groups[number] if groups[number][1:] else []) if is_pooled else None,
    )
    complete = all(part.complete for part in parts)
    return Results(rows, np.arange(len(rows)), details, _BETWEEN_CONFIGS.join(texts), complete)


def _runs_by_point(parts: Sequence[Results]) -> dict[Point, list[PointResult]]:
    """Both in a fixed order, and each run once."""
    distinct = {run._row.tobytes(): run for part in parts for point in part for run in point.runs}
    runs = [distinct[key] for key in sorted(distinct)]
    points = [point_of(run._row) for run in runs]
    for name in (axis.name for axis in axes_of(ring=False) if not axis.is_whole):
        shortest = shortest_of_near_equals(getattr(point, name) for point in points)
        for part in parts:  # Values that one sweep tells apart were meant to differ.
            times = Counter(map(shortest.get, np.unique(part[name]).tolist()))
            shortest = {old: new for old, new in shortest.items() if times[new] < 2}
        if changes := {old: new for old, new in shortest.items() if old != new}:
            values = (changes.get(getattr(point, name), getattr(point, name)) for point in points)
            points = [with_value(x, name, v) for x, v in zip(points, values, strict=True)]
    by_point: defaultdict[Point, list[PointResult]] = defaultdict(list)
    for point, run in zip(points, runs, strict=True):
        by_point[point].append(run)
    return {point: by_point[point] for point in sorted(by_point)}


def _model(point: Point) -> str:
    settings = ({} if point.is_ring else {"refill": "paper"}) | point.settings
    words = ("bonds #" if name == "bonds" else f"{name}: " for name in settings)
    described = map("{}{}".format, words, settings.values())
    return ", ".join([*["a ring"] * point.is_ring, *described])


def _usable(runs: Sequence[PointResult]) -> list[PointResult]:
    """The counted runs, and those that can stand in for what these did not measure."""
    giving_the_verdict = counted(runs)
    is_failed = not all(run.converged for run in giving_the_verdict)
    return [run for run in admitted(runs) if run.converged or is_failed]


def _say_what_is_left_out(rows: Table, groups: Sequence[Sequence[PointResult]]) -> None:
    pooled = (n for n, group in enumerate(groups) if group[1:] and group[0].realization != AVERAGED)
    numbers = [n for n in pooled if len(_usable(groups[n])) < len(groups[n])]
    if not numbers:
        return
    lost = {
        name
        for number in numbers
        for run in groups[number]
        for name in set(curves_in(run._row)) - set(curves_in(rows[number]))
    }
    warnings.warn(
        f"runs that had not relaxed are left out at {plural(len(numbers), 'point')}, such as "
        f"{point_of(rows[numbers[0]])}"
        + (f"; only they measured {', '.join(sorted(lost))}" if lost else ""),
        stacklevel=4,
    )


def _pooled_row(point: Point, runs: Sequence[PointResult]) -> np.void:
    chosen = counted(runs)
    rows = np.array([run._row for run in chosen], POINT_ROW)
    row: np.void = rows[:1].copy()[0]
    if runs[1:]:
        usable = _usable(runs)
        values, errors = (
            np.array([[run._row[name + ending] for name in _MEASURED] for run in usable])
            for ending in ("", "_err")
        )
        means = _mean(usable, list(map(length_of, usable)), values, errors)
        for name, value, error in zip(_MEASURED, *means, strict=True):
            row[name], row[f"{name}_err"] = value, error
        row["correlations"] = max(run.correlations for run in usable)
        row["curve_flags"] = np.bitwise_or.reduce([run.curve_flags for run in usable])
    if chosen[1:]:
        row["replicas"] = rows["replicas"].sum()
        row["tau_density"] = np.average(rows["tau_density"], weights=list(map(length_of, chosen)))
        for name in ("steps", "samples"):
            row[name] = round(np.average(rows[name], weights=rows["replicas"]))
        for name in ("warmup", "converged", "target_met", "variance_converged"):
            row[name] = rows[name].min()
        row["stream"] = int.from_bytes(hashlib.sha256(rows["stream"].tobytes()).digest()[:6])
    if chosen[1:] and point.realization == AVERAGED:  # As in one mean over all their runs.
        for name in ("steps", "samples", "correlations"):
            row[name] = rows[name].min()
        row["tau_density"] = rows["tau_density"].max()
        row["curve_flags"] = np.bitwise_and.reduce(rows["curve_flags"])
    # Parameters are never averaged. On a ring, the density is one.
    cells = parameter_cells(point) | ({"density": rows["density"][0]} if point.is_ring else {})
    for name, value in cells.items():
        row[name] = value
    return row


def _pooled_curves(runs: Sequence[PointResult], kind: np.dtype[np.void]) -> Table:
    # A run without curves has no rows. Widening gives it NaN, as for any curve that it lacks.
    tables = [
        widened(run._curves if curves_in(run._row) else np.zeros(run.L + 1, []), kind)
        for run in runs
    ]
    columns = np.array(tables, kind).view(float).reshape(len(runs), -1, 2)
    samples = [run.replicas * run.samples for run in runs]
    pooled: Table = (
        np.stack(_mean(runs, samples, columns[..., 0], columns[..., 1]), 1).ravel().view(kind)
    )
    return pooled


def _mean(
    runs: Sequence[PointResult], lengths: Sequence[int], values: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Of `values[run, quantity]`. Each quantity takes each stream from the first run that has it.

    The weights are lengths, as weights from the estimated errors would bias the mean.
    """
    if runs[0].realization == AVERAGED and runs[1:]:
        return merged([run.replicas for run in runs], values, errors)
    used, taken = ~np.isnan(values), dict[int, Any]()
    for run, own in zip(runs, used, strict=True):
        for stream in streams_of(run) & taken.keys():
            own &= ~taken[stream]
        taken |= {stream: taken.get(stream, False) | own for stream in streams_of(run)}
    weights = used * np.array(lengths, float)[:, None]
    shares = weights / np.maximum(weights.sum(axis=0), 1)
    mean = np.where(used.any(axis=0), np.nansum(shares * values, axis=0), math.nan)
    is_seen = (used & ~np.isnan(errors)).any(axis=0)
    return mean, np.where(is_seen, np.sqrt(np.nansum((shares * errors) ** 2, axis=0)), math.nan)
