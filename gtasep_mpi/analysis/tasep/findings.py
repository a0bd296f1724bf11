"""One answer of the summary."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.statistics.estimate import Estimate


@dataclass(frozen=True)
class Finding:
    """One answer of a summary.

    Attributes:
        quantity: Its name, such as "alpha_c".
        at: The parameters for which it holds.
        value: The estimate, or None if the data give only a bracket.
        error: Its standard error with the systematic part, or None likewise.
        low: The lower end of a 95% interval, or of the bracket.
        high: The upper end.
    """

    quantity: str
    at: dict[str, float]
    value: float | None
    error: float | None
    low: float
    high: float

    @classmethod
    def estimated(cls, quantity: str, at: dict[str, float], found: Estimate, data: Data) -> Finding:
        return cls(quantity, at, found.value, found.error, *data.interval(found.value, found.error))

    @classmethod
    def bracketed(cls, quantity: str, at: dict[str, float], low: float, high: float) -> Finding:
        return cls(quantity, at, None, None, float(low), float(high))

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values for JSON."""
        return asdict(self)

    def __str__(self) -> str:
        if self.value is None or self.error is None:
            return f"between {self.interval}"
        return str(Estimate(self.value, self.error))

    @property
    def interval(self) -> str:
        """The interval as text, rounded outwards."""
        digits = max(1 - math.floor(math.log10(max(self.high - self.low, 1e-15))), 0)
        low, high = (
            math.floor(round(self.low * 10**digits, 6)),
            math.ceil(round(self.high * 10**digits, 6)),
        )
        return f"{low / 10**digits:.{digits}f} and {high / 10**digits:.{digits}f}"
