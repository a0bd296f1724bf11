"""Random sweeps, as someone would write them who does not know where the transitions lie."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gtasep_mpi.theory import triple_point

Config = dict[str, Any]


def ordinary_sweep(draw: int, number: int) -> Config:
    """One cut over the whole range of a rate. Every third has a p_m of 0.95 or more."""
    random = np.random.default_rng([draw, number])
    p_m = random.uniform(0.95, 0.995) if number % 3 == 0 else random.uniform(0, 0.95)
    along, held = random.permutation(["alpha", "beta"]).tolist()
    step = float(random.choice([0.01, 0.02, 0.025, 0.04, 0.05, 0.1]))
    count = int(random.integers(3, 6))
    smallest = min(int(random.choice([50, 100, 200])), 3200 >> count)
    replicas, steps = ((16, 100_000), (32, 600_000))[random.integers(2)]
    level = _held_rate(random)
    return {
        "p": round(random.uniform(0.2, 0.9), 2),
        "p_m": round(p_m, 3),
        "L": [smallest << doubling for doubling in range(count)],
        along: _whole_range(step),
        held: level,
        "replicas": replicas,
        "steps": steps,
        "max_steps": 2_000_000,
        "seed": 1000 * draw + number,
    }


def long_clusters(draw: int, number: int) -> Config:
    """A cut with 1 - p_m from 1e-2 to 1e-5. Its largest L is 0.1 to 100 cluster lengths."""
    random = np.random.default_rng([draw, number, 1])
    breaking = float(f"{10 ** random.uniform(-5, -2):.2g}")
    config = _common(random, draw, number) | {"p_m": round(1 - breaking, 8)}
    cluster_length = (2 * (1 - config["p"]) / breaking**2) ** (1 / 3)  # at maximal current
    largest = np.clip(cluster_length * 10 ** random.uniform(-1, 2), 80, 6400)
    count = int(random.integers(3, 5))
    smallest = 10 * round(largest / 2 ** (count - 1) / 10)
    along, held = random.permutation(["alpha", "beta"]).tolist()
    return config | {
        "L": [smallest << doubling for doubling in range(count)],
        along: _whole_range(float(random.choice([0.02, 0.025, 0.04, 0.05, 0.1]))),
        held: _held_rate(random),
    }


def diagonal(draw: int, number: int) -> Config:
    random = np.random.default_rng([draw, number, 2])
    config = _common(random, draw, number)
    step = float(random.choice([0.025, 0.04, 0.05, 0.1]))
    return config | {"alpha": _whole_range(step), "beta": "alpha"}


def along_p_m(draw: int, number: int) -> Config:
    """The slower rate is, to two digits, the triple point at some p_m from 0.75 to 0.97."""
    random = np.random.default_rng([draw, number, 3])
    config = _common(random, draw, number)
    slow, fast = random.permutation(["alpha", "beta"]).tolist()
    step = float(random.choice([0.02, 0.03, 0.05]))
    return config | {
        "p_m": {"start": float(random.choice([0, 0.3, 0.6])), "stop": 0.99, "step": step},
        slow: round(triple_point(p=config["p"], p_m=random.uniform(0.75, 0.97)), 2),
        fast: int(random.integers(16, 21)) / 20,
    }


def along_p(draw: int, number: int) -> Config:
    random = np.random.default_rng([draw, number, 4])
    config = _common(random, draw, number)
    slow, fast = random.permutation(["alpha", "beta"]).tolist()
    return config | {
        "p": {"start": 0.1, "stop": 0.95, "step": float(random.choice([0.025, 0.05]))},
        slow: round(random.uniform(0.15, 0.55), 2),
        fast: int(random.integers(14, 21)) / 20,
    }


def ring(draw: int, number: int) -> Config:
    random = np.random.default_rng([draw, number, 5])
    config = _common(random, draw, number)
    step = float(random.choice([0.02, 0.04, 0.05, 0.1]))
    density = {"start": step, "stop": round(1 - step, 2), "step": step}
    return config | {"boundary": "periodic", "density": density}


def fast_particles(draw: int, number: int) -> Config:
    """A cut with p at or near 1, whose other rate lies on either side of its critical value."""
    random = np.random.default_rng([draw, number, 6])
    along, held = random.permutation(["alpha", "beta"]).tolist()
    along, held = ("beta", "alpha") if number % 2 else (along, held)
    return {
        "p": float(random.choice([1, 1, 1, 0.999, 0.995, 0.98])),
        "p_m": round(random.uniform(0.5, 0.98), 2),
        "L": [100, 200, 400],
        along: _whole_range(0.1),
        held: int(random.integers(6, 21)) / 20,
        "max_steps": 300_000,
        "seed": 1000 * draw + number,
    }


KINDS: dict[str, Callable[[int, int], Config]] = {
    "ordinary": ordinary_sweep,
    "long-clusters": long_clusters,
    "diagonal": diagonal,
    "p_m": along_p_m,
    "p": along_p,
    "ring": ring,
    "fast": fast_particles,
}


def _common(random: np.random.Generator, draw: int, number: int) -> Config:
    p_m = random.uniform(0.95, 0.995) if number % 3 == 0 else random.uniform(0, 0.95)
    smallest, count = int(random.choice([50, 100, 200])), int(random.integers(3, 5))
    replicas, steps = ((16, 100_000), (32, 300_000))[random.integers(2)]
    return {
        "p": round(random.uniform(0.2, 0.9), 2),
        "p_m": round(p_m, 3),
        "L": [smallest << doubling for doubling in range(count)],
        "replicas": replicas,
        "steps": steps,
        "max_steps": 2_000_000,
        "seed": 1000 * draw + number,
    }


def _whole_range(step: float) -> dict[str, float]:
    return {"start": step, "stop": 1, "step": step}


def _held_rate(random: np.random.Generator) -> float:
    """People mostly hold the other rate high."""
    return int(random.integers(14, 21) if random.random() < 0.7 else random.integers(2, 14)) / 20
