"""Made-up data for the collapse of any observable, with and without a transition."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.model.arrays import Floats

Shape = Callable[[Floats], Floats]

# Each changes over a range of u of about 1. The first three suit a value_exponent of 0.
CROSSINGS: dict[str, Shape] = {
    "step": lambda u: 0.35 + 0.3 * np.tanh(u - 0.3),
    "slow step": lambda u: 0.5 + np.arctan(u + 0.5) / 3.5,
    "step with a dip": lambda u: erfc(-u / 1.5) / 3 - 0.15 * np.exp(-((u + 1) ** 2)),
}
SCALED: dict[str, Shape] = {
    "order parameter": lambda u: np.sqrt((u + np.hypot(u, 1.5)) / 2),
    "peak": lambda u: (1 + (u + 0.6) ** 2) ** -0.7,
    "decay": lambda u: np.logaddexp(0, 1.5 * u) ** 0.4,
    "change of sign": lambda u: np.arcsinh(u) + 0.6,
}
CORRECTIONS: list[Shape] = [
    lambda u: 1 + 0 * u,
    lambda u: 1 / (1 + u * u / 4),
    lambda u: np.tanh(u / 2 + 0.7),
]


class MadeUp(NamedTuple):
    kind: str
    data: Data
    fixed: dict[str, float]  # what the user would hold
    truth: dict[str, float]  # of the other names; empty if there is no transition
    correction: float | str | None = None  # what the user would say of the corrections


def with_a_transition(draw: int, number: int, correction: str | None = None) -> MadeUp:
    """A data set whose corrections are an unknown power, or as `correction` says.

    That is "power" for a power that the user is told, "log" or "none".
    """
    random = np.random.default_rng([draw, number, 0])
    name = str(random.choice([*CROSSINGS, *SCALED]))
    exponent, power = random.uniform(0.3, 2), random.uniform(0.5, 2)
    value_exponent = (
        0.0 if name in CROSSINGS else random.uniform(0.1, 1) * random.choice([1, 1, -1])
    )
    n, place, is_in_time = _grid(random)
    # The transition lies anywhere in the middle 60% of the values, which span 2 to 8 widths of it
    # at a middling size. The scaling variable bends a little.
    at, widths, bend = random.uniform(0.2, 0.8), random.uniform(2, 8), random.uniform(-0.3, 0.3)
    middle = np.exp(np.log(n).mean())
    u = widths * (place - at) * (1 + bend * (place - at)) * (n / middle) ** exponent
    shape, fading, factor = (CROSSINGS | SCALED)[name], (n / n.min()) ** -power, n**-value_exponent
    if correction == "log":
        logarithm = np.log(n / random.uniform(0.1, 2))
        fading = logarithm.min() / logarithm
        u *= (logarithm / np.median(logarithm)) ** random.uniform(-1, 1)
        factor *= logarithm ** (random.uniform(-1, 1) * (name in SCALED))
    small = random.uniform(0.03, 0.3) * random.choice([-1, 1]) * fading * (correction != "none")
    first = CORRECTIONS[random.integers(3)](u)
    shifted = shape(u + random.uniform(-1, 1) * small)
    y = factor * shifted * (1 + small * first + random.uniform(-1, 1) * small**2)
    low, span = random.uniform(0.1, 2), 10 ** random.uniform(-2, 0)
    truth = {"critical": low + span * at, "exponent": exponent, "value_exponent": value_exponent}
    fixed = {"value_exponent": truth.pop("value_exponent")} if name in CROSSINGS else {}
    typical = factor * (np.abs(shifted) + 0.3)
    data = _with_noise(random, n, low + span * place, y, typical, is_in_time)
    return MadeUp(name, data, fixed, truth, power if correction == "power" else correction)


def without_one(draw: int, number: int) -> MadeUp:
    random = np.random.default_rng([draw, number, 1])
    n, place, is_in_time = _grid(random)
    u = random.uniform(2, 8) * (place - random.uniform(0.2, 0.8))
    small = random.uniform(0.03, 0.3) * random.choice([-1, 1])
    small *= (n / n.min()) ** -random.uniform(0.5, 2)
    step, growth = CROSSINGS["step"], (n / n.min()) ** random.uniform(0.3, 2)
    kinds = {
        "a crossover": step(u) * (1 + small),
        "curves that cross, and do not sharpen": step(u * (1 + small)),
        "a power times a smooth function": n ** -random.uniform(0.1, 1) * step(u) * (1 + small),
        "a transition beyond the values": step((place + random.uniform(0.1, 0.5)) * growth),
        "a sharpening that ends": step(u / (1 + random.uniform(0.2, 1) / growth)),
        "noise alone": 0.5 + 0 * u,
    }
    name = list(kinds)[number % len(kinds)]
    fixed = {} if name.startswith("a power") or random.random() < 0.3 else {"value_exponent": 0.0}
    y = kinds[name]
    return MadeUp(
        name, _with_noise(random, n, 1 + place, y, y + 0.3 * y.max(), is_in_time), fixed, {}
    )


def _grid(random: np.random.Generator) -> tuple[Floats, Floats, bool]:
    """The size and the place, from 0 to 1, of each row; and whether the sizes are times."""
    is_in_time = bool(random.random() < 0.35)
    count = int(random.integers(7, 13) if is_in_time else random.integers(4, 7))
    sizes = np.round(random.choice([8, 16, 50]) * (2**0.5 if is_in_time else 2) ** np.arange(count))
    n, place = np.meshgrid(sizes, np.linspace(0, 1, random.integers(7, 18)))
    return n.ravel(), place.ravel(), is_in_time


def _with_noise(
    random: np.random.Generator, n: Floats, x: Floats, y: Floats, typical: Floats, is_in_time: bool
) -> Data:
    """From replicas, so that the errors are estimates too. Times are correlated as in a walk."""
    replicas = int(random.choice([32, 100, 400]))
    noise = random.normal(size=(len(y), replicas))
    stream = np.unique(x, return_inverse=True)[1] if is_in_time else np.arange(len(y))
    if is_in_time:
        memory = (np.minimum(n, n[:, None]) / np.maximum(n, n[:, None])) ** random.uniform(0.2, 0.7)
        noise = np.linalg.cholesky(memory * (stream == stream[:, None])) @ noise
    noise *= (10 ** random.uniform(-4, -2) * typical * replicas**0.5)[:, None]
    deviations = noise - noise.mean(axis=1, keepdims=True)
    scatter = deviations / np.linalg.norm(deviations, axis=1, keepdims=True)
    error, ones = noise.std(axis=1, ddof=1) / replicas**0.5, np.ones(len(y))
    scatter = scatter if is_in_time else ones[:, None]
    return Data(n, x, y + noise.mean(axis=1), error, replicas * ones, 0 * stream, stream, scatter)
