"""Simulated data for the collapse of any observable: activity that decays in time.

The models are Domany and Kinzel's automata. The grids are those of someone who knows the critical
point only roughly, and the corrections are each model's own.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from made_up import MadeUp

from gtasep_mpi import boolean_rule, simulate
from gtasep_mpi.analysis.fitting.data import data_of
from gtasep_mpi.analysis.scaling_fits.selection import thinned, usable_rows

# Jensen, J. Phys. A 32, 5233 (1999).
_DIRECTED_PERCOLATION = {"exponent": 1 / 1.733847, "value_exponent": 0.159464}


@boolean_rule
def bond(occupation: Any, chain: Any, p: float) -> Any:
    wet = (occupation & chain.coin(p)) | (occupation.ahead() & chain.coin(p))
    return wet, wet


@boolean_rule
def site(occupation: Any, chain: Any, p: float) -> Any:
    wet = (occupation | occupation.ahead()) & chain.coin(p)
    return wet, wet


@boolean_rule
def compact(occupation: Any, chain: Any, p: float) -> Any:
    """The edges of its clusters make random walks, which are biased unless p is 1/2."""
    ahead = occupation.ahead()
    wet = (occupation & ahead) | ((occupation ^ ahead) & chain.coin(p))
    return wet, wet


# The rule, its start and density, and the truth.
MODELS: dict[str, tuple[Any, str, float, dict[str, float]]] = {
    "bond": (bond, "full", 1, {"critical": 0.644700185} | _DIRECTED_PERCOLATION),
    "site": (site, "full", 1, {"critical": 0.70548522} | _DIRECTED_PERCOLATION),
    "compact": (compact, "random", 0.3, {"critical": 0.5, "exponent": 0.5, "value_exponent": 0}),
}


def decay(draw: int, number: int) -> MadeUp:
    random = np.random.default_rng([draw, number, 3])
    name = list(MODELS)[number % len(MODELS)]
    rule, start, density, truth = MODELS[name]
    width, at = 10 ** random.uniform(-2, -0.6), random.uniform(0.25, 0.75)
    first, last = 2 ** random.integers(1, 6), 2 ** random.integers(9, 13)
    results = simulate(
        rule=rule,
        p=truth["critical"] + width * (np.linspace(0, 1, random.integers(7, 16)) - at),
        L=4096,
        density=density,
        start=start,
        times={"start": int(first), "stop": int(last), "factor": 2},
        trajectories=200 * int(2 ** random.integers(0, 4)),
        replicas=200,
        seed=number,
        curves=[],
        progress=False,
    )
    rows, _ = usable_rows(results, "density", "t", "p")
    data = data_of(thinned(rows, "t"), "density", "p", size="t")
    return MadeUp(f"{name}, p over {width:.2g}, t from {first} to {last}", data, {}, truth)
