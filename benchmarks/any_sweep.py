"""A random sweep from the tables of parameters and keys, so that nothing is left out by choice.

A parameter is drawn from its row. A key needs an entry below, and drawing fails if one has none.
Configs that the program refuses are drawn again, so its own checks are the only constraints.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import yaml
from numpy.random import Generator

from gtasep_mpi.config.keys import EFFORT_KEYS, SWEEP_KEYS
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.catalogue import BUILT_IN
from gtasep_mpi.model.observables import DEFAULT_CURVES, SCALARS
from gtasep_mpi.model.parameters import CONTINUOUS, PARAMETERS, Parameter

Config = dict[str, Any]

_AT_AN_END = 0.25  # the share of probabilities that lie at an end of their range, or next to it
_MOST_POINTS = 400


def any_sweep(draw: int, number: int) -> Config:
    random = np.random.default_rng([draw, number, 6])
    ring = random.random() < 0.2
    while True:
        config = _parameters(random, ring)
        config |= _swept(random, config, ring)
        keys = {key: _KEYS[key](random, config) for key in (*EFFORT_KEYS, *SWEEP_KEYS)}
        config |= {key: value for key, value in keys.items() if value is not None}
        if _is_accepted(config):
            return config


def any_observable(draw: int, number: int) -> tuple[str, float | None]:
    """What `scaling` is asked to extrapolate, and with which exponent."""
    random = np.random.default_rng([draw, number, 7])
    return _one_of(random, BUILT_IN.fitted), _one_of(random, [1.0, 1.0, 1.0, 0.5, None])


def uneven_point(draw: int, number: int) -> Config:
    """One ring or open chain whose bonds differ, with the automatic warm-up."""
    random = np.random.default_rng([draw, number, 8])
    while True:
        config = _parameters(random, ring=number % 2 == 0)
        config["L"] = int(10 ** random.uniform(1.5, 2.8))
        if "bonds" in config:
            config["bonds"] = _bonds(random, config["L"] - ("alpha" in config))
        config |= {
            "replicas": _one_of(random, [8, 16, 32]),
            "steps": _one_of(random, [10_000, 100_000]),
            "max_steps": 1_000_000,
            "seed": 1000 * draw + number,
        }
        if {"p_defect", "bonds"} & config.keys() and _is_accepted(config):
            return config


def _parameters(random: Generator, ring: bool) -> Config:
    config: Config = {}
    for parameter in PARAMETERS.values():
        if parameter.applies(ring) and random.random() < _chance_of(parameter, config):
            config[parameter.name] = _value(random, parameter, config)
    if "bonds" in config:
        config["L"] = config["L"][0]
        config["bonds"] = _bonds(random, config["L"] - (not ring))
    return config


def _chance_of(parameter: Parameter, config: Config) -> float:
    """That a config gives it. Most people leave the bonds alone."""
    if parameter.default is None:
        return 1.0
    if parameter.name in ("defect_at", "defect_density", "realization"):
        return 0.4 * ("p_defect" in config)
    return {"refill": 0.8, "bonds": 0.04}.get(parameter.name, 0.3)


def _value(random: Generator, parameter: Parameter, config: Config) -> Any:
    if parameter.name == "L":
        smallest = _one_of(random, [25, 50, 100])
        sizes = [smallest << doubling for doubling in range(_one_of(random, [1, 2, 3, 3, 3, 4, 5]))]
        return [size for size in sizes if size <= 400]
    if parameter.is_whole:
        return int(random.integers(10))
    if parameter.words and random.random() < 0.5:
        return _one_of(random, parameter.words)
    if random.random() < _AT_AN_END:
        near = float(f"{10 ** random.uniform(-4, -1):.1g}")
        ends = [0, 1, max(near, 0.002), round(1 - near, 4)]
        return _one_of(random, [*ends, config["p"]] if parameter.name == "p_m" else ends)
    return round(random.random(), 2)


def _bonds(random: Generator, count: int) -> list[float]:
    return [round(rate, 3) for rate in random.uniform(random.uniform(0.01, 0.9), 1, count).tolist()]


def _swept(random: Generator, config: Config, ring: bool) -> Config:
    """Mostly a cut along a rate or a ring's density; else any axis, a tie, a grid or nothing."""
    axes = [name for name in config if PARAMETERS[name].is_axis and name != "L"]
    usual = ["density"] if ring else ["alpha", "beta"]
    shape = _one_of(random, ["usual"] * 4 + ["any", "any", "none", "none", "tie", "grid"])
    if shape == "none":
        return {}
    if shape == "grid":
        return {name: _range(random, name, [0.1, 0.125, 0.2]) for name in usual}
    along = _one_of(random, usual if shape == "usual" else axes)
    swept = {along: _range(random, along, [0.02, 0.05, 0.05, 0.1])}
    return swept | ({_one_of(random, axes): along} if shape == "tie" else {})


def _range(random: Generator, name: str, steps: list[float]) -> Any:
    if PARAMETERS[name].is_whole:
        return list(range(8))
    step = _one_of(random, steps)
    start, stop = sorted(random.choice(round(1 / step) + 1, 2, replace=False).tolist())
    if random.random() < 0.75:
        start, stop = _one_of(random, [0, 1]), round(1 / step)
    return {"start": round(start * step, 3), "stop": round(stop * step, 3), "step": step}


def _sometimes(chance: float, *values: Any) -> Callable[[Generator, Config], Any]:
    return lambda random, _: _one_of(random, values) if random.random() < chance else None


def _ladder(random: Generator, config: Config) -> str | None:
    swept = [name for name in CONTINUOUS if isinstance(config.get(name), dict)]
    return _one_of(random, swept) if swept and random.random() < 0.12 else None


def _curves(random: Generator, config: Config) -> list[str] | None:
    kept = [name for name in DEFAULT_CURVES if random.random() < 0.4]
    return kept if random.random() < 0.25 else None


def _points(random: Generator, config: Config) -> list[Config] | None:
    """More steps for the longest chains."""
    if not isinstance(config["L"], list) or random.random() > 0.1:
        return None
    return [{}, {"L": config["L"][-1], "steps": 200_000}]


_KEYS: dict[str, Callable[[Generator, Config], Any]] = {
    "replicas": _sometimes(0.7, 8, 16, 16),
    "warmup": _sometimes(0.1, 0, 1000, 50_000),
    "steps": _sometimes(0.5, 10_000, 30_000, 200_000),
    "measure_every": _sometimes(0.2, 10, 1000),
    "target_error": _sometimes(0.1, *({name: 1e-3} for name in SCALARS)),
    "max_steps": _sometimes(1, 300_000, 1_000_000),  # Always, to bound the cost.
    "points": _points,
    "output": _sometimes(0),  # The study names its files.
    "boundary": lambda _, config: "periodic" if "density" in config else None,
    "ladder": _ladder,
    "refine": _sometimes(0.12, 1, 3),
    "seed": lambda random, _: int(random.integers(2**32)),
    "noise": _sometimes(0.25, "shared"),
    "estimator": _sometimes(0.3, "controlled"),
    "correlations": _sometimes(0.1, 5),
    "curves": _curves,
    # Nothing is claimed of a user's code, so there is nothing to referee.
    "observables": lambda *_: None,
    "rule": lambda *_: None,
}


def _one_of(random: Generator, values: Any) -> Any:
    return values[random.integers(len(values))]


def _is_accepted(config: Config) -> bool:
    try:
        return len(parse_config(yaml.safe_dump(config), None).efforts) <= _MOST_POINTS
    except InputError:
        return False
