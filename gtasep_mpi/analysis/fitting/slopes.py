"""Local slopes on logarithmic axes, which level off where a power law holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.model.arrays import Floats

_LEAST_ERRORS = 3  # from zero, or a value's logarithm has no error to speak of


class Slopes(NamedTuple):
    at: Floats  # the geometric mean of two neighbours
    values: Floats
    errors: Floats


def local_slopes(data: Data) -> Slopes:
    """The slopes of ln |y| against ln x between neighbours. Errors allow for shared noise."""
    data = data.where((np.abs(data.y) > _LEAST_ERRORS * data.error) & (data.x > 0))
    order = np.argsort(data.x)
    differences = np.diff(np.eye(len(order))[order], axis=0)
    weights = differences / (differences @ np.log(data.x))[:, None]
    noise = data.noise_in(weights * data.error / data.y) if len(weights) else weights
    middles = np.exp(np.abs(differences) @ np.log(data.x) / 2)
    return Slopes(middles, weights @ np.log(np.abs(data.y)), np.linalg.norm(noise, axis=1))
