"""Calling a user's observable, and trying it before any work."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.code import Code
from gtasep_mpi.model.observables import SUM_OF, Curve, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.blame import blamed, refusal
from gtasep_mpi.user_code.functions import arguments_of, filled, meaning_of
from gtasep_mpi.user_code.identity import identity_of
from gtasep_mpi.user_code.marks import Function

Floats = NDArray[np.float64]
Layers = Mapping[str, NDArray[np.bool_]]  # each by configuration and site

# A row may be as long as the built-in curves, L + 1, or else this long.
MOST_VALUES_IN_A_ROW = 100_000
_LARGEST_VALUE = 1e100  # Sums of them are squared.
_PROBE_DENSITIES = (0.5, 0.25, 0.75, 0.4, 0.6)
_TRIED_APART = slice(3, 0, -2)  # in another order, and with another mean
_MOST_TRIALS = 200


def values_of(
    function: Function, point: Point, layers: Layers, whole: frozenset[str] = frozenset()
) -> Floats:
    """`values[configuration]`, or `values[configuration, place in the row]` for a curve."""
    arguments, count = filled(function, point, layers, whole), len(next(iter(layers.values())))
    # What matters is the result: 0 / 0 may well stand in the unused half of an `np.where`.
    with blamed(function, point), np.errstate(all="ignore"):
        returned = function(**arguments)
        values = np.ma.filled(returned, np.nan) if np.ma.is_masked(returned) else returned
        values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        what = "nothing" if returned is None else f"values of type {values.dtype}"
        raise refusal(function, f"returns {what}; it must return real numbers or bools")
    if values.ndim not in (1, 2) or len(values) != count or not values.size:
        raise refusal(
            function,
            f"returns the shape {values.shape} for {count} configurations; it must return a "
            "number or a row for each, as `occupation.mean(axis=1)` does",
        )
    if values.size > count * (most := max(MOST_VALUES_IN_A_ROW, point.L + 1)):
        raise refusal(function, f"returns rows of {values.shape[1]} values; the limit is {most}")
    floats = np.ascontiguousarray(values, float)
    if values.dtype.kind == "f" and not np.abs(floats).max() <= _LARGEST_VALUE:
        place = tuple(np.argwhere(~(np.abs(floats) <= _LARGEST_VALUE))[0])
        particles = next(iter(layers.values()))[place[0]].sum()
        raise refusal(
            function,
            f"returns {floats[place]} for a configuration of {particles} particles at {point}; "
            f"every value must be a number within {_LARGEST_VALUE:g} of 0",
        )
    return floats


def tried(
    function: Function, points: Sequence[Point], layers: Sequence[str], whole: frozenset[str]
) -> tuple[Scalar | Curve, tuple[str, ...]]:
    """Its row of the catalogue and its sources, from what it does to fixed configurations."""
    name, identity = function.__name__, identity_of(function)
    if not arguments_of(function).keys() & layers:
        raise refusal(function, f"does not look at the chain; it must take {' or '.join(layers)}")
    shapes: dict[int, tuple[int, ...]] = {}
    responses = {}
    for key, point in _trials(function, points).items():
        probes = _probes(point, layers)
        values = values_of(function, point, probes, whole)
        apart = values_of(
            function, point, {n: some[_TRIED_APART] for n, some in probes.items()}, whole
        )
        if shapes.setdefault(point.L, values.shape[1:]) != apart.shape[1:]:
            raise other_shape(function, point)
        _require_no_mixing(function, values[_TRIED_APART], apart)
        responses[key] = response_in(values)
    if len({len(shape) for shape in shapes.values()}) > 1:
        raise refusal(function, "returns a number at one L and a row at another")
    code, meaning = Code(identity.digest, responses), meaning_of(function)
    if not shapes[points[0].L]:
        return Scalar(name, meaning, SUM_OF + name, code=code), identity.sources
    lengths = {sites: length for sites, (length,) in shapes.items()}
    return Curve(name, meaning, f"{name}_index", code=code, lengths=lengths), identity.sources


def other_shape(function: Function, point: Point) -> Exception:
    return refusal(
        function, f"returns rows of another length at {point}; their length may depend on L alone"
    )


def response_in(values: NDArray[Any]) -> float:
    """One number that changes with any of them. Its terms are positive, so that none cancel."""
    flat = np.ravel(values).astype(float)
    weights = 1 + np.arange(len(flat)) * 0.618 % 1
    return float((weights * (2 * np.abs(flat) + flat)).sum())


def spread(points: Sequence[Point], most: int) -> list[Point]:
    """At most so many, with the first and the last."""
    places = np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int)
    return [points[place] for place in places]


def _require_no_mixing(function: Function, together: Floats, apart: Floats) -> None:
    noise = 1e-5 * np.abs(together).max() + 1e-12
    if together.shape != apart.shape or np.abs(together - apart).max() > noise:
        raise refusal(
            function,
            "gives other values for the same configurations when it is called again with fewer; "
            "treat each row alone, with `axis=1`, and use no random numbers. For a function of "
            "means, such as a variance, use `results.derive`",
        )


def _trials(function: Function, points: Sequence[Point]) -> dict[str, Point]:
    """A point for each L, and for many values of the parameters that the function takes."""
    first_of_each_length = {point.L: point for point in reversed(points)}
    trials = {}
    for point in (*first_of_each_length.values(), *spread(points, _MOST_TRIALS)):
        stated = point.stated()
        taken = {name: stated[name] for name in sorted(stated.keys() & arguments_of(function))}
        if arguments_of(function).keys() & {"bonds", "refill"}:  # They follow from the others.
            taken = stated
        trials[f"{point.L} {point.particles} {taken}"] = point
    return trials


def _probes(point: Point, layers: Sequence[str]) -> Layers:
    """Random, but the same for ever: NumPy never changes a bit generator's raw output."""
    generator, probes = np.random.SFC64(point.L), {}
    for layer in layers:
        rows = np.zeros((len(_PROBE_DENSITIES), point.L), bool)
        for row, density in zip(rows, _PROBE_DENSITIES, strict=True):
            is_fixed = point.is_ring and layer == layers[0]
            particles = point.particles if is_fixed else round(density * point.L)
            if particles:
                ranks = generator.random_raw(point.L)
                row[:] = ranks <= np.partition(ranks, particles - 1)[particles - 1]
        rows.flags.writeable = False
        probes[layer] = rows
    return probes
