"""What identifies a user's function, as data. Work is continued or pooled only if it agrees."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

# Processors and libraries differ in the last digits of a float.
_SAME_RESPONSE = 1e-6


@dataclass(frozen=True)
class Code:
    # Of the function with its helpers and constants, without comments, docstrings or layout.
    digest: str
    # A number that sums up what it gave for fixed input, by the parameters that it was tried with.
    responses: dict[str, float] = field(default_factory=dict, compare=False)

    def is_like(self, other: Code) -> bool:
        return self.digest == other.digest and all(
            math.isclose(self.responses[key], other.responses[key], rel_tol=_SAME_RESPONSE)
            for key in self.responses.keys() & other.responses.keys()
        )
