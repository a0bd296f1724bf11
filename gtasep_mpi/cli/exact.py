"""`gtasep exact`: the exact answers for a config, in the columns of `gtasep export`."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

from gtasep_mpi.cli.against import compare
from gtasep_mpi.cli.table import print_csv
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.columns import FIRST_AXES, STANDARD_COLUMNS
from gtasep_mpi.model.observables import Curve, Distribution, with_errors
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory import ExactState
from gtasep_mpi.theory.sweeps import exact_states

Solved = Iterable[tuple[Point, ExactState]]

_OF_NO_RUN = {"converged": True, "target_met": True, "variance_converged": True}
_PLAIN = {"plain_current": "current", "plain_density": "density"}


def exact(options: Namespace) -> int:
    sweep = read_config(options.config)
    catalogue = sweep.method.catalogue
    curves = {n: x for n, x in catalogue.curves.items() if not x.key or sweep.method.correlations}
    if options.curve and options.curve not in curves:
        raise InputError(f"--curve {options.curve} is not one of {', '.join(curves)}")
    try:
        if options.against:
            return compare(sweep, options.against)
        states = exact_states(sweep)
    except InputError as error:
        is_placed = str(error).startswith(options.config)
        raise InputError(str(error) if is_placed else f"{options.config}: {error}") from None
    later = _later_parameters(sweep)
    if options.curve:
        has_particles = (
            catalogue.model.density_column == "density" and next(iter(sweep.efforts)).is_ring
        )
        labels = [*FIRST_AXES, *["particles"] * has_particles, *later]
        curve = curves[options.curve]
        print_csv(
            [*labels, curve.axis, *with_errors([curve.name])],
            _curve_rows(sweep, states, labels, curve),
        )
        return 0
    names = [*STANDARD_COLUMNS, *later, *with_errors(catalogue.own_scalars)]
    if options.all:
        names = list(catalogue.columns)
    print_csv(names, (_cells(sweep, point, state, names) for point, state in states))
    return 0


def _later_parameters(sweep: Sweep) -> list[str]:
    """The parameters that `gtasep export` prints after its standard columns."""
    catalogue, points = sweep.method.catalogue, list(sweep.efforts)
    axes = (
        catalogue.model.density_column if one.name == "density" else one.name
        for one in catalogue.axes(points[0].is_ring)
        if one.name in catalogue.columns_of_own_parameters
        or any(one.name in x.stated([one]) for x in points)
    )
    return [name for name in (*axes, *catalogue.kind.axes) if name not in STANDARD_COLUMNS]


def _cells(sweep: Sweep, point: Point, state: ExactState, names: Iterable[str]) -> list[Any]:
    """A row's cells. Errors are 0, and so is all that says how long a run was."""
    catalogue = sweep.method.catalogue
    known, cells = _OF_NO_RUN | catalogue.model.cells_of(point), []
    for name in names:
        kind = catalogue.columns.get(name, "<f8")
        if name in known:
            cells.append(int(known[name]) if kind == "<i8" else known[name])
        elif name.endswith("_err"):
            cells.append(0.0)
        elif kind == "<i8":
            cells.append(vars(state).get(name, 0))
        else:
            cells.append(getattr(state, _PLAIN.get(name, name), math.nan))
    return cells


def _curve_rows(
    sweep: Sweep, states: Solved, labels: list[str], curve: Curve
) -> Iterator[list[Any]]:
    for point, state in states:
        if not hasattr(state, curve.name):
            raise InputError(f"no exact {curve.name} is known at {point}")
        first = (
            getattr(state, curve.first_column) if isinstance(curve, Distribution) else curve.first
        )
        cells = _cells(sweep, point, state, labels)
        for index, value in enumerate(getattr(state, curve.name).tolist(), start=first):
            yield [*cells, index, value, 0.0]
