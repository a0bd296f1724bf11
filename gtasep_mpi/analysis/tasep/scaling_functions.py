"""The two scaling functions. They are universal: no p, p_m or critical value enters them."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx

from gtasep_mpi.model.arrays import Floats

_CLOSE = 1e-4  # Nearer than this, a difference quotient would lose its digits.
_FAR = 300.0  # Beyond this, a rate is as good as infinitely high.
_SERIES_FROM = 25.0


def excess_current(u: Floats, v: Floats) -> Floats:
    """L times the current's excess over its maximum, in units of its amplitude.

    u and v say how far each rate is above its critical value, times the root of L. The result is
    -d ln Z / d ln L, with Z = (u erfcx(u) - v erfcx(v)) / (u - v), as docs/fits.md derives.
    It is 3/2 deep in the maximal-current phase, 1/2 at its edge, 0 at the triple point,
    and -min(u, v)^2 deep in the other phases.
    """
    low, high = np.minimum(np.minimum(u, v), _FAR), np.minimum(np.maximum(u, v), _FAR)
    # Z is symmetric, so moving u and v apart by a little changes it by far less.
    apart = np.maximum(_CLOSE * (1 + np.maximum(low, 0) ** 2) - (high - low), 0) / 2
    low, high = low - apart, high + apart
    scale = np.minimum(low, 0) ** 2
    (first, second), (first_slope, second_slope) = _boundary_weight(np.array([low, high]), scale)
    excess: Floats = (1 - (first_slope - second_slope) / (first - second)) / 2
    return excess


def _boundary_weight(u: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """g = u erfcx(u) - 1 / root(pi) and u g'(u), both times exp(-scale) lest they overflow."""
    size = np.abs(u)
    product = size * erfcx(size)
    tail = product - 1 / math.sqrt(math.pi)
    tail_slope = product + 2 * u * u * tail
    # The two cancel at large u, where the series is exact enough.
    if (is_far := size > _SERIES_FROM).any():
        inverse = 1 / np.maximum(2 * u * u, 1)
        series = inverse * (1 - 3 * inverse * (1 - 5 * inverse)) / -math.sqrt(math.pi)
        series_slope = inverse * (2 - 3 * inverse * (4 - 30 * inverse)) / math.sqrt(math.pi)
        tail = np.where(is_far, series, tail)
        tail_slope = np.where(is_far, series_slope, tail_slope)
    bound = 2 * np.minimum(u, 0) * np.exp(np.minimum(u, 0) ** 2 - scale)
    shrink = np.exp(-scale)
    return tail * shrink + bound, tail_slope * shrink + bound * (1 + 2 * u * u)


def wall_position(bias: Floats) -> Floats:
    """The mean position, from -1/2 to 1/2, of a wall whose weight is exp(bias x position)."""
    half = np.where(np.abs(bias) < _CLOSE, _CLOSE, bias) / 2
    position: Floats = np.where(
        np.abs(bias) < _CLOSE, bias / 12, (1 / np.tanh(half) - 1 / half) / 2
    )
    return position
