"""Whether a chain is short enough for the solver, judged at once from a few configurations."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.bonds import Bonds, values_of
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rule_point import RulePoint
from gtasep_mpi.stepping.stepper import Stepper
from gtasep_mpi.stepping.transitions import TooManyJumps, radix_of
from gtasep_mpi.theory.master.process import MOST_CONFIGURATIONS, MOST_NUMBERS, numbers_in

_SAMPLES = 16
_BITS_OF_A_CODE = 62


def require_a_short_chain(stepper: Stepper, point: Point) -> None:
    """Raise for a chain that cannot be solved. For one that is too long, say what L would do."""
    if not known_of(point).can_be_solved:
        cause = f"the exact solver is not known to hold with {point.novelty}"
        if isinstance(point, RulePoint):
            cause = (
                f"{point.novelty} is a {point.kind}, whose outcomes cannot be listed; for exact "
                "answers, write it as a table of moves (docs/moves.md) or as Boolean algebra"
            )
        raise InputError(cause)
    if is_short_enough(stepper, point):
        return
    longest = 0
    for sites in range(1, min(point.L, _BITS_OF_A_CODE + 1)):
        with contextlib.suppress(InputError):  # The model may need more sites than these.
            if not is_short_enough(stepper, _shortened(point, sites)):
                break
            longest = sites
    cure = f", which reaches L = {longest} with this model" if longest else ""
    raise InputError(f"L = {point.L} is too long for the exact solver{cure}")


def is_short_enough(stepper: Stepper, point: Point) -> bool:
    if point.L * math.log2(radix_of(stepper.model)) > _BITS_OF_A_CODE:
        return False
    transitions, rng = stepper.transitions(point), np.random.default_rng(0)
    starts = transitions.digits_of(transitions.codes_in(stepper.start(point, 0, 0)))
    contents = np.unique(np.sort(starts, axis=1), axis=0)
    samples = rng.permuted(contents[np.arange(_SAMPLES) % len(contents)], axis=1)
    try:
        jumps = transitions.jumps(transitions.codes_of(samples))
        after = np.sort(transitions.digits_of(jumps.targets), axis=1)
        if np.array_equal(after, np.sort(samples, axis=1)[jumps.sources]):
            configurations = sum(map(_arrangements, contents))  # It conserves the particles.
        else:
            configurations = transitions.radix**point.L
            if configurations > MOST_CONFIGURATIONS:
                return False
            jumps = transitions.jumps(rng.integers(0, configurations, _SAMPLES))
    except TooManyJumps:
        return False
    numbers = configurations * numbers_in(jumps) / _SAMPLES
    return configurations <= MOST_CONFIGURATIONS and numbers <= MOST_NUMBERS


def _arrangements(digits: Words) -> int:
    """The number of different orders of these digits."""
    return math.factorial(len(digits)) // math.prod(map(math.factorial, np.bincount(digits)))


def _shortened(point: Point, sites: int) -> Point:
    particles = round(point.particles * sites / point.L) if point.particles > 0 else point.particles
    shorter = replace(point, L=sites, particles=particles, bonds=0)
    if not point.bonds:
        return shorter
    return replace(shorter, bonds=Bonds.of(values_of(point.bonds)[: 8 * shorter.bond_count]))
