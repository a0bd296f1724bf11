"""The laws of a loop's `rng`, from its uniform numbers. They run compiled and in plain Python."""

from __future__ import annotations

import math
from typing import Any

_FEW_EVENTS = 10  # Up to this mean, counting them one by one is quickest.
_MOST_EVENTS = 1e15


def exponential(rng: Any, scale: float = 1.0) -> float:
    if scale < 0:
        raise ValueError("scale < 0")
    return -scale * math.log(1 - rng.random())


def normal(rng: Any, loc: float = 0.0, scale: float = 1.0) -> float:
    """Draw from a normal law by Marsaglia's polar method.

    Its second number is dropped, as no checkpoint would hold it.
    """
    if scale < 0:
        raise ValueError("scale < 0")
    while True:
        x, y = 2 * rng.random() - 1, 2 * rng.random() - 1
        square = x * x + y * y
        if 0 < square < 1:
            return float(loc + scale * x * math.sqrt(-2 * math.log(square) / square))


def geometric(rng: Any, p: float) -> int:
    """The number of tries up to the first success, and so at least 1."""
    if not 0 < p <= 1:
        raise ValueError("p <= 0, p > 1 or p is NaN")
    if p == 1:
        return 1
    return 1 + int(min(math.log(1 - rng.random()) / math.log1p(-p), 2.0**62))


def poisson(rng: Any, lam: float = 1.0) -> int:
    if not 0 <= lam <= _MOST_EVENTS:
        raise ValueError("lam < 0, lam is too large or lam is NaN")
    if lam < _FEW_EVENTS:
        events: int = 0
        product, limit = rng.random(), math.exp(-lam)
        while product >= limit:
            events, product = events + 1, product * rng.random()
        return events
    # Transformed rejection, with the constants of Hörmann, Insurance Math. Econom. 12, 39 (1993).
    b = 0.931 + 2.53 * math.sqrt(lam)
    a, area, sure = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = rng.random() - 0.5, 1 - rng.random()
        edge = 0.5 - abs(u)
        if edge < 0.013 and v > edge:
            continue
        events = int(math.floor((2 * a / edge + b) * u + lam + 0.43))  # noqa: RUF046
        if edge >= 0.07 and v <= sure:
            return events
        if events >= 0:
            log_chance = events * math.log(lam) - lam - math.lgamma(events + 1)
            if math.log(v * area / (a / edge**2 + b)) <= log_chance:
                return events


def shuffle(rng: Any, x: Any) -> None:
    if x.ndim != 1:
        raise ValueError("shuffle takes a flat array")
    for last in range(len(x) - 1, 0, -1):
        other = rng.integers(0, last + 1)
        x[last], x[other] = x[other], x[last]


LAWS = (exponential, normal, geometric, poisson, shuffle)
