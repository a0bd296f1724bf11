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

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue, joined
from gtasep_mpi.model.checks import shortest_of_near_equals
from gtasep_mpi.model.drawn_bonds import bonds_by_digest, joined_bonds
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import AVERAGED, Point
from gtasep_mpi.results.aligning import curves_on_the_axes_of, span_all
from gtasep_mpi.results.averaging import FROM_THE_RUNS, merged
from gtasep_mpi.results.common_errors import restore_common_errors
from gtasep_mpi.results.evidence import admitted, apart_in, counted, length_of, streams_of, usable
from gtasep_mpi.results.parts import records_of
from gtasep_mpi.results.point_result import Details, PointResult
from gtasep_mpi.results.points import Results
from gtasep_mpi.results.shapes import pooled_shapes
from gtasep_mpi.statistics.columns import (
    Table,
    curve_row,
    curves_in,
    point_of,
    point_row,
    rows_for_curves,
)
from gtasep_mpi.statistics.scales import in_quadrature
from gtasep_mpi.wording import plural

_BETWEEN_CONFIGS = "\n...\n---\n"  # One YAML document ends, and the next begins.


def combined(parts: Sequence[Results], same_code: bool = False) -> Results:
    if len(parts) == 1:
        return parts[0]
    catalogue = joined([part._details.catalogue for part in parts], same_code)
    runs = _runs_by_point(parts, catalogue)
    if len(kinds := {_model(point) for point, _ in runs}) > 1:
        raise InputError(
            f"these files hold different models ({'; '.join(sorted(kinds))}); load them apart"
        )
    groups = list(runs.values())
    for (point, _), group in runs.items():
        if point.realization == AVERAGED and len(counted(group)) < len(admitted(group)):
            raise InputError(f"two means at {point} have a realization in common; {FROM_THE_RUNS}")
    pooled_rows = [_pooled_row(point, group, catalogue) for (point, _), group in runs.items()]
    rows = np.array(pooled_rows, point_row(catalogue))
    _say_what_is_left_out(rows, groups, catalogue)
    _flag_what_lies_apart(rows, groups, catalogue)

    def replicas(number: int) -> Table:
        used = usable(groups[number])
        table = np.concatenate([_filled_in(run, used) for run in counted(groups[number])])
        for name, shape in pooled_shapes(counted(groups[number]), catalogue).items():
            table[name] = shape.of_replicas
        return table

    def curves(number: int) -> Table:
        measured = curves_in(rows[number], catalogue)
        length = rows_for_curves(rows[number], measured)
        return _pooled_curves(rows[number], usable(groups[number]), curve_row(measured), length)

    streams = (frozenset().union(*map(streams_of, counted(group))) for group in groups)
    pooled = {number: own for number, own in enumerate(streams) if len(own) > 1}
    texts = sorted({text for part in parts for text in part.config.split(_BETWEEN_CONFIGS)})
    is_pooled = any(group[1:] for group in groups)
    # Chains can go on only under the one config that made them all.
    is_alike = not texts[1:] and all(part._details.catalogue == catalogue for part in parts)
    continues = is_alike and not is_pooled and all(group[0]._details.records for group in groups)
    details = Details(
        replicas,
        curves,
        (lambda number: records_of(groups[number][0])) if continues else None,
        pooled,
        parts[0]._details.write,
        _bonds_in(parts, catalogue),
        (lambda number: groups[number] if groups[number][1:] else []) if is_pooled else None,
        catalogue,
        parts[0]._details.counts_in,
    )
    complete = all(part.complete for part in parts)
    return Results(rows, np.arange(len(rows)), details, _BETWEEN_CONFIGS.join(texts), complete)


def _bonds_in(parts: Sequence[Results], catalogue: Catalogue) -> bytes:
    stored = [part._details.bonds for part in parts]
    if not catalogue.drawn:
        return max(stored)
    return joined_bonds(bonds for own in stored for bonds in bonds_by_digest(own).values())


def _runs_by_point(
    parts: Sequence[Results], catalogue: Catalogue
) -> dict[tuple[Point, tuple[int, ...]], list[PointResult]]:
    """The distinct runs of each point and time, all in a fixed order."""
    given = (run._with(catalogue) for part in parts for point in part for run in point.runs)
    distinct = {run._row.tobytes(): run for run in given}
    runs = [distinct[key] for key in sorted(distinct)]
    points = [run._point for run in runs]
    for name in (axis.name for axis in catalogue.axes(ring=False) if not axis.is_whole):
        shortest = shortest_of_near_equals(point.value_of(name) for point in points)
        for part in parts:  # Values that one sweep tells apart were meant to differ.
            times = Counter(map(shortest.get, np.unique(part[name]).tolist()))
            shortest = {old: new for old, new in shortest.items() if times[new] < 2}
        if changes := {old: new for old, new in shortest.items() if old != new}:
            values = (changes.get(point.value_of(name), point.value_of(name)) for point in points)
            points = [x.with_value(name, v) for x, v in zip(points, values, strict=True)]
    by_point: defaultdict[tuple[Point, tuple[int, ...]], list[PointResult]] = defaultdict(list)
    for point, run in zip(points, runs, strict=True):
        by_point[point, run._on_the_axes].append(run)
    return {point: by_point[point] for point in sorted(by_point)}


def _model(point: Point) -> str:
    has_a_refill = not point.is_ring and known_of(point).follows_the_papers_rules
    settings = ({"refill": "paper"} if has_a_refill else {}) | point.settings
    words = ("bonds #" if name == "bonds" else f"{name}: " for name in settings)
    described = map("{}{}".format, words, settings.values())
    return ", ".join(["a ring", *described] if point.is_ring else described) or "an open chain"


