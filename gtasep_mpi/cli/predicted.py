"""`gtasep exact` and `gtasep theory`: predictions that need no simulation."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Iterable

from gtasep_mpi.cli.table import print_csv
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.columns import FIRST_AXES, FIRST_SCALARS, STANDARD_COLUMNS
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.observables import Curve, with_errors
from gtasep_mpi.model.parameters import LATER, PAPER, Point
from gtasep_mpi.theory import ExactState, finite_chain, infinite_chain
from gtasep_mpi.waiting import with_progress

Solved = Iterable[tuple[Point, ExactState]]


def _stationary_sweep(config: str) -> Sweep:
    sweep = read_config(config)
    if not (kind := sweep.method.catalogue.kind).has_stationary_means:
        raise InputError(f"{config}: this is {kind}, and only stationary states are known")
    return sweep


def exact(options: Namespace) -> int:
    sweep = _stationary_sweep(options.config)
    points, catalogue = list(sweep.efforts), sweep.method.catalogue
    functions = [handle.function for handle in sweep.code.named]
    for point in points:
        if objection := finite_chain.objection_to(point, bool(functions)):
            raise InputError(f"{options.config}: {objection}")
    curves = {name: curve for name, curve in catalogue.curves.items() if not curve.key}
    if options.curve and options.curve not in curves:
        raise InputError(f"--curve {options.curve} is not one of {', '.join(curves)}")
    later = [one.name for one in LATER if one.is_axis and any(x.stated([one]) for x in points)]
    states = ((x, finite_chain.solve(x, functions)) for x in with_progress(points, "points"))
    if options.curve:
        _print_exact_curve(states, curves[options.curve], later, points[0].is_ring)
    else:
        _print_exact_scalars(states, later, catalogue.own_scalars)
    return 0


def _print_exact_scalars(states: Solved, later: list[str], own: list[str]) -> None:
    def cells(state: ExactState, names: Iterable[str]) -> list[float]:
        return [number for name in names for number in (getattr(state, name), 0.0)]

    rows = (
        [
            *(*_axes(point), 0, 0, True, *cells(state, FIRST_SCALARS)),
            *(*map(point.value_of, later), *cells(state, own)),
        ]
        for point, state in states
    )
    print_csv([*STANDARD_COLUMNS, *later, *with_errors(own)], rows)


def _print_exact_curve(states: Solved, curve: Curve, later: list[str], ring: bool) -> None:
    labels = ["particles", *later] if ring else later
    rows = (
        [*_axes(point), *map(point.value_of, labels), index, value, 0.0]
        for point, state in states
        for index, value in enumerate(getattr(state, curve.name).tolist(), start=curve.first)
    )
    print_csv([*FIRST_AXES, *labels, curve.axis, *with_errors([curve.name])], rows)


def theory(options: Namespace) -> int:
    points = list(_stationary_sweep(options.config).efforts)
    for point in points:
        if not known_of(point).has_closed_forms:
            cause = f"{options.config}: no closed form is known with {point.novelty}"
            cure = "; `gtasep exact` solves short chains" if known_of(point).can_be_solved else ""
            raise InputError(cause + cure)
    if not points[0].is_ring and any(infinite_chain.is_conjectured(x.p, x.p_m) for x in points):
        print(
            "Unless p_m is 0, p or 1, these forms are conjectures checked numerically, not proofs.",
            file=sys.stderr,
        )
    columns: tuple[str, ...] = (*FIRST_AXES, "phase", "current", "bulk_density", "sigma_c")
    # Under the paper's rule both equal sigma_c.
    columns += () if points[0].refill_rule == PAPER else ("alpha_c", "beta_c")
    print_csv(columns, (_theory_row(point)[: len(columns)] for point in points))
    return 0


def _theory_row(point: Point) -> list[object]:
    if point.is_ring:
        density = point.particles / point.L
        current = infinite_chain.ring_current(p=point.p, p_m=point.p_m, density=density)
        return [*_axes(point), "ring", current, density, math.nan]
    state = infinite_chain.predict(
        p=point.p,
        p_m=point.p_m,
        alpha=point.alpha,
        beta=point.beta,
        refill=point.value_of("refill"),
    )
    return [
        *_axes(point),
        state.phase,
        state.current,
        state.bulk_density,
        state.sigma_c,
        state.alpha_c,
        state.beta_c,
    ]


def _axes(point: Point) -> list[object]:
    cells = PAPERS_MODEL.cells_of(point)
    return [cells[name] for name in FIRST_AXES]
