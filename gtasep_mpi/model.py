"""The parameters of one chain and the probabilities of its rules."""

from __future__ import annotations

import struct
from dataclasses import dataclass

from gtasep_mpi.errors import InputError

PARAMETERS = ("p", "p_m", "L", "alpha", "beta")
SCALARS = ("current", "density", "rho_first", "rho_mid", "rho_last", "p_full")
CURVES = ("profile", "clusters", "gaps", "largest_cluster")
OPEN = -1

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

    @property
    def is_ring(self) -> bool:
        return self.particles != OPEN

    @property
    def refill(self) -> float:
        """The probability that a particle enters when site 1 has just been vacated."""
        return min(1.0, self.alpha * self.p_m / self.p)

    @property
    def middle_site(self) -> int:
        return (self.L + 1) // 2

    @property
    def is_sealed(self) -> bool:
        """Nothing enters or leaves: the one open chain whose stationary state is not unique."""
        return not self.is_ring and self.alpha == self.beta == 0

    def to_bytes(self) -> bytes:
        """The exact values, which key the random streams and the stored records."""
        # Adding 0.0 turns -0.0 into 0.0, so that equal points have equal bytes.
        return _KEY.pack(
            self.p + 0.0, self.p_m + 0.0, self.L, self.alpha + 0.0, self.beta + 0.0, self.particles
        )

    @classmethod
    def from_bytes(cls, key: bytes) -> Point:
        return cls(*_KEY.unpack(key))

    def __str__(self) -> str:
        ends = (
            f"density={self.particles / self.L:.10g}"
            if self.is_ring
            else f"alpha={self.alpha:.10g} beta={self.beta:.10g}"
        )
        return f"p={self.p:.10g} p_m={self.p_m:.10g} L={self.L} {ends}"


def checked_point(
    p: float, p_m: float, L: float = 1, alpha: float = 0.0, beta: float = 0.0
) -> Point:
    """An open chain from a caller's numbers."""
    for name, value in (("p", p), ("p_m", p_m), ("alpha", alpha), ("beta", beta)):
        if not 0 <= value <= 1:
            raise InputError(f"{name} = {value} is not a probability (0 to 1)")
    if p == 0:
        raise InputError("p = 0 lets nothing move; it must be above 0")
    if not (L >= 1 and L % 1 == 0):
        raise InputError(f"L = {L} is not a whole number above 0")
    return Point(float(p), float(p_m), int(L), float(alpha), float(beta))
