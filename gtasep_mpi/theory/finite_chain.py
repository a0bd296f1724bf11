"""Exact stationary states, each by the method that gives the most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import ChainKeywords, Point, checked_point
from gtasep_mpi.theory.matrix_product import is_solved, solve_open_chain
from gtasep_mpi.theory.own_observables import exact_means, objection_to_observables
from gtasep_mpi.theory.ring import solve_ring
from gtasep_mpi.theory.solver import MAX_EXACT_SITES, solve_short_chain
from gtasep_mpi.theory.uneven_ring import MAX_RING_SITES, solve_uneven_ring
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import Handle, arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.of_means import in_their_order, is_derived, value_of


@dataclass(frozen=True)
class ExactState:
    """The observables, named and indexed as in a simulated point; NaN where none is known."""

    current: float
    density: float
    rho_first: float
    rho_mid: float
    rho_last: float
    p_full: float
    profile: Floats
    clusters: Floats
    gaps: Floats
    largest_cluster: Floats

    @property
    def cluster_count(self) -> float:
        return float(self.clusters.sum())

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The user's observables."""


def exact(
    *,
    p: float | None = None,
    p_m: float | None = None,
    L: int | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    density: float | None = None,
    refill: str | float = "paper",
    observables: Sequence[Function] = (),
    **more: Unpack[ChainKeywords],
) -> ExactState:
    """Solve for the stationary state of a finite system.

    Any L is allowed on a ring, and at p_m = p or p_m = 0. Other open chains may have up to 22
    sites. Where the bonds differ, so may all open chains, and rings may have up to 14.

    Args:
        p, p_m, L, alpha, beta, refill: As in a config.
        density: In place of alpha and beta, for a ring.
        observables: Your own, which become attributes too. Open chains may then have up to 22
            sites, and rings up to 14.
        **more: `boundary`, `p_defect`, `bonds` and the other keys for rates that vary, as in a
            config.

    Returns:
        The observables, good to about 1e-10.

    Example:
        >>> round(theory.exact(p=0.6, p_m=0.9, L=2, alpha=0.3, beta=0.7).current, 8)
        0.28873515
    """
    point = checked_point(p, p_m, L, alpha, beta, refill, density, **more)
    if objection := objection_to(point, bool(observables)):
        raise InputError(objection)
    return solve(point, observables)


def objection_to(point: Point, with_observables: bool = False) -> str | None:
    if not known_of(point).can_be_solved:
        return f"the exact solver is not known to hold with {point.novelty}"
    if point.is_sealed:
        return f"the stationary state at {point} is not unique: it depends on the start"
    if with_observables and (objection := objection_to_observables(point)):
        return objection
    most = MAX_RING_SITES if point.is_ring else MAX_EXACT_SITES
    if not point.is_uniform and most < point.L:
        return f"L = {point.L} is too long; where bonds differ, the exact solver reaches L = {most}"
    if point.L > MAX_EXACT_SITES and not (point.is_ring or is_solved(point)):
        return (
            f"L = {point.L} is too long for the exact solver, which reaches L = {MAX_EXACT_SITES}; "
            "longer open chains are solved "
            "only at p_m = p and p_m = 0, with the paper's refill"
        )
    return None


def solve(point: Point, observables: Sequence[Function] = ()) -> ExactState:
    distributions = np.full((3, point.L + 1), np.nan)
    full = float(point.particles == point.L)
    if point.is_ring and not point.is_uniform:
        current, profile, distributions = solve_uneven_ring(point)
    elif point.is_ring:
        current, distributions[0], distributions[1] = solve_ring(point)
        profile = np.full(point.L, point.particles / point.L)
    elif point.L > MAX_EXACT_SITES:
        current, full, profile = solve_open_chain(point)
    else:
        full, profile, distributions = solve_short_chain(point)
        current = point.beta * float(profile[-1])
    first, middle, last = profile[[0, point.middle_site - 1, -1]].tolist()
    density = float(profile.mean())
    state = ExactState(current, density, first, middle, last, full, profile, *distributions)
    for function in observables:
        if hasattr(state, function.__name__):
            raise refusal(function, "needs another name, as a built-in observable has that one")
    vars(state).update(exact_means([one for one in observables if not is_derived(one)], point))
    for handle in in_their_order([Handle(one) for one in observables if is_derived(one)]):
        means = {name: getattr(state, name) for name in dir(state) if name[0] != "_"}
        function, known = handle.function, point.for_functions | means
        taken = {name: known[name] for name in arguments_of(function) if name in known}
        vars(state)[function.__name__] = value_of(function, taken, point)
    return state