def _filled_in(run: PointResult, used: Sequence[PointResult]) -> Table:
    """A run's replicas, with the scalars that only other runs of the same chains have measured."""
    values = run.replica_values.copy()
    for other in (other for other in used if other is not run and other.stream == run.stream):
        common = min(run.replicas, other.replicas)
        for name in values.dtype.names or ():
            if np.isnan(values[name]).all():
                values[name][:common] = other.replica_values[name][:common]
    return values


def _say_what_is_left_out(
    rows: Table, groups: Sequence[Sequence[PointResult]], catalogue: Catalogue
) -> None:
    pooled = (n for n, group in enumerate(groups) if group[1:] and group[0].realization != AVERAGED)
    numbers = [n for n in pooled if len(usable(groups[n])) < len(groups[n])]
    if not numbers:
        return
    lost = {
        name
        for number in numbers
        for run in groups[number]
        for name in _measured(run._row, catalogue) - _measured(rows[number], catalogue)
    }
    warnings.warn(
        f"runs that had not relaxed are left out at {plural(len(numbers), 'point')}, such as "
        f"{point_of(rows[numbers[0]], catalogue)}"
        + (f"; only they measured {', '.join(sorted(lost))}" if lost else ""),
        stacklevel=4,
    )


def _flag_what_lies_apart(
    rows: Table, groups: Sequence[Sequence[PointResult]], catalogue: Catalogue
) -> None:
    pooled = (n for n, group in enumerate(groups) if group[1:] and rows["converged"][n])
    found = {number: apart_in(usable(groups[number]), list(catalogue.scalars)) for number in pooled}
    if numbers := [number for number, name in found.items() if name]:
        rows["converged"][numbers] = False
        warnings.warn(
            f"runs lie far apart, beyond their errors, at {plural(len(numbers), 'point')}, such as "
            f"{point_of(rows[numbers[0]], catalogue)} in {found[numbers[0]]}; they are pooled, "
            "but not converged",
            stacklevel=4,
        )


def _measured(row: np.void, catalogue: Catalogue) -> set[str]:
    scalars = {name for name in catalogue.own_scalars if not math.isnan(row[name])}
    return scalars | {curve.name for curve in curves_in(row, catalogue)}


def _pooled_row(point: Point, runs: Sequence[PointResult], catalogue: Catalogue) -> np.void:
    chosen = counted(runs)
    rows = np.array([run._row for run in chosen], point_row(catalogue))
    row: np.void = rows[:1].copy()[0]
    if runs[1:]:
        used = usable(runs)
        measured = [name for name in catalogue.columns if f"{name}_err" in catalogue.columns]
        values, errors = (
            np.array([[run._row[name + ending] for name in measured] for run in used])
            for ending in ("", "_err")
        )
        means = _mean(used, list(map(length_of, used)), values, errors)
        for name, value, error in zip(measured, *means, strict=True):
            row[name], row[f"{name}_err"] = value, error
        for name in catalogue.lengths_of_curves:
            row[name] = max(run._row[name] for run in used)
        row["curve_flags"] = np.bitwise_or.reduce([run.curve_flags for run in used])
    if chosen[1:]:
        lengths = np.array(list(map(length_of, chosen)), float)
        restore_common_errors(row, rows, lengths, catalogue)
        row["replicas"] = rows["replicas"].sum()
        row["tau_density"] = np.average(rows["tau_density"], weights=lengths)
        for name in ("steps", "samples"):
            row[name] = round(np.average(rows[name], weights=rows["replicas"]))
        for name in ("warmup", "converged", "target_met", "variance_converged"):
            row[name] = rows[name].min()
        row["stream"] = int.from_bytes(hashlib.sha256(rows["stream"].tobytes()).digest()[:6])
    if chosen[1:] and point.realization == AVERAGED:  # As in one mean over all their runs.
        for name in ("steps", "samples", *catalogue.lengths_of_curves):
            row[name] = rows[name].min()
        row["tau_density"] = rows["tau_density"].max()
        row["curve_flags"] = np.bitwise_and.reduce(rows["curve_flags"])
    if runs[1:]:
        for name in catalogue.kind.summed_columns:
            row[name] = rows[name].sum()
        span_all(row, usable(runs), catalogue)
    for name, shape in pooled_shapes(chosen, catalogue).items():
        row[name], row[f"{name}_err"] = shape.value, shape.error
    # Parameters are never averaged. On a ring, the density is one.
    cells = catalogue.model.cells_of(point)
    if point.is_ring and known_of(point).conserves_particles:
        cells["density"] = rows["density"][0]
    for name, value in cells.items():
        row[name] = value
    return row


def _pooled_curves(
    row: np.void, runs: Sequence[PointResult], kind: np.dtype[np.void], length: int
) -> Table:
    tables = [curves_on_the_axes_of(row, run, kind, length) for run in runs]
    columns = np.array(tables, kind).view(float).reshape(len(runs), -1, 2)
    samples = [run.replicas * run.samples for run in runs]
    pooled: Table = (
        np.stack(_mean(runs, samples, columns[..., 0], columns[..., 1]), 1).ravel().view(kind)
    )
    return pooled


def _mean(
    runs: Sequence[PointResult], lengths: Sequence[int], values: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """The mean of `values[run, quantity]` over the runs, and its error.

    Each quantity takes each stream from the first run that has it. The weights are lengths, as
    weights from the estimated errors would bias the mean.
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
    return mean, np.where(is_seen, in_quadrature(shares * errors), math.nan)
