"""Simulated data for the collapse of any observable: cuts across the first-order line.

The line is at alpha = beta, and narrows as 1 / L. The corrections are the model's own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from made_up import MadeUp

from gtasep_mpi import simulate, theory
from gtasep_mpi.analysis.fitting.data import data_of

VALUE_EXPONENTS = {"density": 0, "rho_mid": 0, "m2": 0, "m4": 0, "binder": 0, "susceptibility": -1}


def m1(particles: Any, L: int) -> Any:
    return 2 * particles / L - 1


def m2(particles: Any, L: int) -> Any:
    return m1(particles, L) ** 2


def m4(particles: Any, L: int) -> Any:
    return m2(particles, L) ** 2


def across_the_line(draw: int, number: int) -> Iterator[MadeUp]:
    """A case for each observable of one sweep."""
    random = np.random.default_rng([draw, number, 2])
    p, p_m = random.uniform(0.3, 0.9), random.uniform(0, 0.9)
    beta = random.uniform(0.3, 0.7) * theory.triple_point(p=p, p_m=p_m)
    width, at = beta * random.uniform(0.2, 0.7), random.uniform(0.3, 0.7)
    sizes = random.choice([16, 25, 40]) * 2 ** np.arange(3 + number % 2)
    results = simulate(
        p=p,
        p_m=p_m,
        beta=beta,
        alpha=beta + width * (np.linspace(0, 1, random.integers(9, 16)) - at),
        L=sizes,
        steps=int(10 ** random.uniform(5, 5.7)),
        seed=number,
        curves=[],
        observables=[m1, m2, m4],
    ).derive(
        binder=lambda m2, m4: 1 - m4 / (3 * m2**2),
        susceptibility=lambda m1, m2, L: L * (m2 - m1**2),
    )
    results = results.subset(results["converged"])
    for name, power in VALUE_EXPONENTS.items():
        truth = {"critical": beta, "exponent": 1.0, "value_exponent": float(power)}
        fixed = {"value_exponent": truth.pop("value_exponent")} if random.random() < 0.5 else {}
        yield MadeUp(f"{name}, {len(sizes)} sizes", data_of(results, name, "alpha"), fixed, truth)
