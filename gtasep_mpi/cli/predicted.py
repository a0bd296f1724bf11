"""`gtasep theory`: the closed forms of the paper's infinite chain."""

from __future__ import annotations

import math
import sys
from argparse import Namespace

from gtasep_mpi.cli.table import print_csv
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.columns import FIRST_AXES
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.parameters import PAPER, Point
from gtasep_mpi.theory import infinite_chain


def theory(options: Namespace) -> int:
    sweep = read_config(options.config)
    if not (kind := sweep.method.catalogue.kind).has_stationary_means:
        raise InputError(f"{options.config}: this is {kind}, and only stationary states are known")
    points = list(sweep.efforts)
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
