"""The table of parameters, and a point: one value of each.

A new parameter takes a row of the table and a field of `Point`, both with its default. Configs,
keys, columns, export, `select`, xarray, cuts and labels then know it.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import checked_count, checked_hopping, checked_probability

OPEN = -1  # in place of a ring's number of particles
# The rules for a just-vacated site 1; any other value is a fixed probability.
PAPER, STATIONARY = -1.0, -2.0
REFILL_RULES = {"paper": PAPER, "stationary": STATIONARY}


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    check: Callable[[str, Any], Any] = checked_probability  # of a number
    words: tuple[str, ...] = ()  # that may stand in place of a number
    symbol: str = ""  # in plots, if not its name
    default: float | str | None = None  # None if it must be given
    boundary: str | None = None  # "open" or "periodic", if it belongs to only one
    is_axis: bool = True  # whether a sweep can hold several values
    is_whole: bool = False
    is_continuous: bool = True  # whether it can be tied, refined and walked along
    shares_noise: bool = False  # whether points that differ in it can take the same random bits
    # 0 for the first parameters. A later one takes the next number that no parameter or observable
    # has, which keeps its column at the end.
    added: int = 0

    def applies(self, ring: bool) -> bool:
        return self.boundary in (None, "periodic" if ring else "open")


PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("p", "the probability that the head of a cluster hops", checked_hopping),
        Parameter("p_m", "the probability that a particle follows one that has just hopped"),
        Parameter("L", "the number of sites", checked_count, is_whole=True, is_continuous=False),
        Parameter(
            "alpha",
            "the probability that a particle enters an empty site 1",
            symbol="α",  # noqa: RUF001
            boundary="open",
            shares_noise=True,
        ),
        Parameter(
            "beta",
            "the probability that the particle at site L leaves",
            symbol="β",
            boundary="open",
            shares_noise=True,
        ),
        Parameter(
            "density",
            "the share of a ring's sites that hold a particle",
            boundary="periodic",
            is_continuous=False,
            shares_noise=True,
        ),
        Parameter(
            "refill",
            "the probability that a particle enters a just-vacated site 1, or a rule for it",
            words=tuple(REFILL_RULES),
            default="paper",
            boundary="open",
            is_axis=False,
            is_continuous=False,
            shares_noise=True,
        ),
    )
}
CONTINUOUS = tuple(name for name, parameter in PARAMETERS.items() if parameter.is_continuous)
LATER = tuple(parameter for parameter in PARAMETERS.values() if parameter.added)
SYMBOLS = {name: parameter.symbol for name, parameter in PARAMETERS.items() if parameter.symbol}

_FIRST_KEY = struct.Struct("<ddqddq")
_PROBABILITY = struct.Struct("<d")


@dataclass(frozen=True, order=True, slots=True)
class Point:
    """An open chain, or a ring if it has a number of `particles` (its alpha and beta are 0)."""

    p: float
    p_m: float
    L: int
    alpha: float = 0.0
    beta: float = 0.0
    particles: int = OPEN
    refill_rule: float = PAPER

    @classmethod
    def of(cls, values: dict[str, Any]) -> Point:
        """From checked values by their names in the table. It uses up the dictionary."""
        if "density" in values:
            values["particles"] = round(values.pop("density") * values["L"])
        refill = values.pop("refill", "paper")
        return cls(**values, refill_rule=REFILL_RULES.get(refill, refill))

    def value_of(self, name: str) -> Any:
        """As a config spells it."""
        if name == "refill":
            rule = self.refill_rule
            return next((word for word in REFILL_RULES if REFILL_RULES[word] == rule), rule)
        return self.particles / self.L if name == "density" else getattr(self, name)

    def stated(self, among: Iterable[Parameter] = PARAMETERS.values()) -> dict[str, Any]:
        """The values that a config would have to give."""
        values = ((one, self.value_of(one.name)) for one in among if one.applies(self.is_ring))
        return {one.name: value for one, value in values if value != one.default}

    @property
    def settings(self) -> dict[str, Any]:
        """The values that all points of a sweep have in common."""
        return {name: self.value_of(name) for name, one in PARAMETERS.items() if not one.is_axis}

    @property
    def is_ring(self) -> bool:
        return self.particles != OPEN

    @property
    def refill(self) -> float:
        """The probability that a particle enters when site 1 has just been vacated."""
        p, p_m, alpha = self.p, self.p_m, self.alpha
        if self.refill_rule >= 0:
            return self.refill_rule
        if self.refill_rule == PAPER:
            return min(1.0, alpha * p_m / p)
        if p_m == p or alpha in (0, 1) or p_m == 0:
            return alpha * (p_m > 0)
        # p_m z, for the reservoir of cluster ratio z that feeds an empty site with alpha.
        following = p_m * alpha * (1 - p)
        return following / (following + p * (1 - p_m) * (1 - alpha))

    @property
    def middle_site(self) -> int:
        return (self.L + 1) // 2

    @property
    def is_sealed(self) -> bool:
        """Whether the stationary state of an open chain is not unique."""
        stays_full = self.refill == 1 and (self.p_m == 1 or self.L == 1)
        return not self.is_ring and self.alpha == 0 and (self.beta == 0 or stays_full)

    def key(self) -> bytes:
        """The exact values, which name the point's random streams and its stored records.

        The first parameters keep their bytes for good. A later one adds to them only where it is
        not at its default, so that a config goes on giving the same numbers.
        """
        last = self.particles
        if self.refill_rule != PAPER:  # An open chain, so numbers below OPEN are free for its rule.
            bits = int.from_bytes(_PROBABILITY.pack(self.refill_rule + 0.0), "little")
            last = -2 if self.refill_rule == STATIONARY else -3 - bits
        return self._key(self.alpha, self.beta, last, LATER)

    def noise_key(self) -> bytes:
        """Equal for points that can share their random streams; no point has rates of -1."""
        return self._key(-1.0, -1.0, self.is_ring, (one for one in LATER if not one.shares_noise))

    def _key(self, alpha: float, beta: float, last: int, later: Iterable[Parameter]) -> bytes:
        # Adding 0.0 turns -0.0 into 0.0, so that equal points have equal bytes.
        first = _FIRST_KEY.pack(self.p + 0.0, self.p_m + 0.0, self.L, alpha + 0.0, beta + 0.0, last)
        stated = self.stated(later)
        return first + json.dumps(stated, sort_keys=True).encode() if stated else first

    @classmethod
    def from_key(cls, key: bytes) -> Point:
        p, p_m, sites, alpha, beta, last = _FIRST_KEY.unpack_from(key)
        later = json.loads(key[_FIRST_KEY.size :]) if len(key) > _FIRST_KEY.size else {}
        rule = PAPER if last >= OPEN else STATIONARY
        if last < -2:
            (rule,) = _PROBABILITY.unpack((-3 - last).to_bytes(8, "little"))
        return cls(p, p_m, sites, alpha, beta, max(last, OPEN), rule, **later)

    def __str__(self) -> str:
        return " ".join(
            f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in self.stated().items()
        )


def axes_of(ring: bool) -> list[Parameter]:
    return [one for one in PARAMETERS.values() if one.is_axis and one.applies(ring)]


def checked_point(
    p: float,
    p_m: float,
    L: float = 1,
    alpha: float | None = 0.0,
    beta: float | None = 0.0,
    refill: str | float = "paper",
    density: float | None = None,
    **later: Any,
) -> Point:
    """From a caller's values, where None means not given. A `density` makes it a ring."""
    given = dict(p=p, p_m=p_m, L=L, alpha=alpha, beta=beta, refill=refill, density=density, **later)
    values = {n: v for n, v in given.items() if v is not None and v != PARAMETERS[n].default}
    ring = "density" in values
    needed = {one.name for one in axes_of(ring) if one.default is None}
    if needed - values.keys() or not all(PARAMETERS[name].applies(ring) for name in values):
        raise InputError("give alpha and beta for an open chain, or density alone for a ring")
    for name, value in values.items():
        parameter = PARAMETERS[name]
        if not (parameter.words and isinstance(value, str)):
            values[name] = parameter.check(name, value)
        elif value not in parameter.words:
            words = ", ".join(parameter.words)
            raise InputError(f"{name} = {value!r} is not {words} or a probability")
    return Point.of(values)
