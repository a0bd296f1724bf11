"""`gtasep exact` and `gtasep theory`."""

from __future__ import annotations

import math
import sys
from argparse import Namespace

from gtasep_mpi.cli.table import print_csv
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.known import known_of, unchecked
from gtasep_mpi.model.parameters import LATER, PAPER, Point
from gtasep_mpi.statistics.columns import (
    FIRST_AXES,
    FIRST_SCALARS,
    STANDARD_COLUMNS,
    parameter_cells,
)
from gtasep_mpi.theory import finite_chain, infinite_chain
from gtasep_mpi.waiting import with_progress


def exact(options: Namespace) -> int:
    points = list(read_config(options.config).efforts)
    for point in points:
        if objection := finite_chain.objection_to(point):
            raise InputError(f"{options.config}: {objection}")
    later = [one.name for one in LATER if one.is_axis and any(x.stated([one]) for x in points)]
    rows = (
        [*_exact_row(point), *map(point.value_of, later)]
        for point in with_progress(points, "points")
    )
    print_csv([*STANDARD_COLUMNS, *later], rows)
    return 0


def _exact_row(point: Point) -> list[object]:
    state = finite_chain.solve(point)
    values = [number for name in FIRST_SCALARS for number in (getattr(state, name), 0.0)]
    return [*_axes(point), 0, 0, True, *values]


def theory(options: Namespace) -> int:
    points = list(read_config(options.config).efforts)
    for point in points:
        if not known_of(point).has_closed_forms:
            raise InputError(
                f"{options.config}: no closed form is known with {unchecked(point)}; "
                "`gtasep exact` solves short chains"
            )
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
    cells = parameter_cells(point)
    return [cells[name] for name in FIRST_AXES]
