"""`gtasep exact --against`: a run beside the exact answers for a config."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.observables import Distribution
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results import PointResult
from gtasep_mpi.results.parts import catalogue_of, holds_curve, model_point, row_of
from gtasep_mpi.statistics.columns import first_on_the_axis
from gtasep_mpi.statistics.scores import largest_by_chance, score_of
from gtasep_mpi.storage.reader import load
from gtasep_mpi.theory import ExactState
from gtasep_mpi.theory.sweeps import exact_states
from gtasep_mpi.wording import plural


class Comparison(NamedTuple):
    where: str
    name: str
    measured: float
    error: float
    exact: float
    score: float
    replicas: int


def compare(sweep: Sweep, path: str) -> int:
    """Print each number of a run beside the exact one, and return 1 unless they agree."""
    results, catalogue = load(path), sweep.method.catalogue
    theirs = catalogue_of(results)
    if theirs.kind != catalogue.kind:
        raise InputError(f"this is {catalogue.kind}, and {path} holds {theirs.kind}")
    rows = {_key(model_point(row), row, catalogue.kind.axes): row for row in results}
    measured = {key[0] for key in rows}
    common = {x: effort for x, effort in sweep.efforts.items() if _key(x, None, ())[0] in measured}
    found, used = list[Comparison](), list[PointResult]()
    for point, state in exact_states(replace(sweep, efforts=common)):
        if (row := rows.get(_key(point, state, catalogue.kind.axes))) is not None:
            where = " ".join([str(point), *(f"{x}={getattr(row, x)}" for x in catalogue.kind.axes)])
            scalars = [name for name in theirs.fitted if name in catalogue.fitted]
            curves = [x for x in theirs.curves if x in catalogue.curves and holds_curve(row, x)]
            numbers = [*_scalars(row, state, scalars), *_curves(row, state, curves, sweep)]
            for name, value, error, exact in numbers:
                score = score_of(value, error, exact, row.samples * row.replicas)
                found.append(Comparison(where, name, value, error, exact, score, row.replicas))
            used.append(row)
    if not used:
        print(f"They do not agree: {path} has none of the config's points.")
        return 1
    _print_table(found)
    if theirs.model != catalogue.model:
        print(f"Note: {theirs.model.title} in {path} is not the config's model.")
    if left_out := len(results) - len(used):
        print(f"Note: {plural(left_out, 'row')} of {path} had no point in the config.")
    if doubtful := sum(not row.converged for row in used):
        print(f"Note: {plural(doubtful, 'row')} of the run had not converged.")
    return _verdict([one for one in found if not math.isnan(one.score)])


def _key(point: Point, row: object, axes: tuple[str, ...]) -> tuple[Hashable, ...]:
    """What a row must share with an exact state. The name of the rule is not part of that."""
    return frozenset(point.stated().items()), *(getattr(row, axis) for axis in axes)


def _scalars(
    row: PointResult, state: ExactState, names: list[str]
) -> Iterator[tuple[str, float, float, float]]:
    for name in names:
        # Until it has converged, a run's `current_variance` is no estimate of its limit.
        is_measured = name != "current_variance" or row.variance_converged
        if is_measured and not math.isnan(getattr(row, name) + getattr(state, name, math.nan)):
            yield name, getattr(row, name), getattr(row, f"{name}_err"), getattr(state, name)


def _curves(
    row: PointResult, state: ExactState, names: list[str], sweep: Sweep
) -> Iterator[tuple[str, float, float, float]]:
    for name in (name for name in names if hasattr(state, name)):
        curve = sweep.method.catalogue.curves[name]
        first = (
            getattr(state, curve.first_column) if isinstance(curve, Distribution) else curve.first
        )
        exact = dict(enumerate(getattr(state, name).tolist(), start=first))
        pairs = zip(getattr(row, name).tolist(), getattr(row, f"{name}_err").tolist(), strict=True)
        for index, (value, error) in enumerate(pairs, int(first_on_the_axis(row_of(row), curve))):
            expected = exact.get(index, 0.0 if isinstance(curve, Distribution) else math.nan)
            if not np.isnan(value + expected) and (value or expected):
                yield f"{name}[{index}]", value, error, expected


def _print_table(found: list[Comparison]) -> None:
    width, where = max(len(one.name) for one in found), ""
    for one in found:
        if one.where != where:
            where = one.where
            print(where)
            print(f"  {'':{width}} {'measured':>15} {'error':>9} {'exact':>15}  errors apart")
        score = "not seen" if math.isnan(one.score) else f"{one.score:+.1f}"
        numbers = f"{one.measured:15.9g} {one.error:9.2g} {one.exact:15.9g}"
        print(f"  {one.name:{width}} {numbers}  {score:>12}")


def _verdict(found: list[Comparison]) -> int:
    limits = {x: largest_by_chance(len(found), x) for x in {one.replicas for one in found}}
    worst = max(found, key=lambda one: abs(one.score) / limits[one.replicas])
    furthest = f"{worst.name} at {worst.where} is off by {abs(worst.score):.1f} errors"
    allowed = f"chance allows {limits[worst.replicas]:.1f} among {plural(len(found), 'number')}"
    if abs(worst.score) <= limits[worst.replicas]:
        print(f"They agree: at worst, {furthest}, and {allowed}.")
        return 0
    print(f"They do not agree: {furthest}, and {allowed}.")
    return 1
