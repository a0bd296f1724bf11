"""The laws of Tracy and Widom, as Fredholm determinants of the Airy function.

They are evaluated by Gauss's quadrature, after Bornemann, Math. Comp. 79, 871 (2010).
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import interpolate, special

from gtasep_mpi.model.arrays import Floats

LAWS = ("GUE", "GOE")
_NODES, _REACH = 48, 18.0  # The Airy function is below 1e-9 from 10 on.


@functools.cache
def density_of(law: str) -> tuple[Floats, Floats]:
    """The law "GUE" or "GOE" as evenly spaced values, and the probability density at each."""
    edges = np.linspace(-8, 7, 601)
    below = [_probability_below(edge, law) for edge in edges]
    return (edges[1:] + edges[:-1]) / 2, np.diff(below) / np.diff(edges)


def _probability_below(value: float, law: str) -> float:
    """The law's cumulative probability at this value s.

    With the kernel K(x, y) = Ai(x + y + s) on the positive axis, GUE has det(1 - K^2).
    """
    nodes, weights = special.roots_legendre(_NODES)
    nodes, roots = _REACH * (nodes + 1) / 2, np.sqrt(_REACH * weights / 2)
    kernel = roots[:, None] * _airy()(nodes[:, None] + nodes + value) * roots
    return float(np.linalg.det(np.eye(_NODES) - (kernel @ kernel if law == "GUE" else kernel)))


@functools.cache
def _airy() -> interpolate.CubicSpline:
    """A spline of the Airy function, which is a hundred times as fast as the function itself."""
    places = np.linspace(-9, 2 * _REACH + 8, 4000)
    return interpolate.CubicSpline(places, special.airy(places)[0])
