"""A number with its standard error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float

    def __str__(self) -> str:
        """Write it as 0.43814(12), with the error in units of the last digits."""
        if not (0 < self.error < math.inf and math.isfinite(self.value)):
            return f"{self.value:.6g} +- {self.error:g}"
        digits = 1 - math.floor(math.log10(self.error))
        if -4 < digits <= 0:
            return f"{self.value:.0f}({self.error:.0f})"
        if not 0 < digits < 10:
            # The value keeps the digits that its error has.
            kept = digits + 1 + math.floor(math.log10(abs(self.value) or 1))
            return f"{self.value:.{min(max(kept, 4), 17)}g} +- {self.error:.2g}"
        shown = f"{self.error:.1f}" if digits == 1 else round(self.error * 10**digits)
        return f"{self.value:.{digits}f}({shown})"


def weighted_mean(estimates: Sequence[Estimate], independent: bool) -> Estimate:
    """The mean weighted by the errors. Estimates that are not independent err together."""
    weights = [estimate.error**-2 for estimate in estimates]
    value = sum(
        weight * estimate.value for weight, estimate in zip(weights, estimates, strict=True)
    )
    error = sum(weights) ** 0.5 if independent else sum(weight**0.5 for weight in weights)
    return Estimate(value / sum(weights), error / sum(weights))
