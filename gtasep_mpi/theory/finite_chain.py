"""An exact state, and those of the paper's model, each by the method that reaches furthest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.stepper import PapersStepper
from gtasep_mpi.theory.master.process import Process
from gtasep_mpi.theory.master.reach import is_short_enough
from gtasep_mpi.theory.master.stationary import Stationary
from gtasep_mpi.theory.matrix_product import is_solved, solve_open_chain
from gtasep_mpi.theory.own_observables import exact_means, objection_to_observables
from gtasep_mpi.theory.ring import solve_ring
from gtasep_mpi.theory.solver import MAX_EXACT_SITES, solve_short_chain
from gtasep_mpi.theory.uneven_ring import MAX_RING_SITES, solve_uneven_ring
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import Handle, arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.of_means import in_their_order, is_derived, value_of

_LATER = "_later"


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

    def __getattr__(self, name: str) -> Any:
        """What takes long is worked out only when it is first asked for."""
        if name not in (later := vars(self).get(_LATER, {})):
            raise AttributeError(f"this exact state has no {name}")
        vars(self)[name] = later[name]()
        return vars(self)[name]


def state_of(columns: Mapping[str, Any]) -> ExactState:
    """The state with these columns. One that is a function is called when it is needed."""
    plain = {
        n: x.item() if isinstance(x, np.generic | np.ndarray) and not x.ndim else x
        for n, x in columns.items()
    }
    return with_more(ExactState(*(plain.pop(one.name) for one in fields(ExactState))), plain)


def with_more(state: ExactState, columns: Mapping[str, Any]) -> ExactState:
    """Give the state these further columns, which are as for `state_of`."""
    for name, value in columns.items():
        (vars(state).setdefault(_LATER, {}) if callable(value) else vars(state))[name] = value
    return state


def with_derived(
    state: ExactState, functions: Sequence[Function], parameters: Mapping[str, Any], point: Point
) -> ExactState:
    """Give the state those of the functions that are derived scalars."""
    for handle in in_their_order([Handle(one) for one in functions if is_derived(one)]):
        names = arguments_of(handle.function)
        taken = {name: parameters[name] for name in names if name in parameters}
        taken |= {name: getattr(state, name) for name in names if hasattr(state, name)}
        vars(state)[handle.function.__name__] = value_of(handle.function, taken, point)
    return state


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
    if "current_variance" not in vars(state):
        with_more(state, {"current_variance": partial(_current_variance, point)})
    return with_derived(state, observables, point.for_functions, point)


def _current_variance(point: Point) -> float:
    stepper = PapersStepper()
    if not is_short_enough(stepper, point):
        return math.nan
    transitions = stepper.transitions(point)
    process = Process.reached_from(transitions.codes_in(stepper.start(point, 0, 0)), transitions)
    return Stationary(process.in_the_long_run()).growth_of_the_variance(0)
