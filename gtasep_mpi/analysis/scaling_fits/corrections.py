"""What a user can say of the corrections to scaling, and the priors that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from gtasep_mpi.analysis.fitting.sampling import Range, Settings
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats

LOGARITHMIC, NONE = "log", "none"
POWERS = (0.4, 2.5)
# Their size at the smallest n, as a share of F's range: about a fifth, give or take a factor of 3.
_LOG_SIZE = Range(math.log(1e-3), math.log(1.5), math.log(0.2), 1.1)
# Logarithmic ones go with ln(n / n0). At the smallest n, that is between 1 and 10.
_LOG_OF_THE_LOGARITHM = Range(0, math.log(10))
POWER_OF_A_LOGARITHM = Range(-3, 3, 0, 1)


@dataclass(frozen=True)
class Corrections:
    """The corrections that a fit allows for. `stated` is their power, one of two words, or None."""

    stated: float | str | None = None

    def __post_init__(self) -> None:
        is_a_power = isinstance(self.stated, Real) and not isinstance(self.stated, bool)
        if not (self.stated in (None, LOGARITHMIC, NONE) or (is_a_power and 0 < self.power < 100)):
            raise InputError(
                f"correction = {self.stated!r} is not a power above 0, {LOGARITHMIC!r} or {NONE!r}"
            )

    @property
    def power(self) -> float:
        """The stated power, if one is stated."""
        assert self.stated is not None
        return float(self.stated)

    @property
    def are_absent(self) -> bool:
        return self.stated == NONE

    @property
    def are_logarithmic(self) -> bool:
        return self.stated == LOGARITHMIC

    @property
    def priors(self) -> dict[str, Range]:
        if self.are_absent:
            return {}
        if self.are_logarithmic:
            return {"log_logarithm": _LOG_OF_THE_LOGARITHM, "log_correction": _LOG_SIZE}
        unknown_power = {"log_power": Range(*np.log(POWERS))} if self.stated is None else {}
        return unknown_power | {"log_correction": _LOG_SIZE}

    def orders(self, columns: Settings, ratios: Floats) -> list[Floats]:
        """The sizes of the first and second order, at these `ratios` of n to the smallest n.

        Each of the `columns` is `[setting, 1]`, and each order `[setting, point]`.
        """
        if self.are_absent:
            return []
        if self.are_logarithmic:
            fading = 1 / self.logarithm(columns, ratios)
        else:
            fading = ratios ** -(
                np.exp(columns["log_power"]) if self.stated is None else self.power
            )
        size = np.exp(columns["log_correction"])
        return [size * fading, size * np.maximum(size, 0.3) * fading**2]

    def logarithm(self, columns: Settings, ratios: Floats) -> Floats:
        """ln(n / n0), over its value at the smallest n."""
        return np.asarray(1 + np.log(ratios) / np.exp(columns["log_logarithm"]))

    def as_assumed(self, size: str) -> str:
        """What a fit with these corrections assumes, to follow the word "assumes"."""
        if self.are_absent:
            return "no corrections to scaling, on your word"
        if self.are_logarithmic:
            return f"corrections in 1 / ln {size}, and any factors that are powers of ln {size}"
        if self.stated is None:
            return f"corrections that fall as {size}^-{POWERS[0]} to {size}^-{POWERS[1]}"
        return f"corrections that fall as {size}^-{self.power:g}, on your word"


UNKNOWN_CORRECTIONS = Corrections()
