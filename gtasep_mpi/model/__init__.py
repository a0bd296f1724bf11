"""The parameters of one chain and the probabilities of its rules."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass

from gtasep_mpi.errors import InputError

PARAMETERS = ("p", "p_m", "L", "alpha", "beta")
PROBABILITIES = ("p", "p_m", "alpha", "beta")
SCALARS = ("current", "density", "rho_first", "rho_mid", "rho_last", "p_full")
OBSERVABLES = (*SCALARS, "current_variance")
CURVES = ("profile", "clusters", "gaps", "largest_cluster")
NOISE = 1e-13  # what a few operations on floats can leave, relative to the value
OPEN = -1
# The rules for a just-vacated site 1; any other value is a fixed probability.
PAPER, STATIONARY = -1.0, -2.0
REFILL_RULES = {"paper": PAPER, "stationary": STATIONARY}

_KEY = struct.Struct("<ddqddq")
KEY_SIZE = _KEY.size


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
    def refill_name(self) -> str | float:
        """As a config spells the rule."""
        return next(
            (n for n, rule in REFILL_RULES.items() if rule == self.refill_rule), self.refill_rule
        )

    @property
    def middle_site(self) -> int:
        return (self.L + 1) // 2

    @property
    def is_sealed(self) -> bool:
        """Whether the stationary state of an open chain is not unique."""
        stays_full = self.refill == 1 and (self.p_m == 1 or self.L == 1)
        return not self.is_ring and self.alpha == 0 and (self.beta == 0 or stays_full)

    def to_bytes(self) -> bytes:
        """The exact values, which key the random streams and the stored records."""
        last = self.particles
        if self.refill_rule != PAPER:  # An open chain, so numbers below OPEN are free for its rule.
            last = -2 if self.refill_rule == STATIONARY else -3 - _bits(self.refill_rule + 0.0)
        # Adding 0.0 turns -0.0 into 0.0, so that equal points have equal bytes.
        return _KEY.pack(
            self.p + 0.0, self.p_m + 0.0, self.L, self.alpha + 0.0, self.beta + 0.0, last
        )

    def noise_bytes(self) -> bytes:
        """The key of the streams that points share; no point has rates of -1."""
        return _KEY.pack(self.p + 0.0, self.p_m + 0.0, self.L, -1.0, -1.0, self.is_ring)

    @classmethod
    def from_bytes(cls, key: bytes) -> Point:
        p, p_m, sites, alpha, beta, last = _KEY.unpack(key)
        if last >= OPEN:
            return cls(p, p_m, sites, alpha, beta, last)
        rule = STATIONARY if last == -2 else struct.unpack("<d", struct.pack("<q", -3 - last))[0]
        return cls(p, p_m, sites, alpha, beta, OPEN, rule)

    def __str__(self) -> str:
        ends = (
            f"density={self.particles / self.L:.10g}"
            if self.is_ring
            else f"alpha={self.alpha:.10g} beta={self.beta:.10g}"
        )
        rule = "" if self.refill_rule == PAPER else f" refill={self.refill_name}"
        return f"p={self.p:.10g} p_m={self.p_m:.10g} L={self.L} {ends}{rule}"


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack("<d", number), "little")


def without_noise(number: float, nearest: float) -> float:
    """`nearest`, if the number differs from it only in the last digits of a float."""
    return nearest if abs(number - nearest) <= NOISE * max(abs(nearest), 1) else number


def checked_probability(name: str, value: float) -> float:
    value = without_noise(float(value), min(max(float(value), 0.0), 1.0))
    if not 0 <= value <= 1:
        raise InputError(f"{name} = {value} is not a probability (0 to 1)")
    return value


def checked_count(name: str, value: float, least: int = 1) -> int:
    if not math.isfinite(value) or without_noise(value, round(value)) % 1 or round(value) < least:
        raise InputError(f"{name} = {value} is not a whole number of at least {least}")
    return round(value)


def checked_point(
    p: float,
    p_m: float,
    L: float = 1,
    alpha: float | None = 0.0,
    beta: float | None = 0.0,
    refill: str | float = "paper",
    density: float | None = None,
) -> Point:
    """From a caller's numbers: an open chain, or a ring if only `density` is given."""
    p, p_m, sites = (
        checked_probability("p", p),
        checked_probability("p_m", p_m),
        checked_count("L", L),
    )
    if p == 0:
        raise InputError("p = 0 lets nothing move; it must be above 0")
    if alpha is None and beta is None and density is not None and refill == "paper":
        return Point(
            p, p_m, sites, particles=round(checked_probability("density", density) * sites)
        )
    if alpha is None or beta is None or density is not None:
        raise InputError("give alpha and beta for an open chain, or density alone for a ring")
    if isinstance(refill, str) and refill not in REFILL_RULES:
        raise InputError(f"refill = {refill!r} is not paper, stationary or a probability")
    rule = (
        REFILL_RULES[refill] if isinstance(refill, str) else checked_probability("refill", refill)
    )
    alpha, beta = checked_probability("alpha", alpha), checked_probability("beta", beta)
    return Point(p, p_m, sites, alpha, beta, OPEN, rule)
