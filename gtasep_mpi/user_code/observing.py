"""Calling a user's observable, and trying it before any work."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.layer_types import OCCUPIED, STATES_OF, TYPE_OF_A_VARIABLE
from gtasep_mpi.model.observables import SUM_OF, Curve, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.blame import blamed, refusal
from gtasep_mpi.user_code.chance import require_no_chance
from gtasep_mpi.user_code.functions import (
    Handle,
    arguments_of,
    filled,
    has_a_default,
    meaning_of,
    with_fitting_types,
)
from gtasep_mpi.user_code.identity.data_files import files_read
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.patience import patiently

Item = TypeVar("Item")

# What an observable can take beside the parameters. Each but `t` has a row for each configuration.
Given = Mapping[str, Any]
PARTICLES = "particles"  # This one is always among them.

# A row may be as long as the built-in curves, L + 1, or else this long.
MOST_VALUES_IN_A_ROW = 100_000
_LARGEST_VALUE = 1e100  # Sums of them are squared.
_PROBE_DENSITIES = (0.5, 0.25, 0.75, 0.4, 0.6)
_TRIED_APART = slice(3, 0, -2)  # in another order, and with another mean
_PROBE_TOTALS = (3, 1, 4, 2, 5)
_PROBE_VARIABLES = {
    "bool": [True, False, True, True, False],
    "int": [1, 0, 1, 1, 0],
    "float": [0.75, 0.25, 0.5, 0.75, 0.25],
}
_MOST_TRIALS, _TRIED_TIMES = 200, 4
_LEAST_CHANGE = 1e-10  # of a value, from one configuration to another


def with_particles(layers: Mapping[str, NDArray[Any]]) -> Given:
    return {**layers, PARTICLES: np.count_nonzero(next(iter(layers.values())), axis=1)}


def values_of(function: Function, point: Point, given: Given) -> Floats:
    """Call an observable on these configurations, and check what it returns.

    That is `values[configuration]`, or `values[configuration, index]` for a curve.
    """
    particles, offered = given[PARTICLES], dict(given)
    if has_a_default(function, PARTICLES):  # It means what it did before that name was offered.
        del offered[PARTICLES]

    def call(integers: frozenset[str]) -> tuple[Any, NDArray[Any]]:
        arguments = filled(function, point, offered, integers)
        # What matters is the result: 0 / 0 may well stand in the unused half of an `np.where`.
        with blamed(function, point), np.errstate(all="ignore"):
            returned = function(**arguments)
            is_masked = np.ma.is_masked(returned)
            return returned, np.asarray(np.ma.filled(returned, np.nan) if is_masked else returned)

    returned, values = with_fitting_types(function, point, call)
    count = len(particles)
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
        when = f" and t={given['t']}" if "t" in given else ""
        raise refusal(
            function,
            f"returns {floats[place]} for a configuration of {particles[place[0]]} particles at "
            f"{point}{when}; every value must be a number within {_LARGEST_VALUE:g} of 0",
        )
    return floats


class History(NamedTuple):
    """What a kind of run can tell an observable of a chain's past, beside the time `t`."""

    times: Mapping[Point, Sequence[int]]  # at which each point is measured
    names: Sequence[str]  # "initial", and then the names of the totals


NO_HISTORY = History({}, ())


def tried(
    handle: Handle, points: Sequence[Point], layers: Mapping[str, str], history: History
) -> Scalar | Curve:
    """Try an observable on fixed configurations, and return its entry in the catalogue."""
    function, name = handle.function, handle.function.__name__
    _require_a_look_at_the_chain(function, layers, history)
    with files_read() as files:
        work = partial(_shapes_and_responses, handle, points, layers, history)
        shapes, responses = patiently(work)
    if len({len(shape) for shape in shapes.values()}) > 1:
        raise refusal(function, "returns a number at one L and a row at another")
    code, meaning = handle.identity.code.tried(responses, files), meaning_of(function)
    if not shapes[points[0].L]:
        return Scalar(name, meaning, SUM_OF + name, code=code)
    lengths = {sites: length for sites, (length,) in shapes.items()}
    return Curve(name, meaning, f"{name}_index", code=code, lengths=lengths)


def _require_a_look_at_the_chain(
    function: Function, layers: Collection[str], history: History
) -> None:
    taken = arguments_of(function).keys()
    of_the_past = history.names
    for name in ("t", *of_the_past) if of_the_past else ():
        if has_a_default(function, name):
            cause = f"gives {name} a default, but a run in time has its own {name}"
            raise refusal(function, f"{cause}; remove the default, or choose another name")
    needs_times = [n for n in taken if n in ("t", "initial") or n.startswith("integrated_")]
    if not taken & {*layers, PARTICLES, *of_the_past}:
        cure = f"; {needs_times[0]} needs `times`" if needs_times and not of_the_past else ""
        names = " or ".join([*layers, PARTICLES, *of_the_past])
        raise refusal(function, f"does not look at the chain; it must take {names}{cure}")


def _trials(
    function: Function, points: Sequence[Point], layers: Mapping[str, str], history: History
) -> Iterator[tuple[str, Point, Given]]:
    """The inputs on which to try an observable, each with the name of its stored response."""
    for key, point in trials_of(function, points).items():
        probes = _probes(point, layers)
        if point not in history.times:
            yield key, point, probes
            continue
        times, first_layer = history.times[point], probes[next(iter(layers))]
        for t in spread(times, _TRIED_TIMES if "t" in arguments_of(function) else 2):
            totals = np.minimum(_PROBE_TOTALS, t).astype(float)
            past = {"t": t, "initial": first_layer[::-1] if t else first_layer}
            yield (
                f"{key} t={t}",
                point,
                {**probes, **past, **dict.fromkeys(history.names[1:], totals)},
            )


def _shapes_and_responses(
    handle: Handle, points: Sequence[Point], layers: Mapping[str, str], history: History
) -> tuple[dict[int, tuple[int, ...]], dict[str, float]]:
    function, shapes, responses = handle.function, dict[int, tuple[int, ...]](), {}
    for key, point, probes in _trials(function, points, layers, history):
        values = values_of(function, point, probes)
        fewer = {name: x[_TRIED_APART] if np.ndim(x) else x for name, x in probes.items()}
        apart = values_of(function, point, fewer)
        if point.L not in shapes:
            again, advice = partial(values_of, function, point, probes), "use no random numbers"
            require_no_chance(function, handle.identity.generators, again, _are_alike, advice)
        if shapes.setdefault(point.L, values.shape[1:]) != apart.shape[1:]:
            raise other_shape(function, point)
        _require_no_mixing(function, values[_TRIED_APART], apart)
        _require_no_large_constant(function, values)
        responses[key] = response_in(values)
    return shapes, responses


def other_shape(function: Function, point: Point) -> Exception:
    return refusal(
        function, f"returns rows of another length at {point}; their length may depend on L alone"
    )


def response_in(values: NDArray[Any]) -> float:
    """One number that changes with any of these values. Its terms are positive, so none cancel."""
    flat = np.ravel(values).astype(float)
    weights = 1 + np.arange(len(flat)) * 0.618 % 1
    return float((weights * (2 * np.abs(flat) + flat)).sum())


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced and with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def _are_alike(one: Floats, other: Floats) -> bool:
    noise = 1e-5 * np.abs(one).max() + 1e-12
    return bool(one.shape == other.shape and np.abs(one - other).max() <= noise)


def _require_no_large_constant(function: Function, values: Floats) -> None:
    sizes, changes = np.abs(values).max(axis=0), np.ptp(values, axis=0)
    # Beyond the rounding of a constant, and not the flat tail of a function of order one.
    is_real = changes > np.maximum(8 * np.spacing(sizes), 1e-3)
    if (is_lost := is_real & (changes < _LEAST_CHANGE * sizes)).any():
        raise refusal(
            function,
            f"returns about {np.max(sizes * is_lost):.3g} for all configurations, so sums would "
            "lose the digits in which they differ; subtract that constant",
        )


def _require_no_mixing(function: Function, together: Floats, apart: Floats) -> None:
    if not _are_alike(together, apart):
        raise refusal(
            function,
            "gives other values for the same configurations when it is called again with fewer; "
            "treat each row alone, with `axis=1`. For a function of means, such as a variance, "
            "use `results.derive`",
        )


def trials_of(function: Function, points: Sequence[Point]) -> dict[str, Point]:
    """The points at which to try a function: each L, and many values of what it takes."""
    first_of_each_length = {point.L: point for point in reversed(points)}
    trials = {}
    for point in (*first_of_each_length.values(), *spread(points, _MOST_TRIALS)):
        stated = point.stated()
        taken = {name: stated[name] for name in sorted(stated.keys() & arguments_of(function))}
        # These follow from the others: a start's random numbers are seeded by the whole point.
        if arguments_of(function).keys() & {"bonds", "refill", "rng"}:
            taken = stated
        trials[f"{point.L} {point.particles} {taken}"] = point
    return trials


def _probes(point: Point, layers: Mapping[str, str]) -> Given:
    """Random configurations for a trial, which are the same in every version of NumPy."""
    generator, probes = np.random.SFC64(point.L), dict[str, Any]()
    for layer, kind in layers.items():
        rows = np.zeros((len(_PROBE_DENSITIES), point.L), bool)
        for row, density in zip(rows, _PROBE_DENSITIES, strict=True):
            is_fixed = point.particles >= 0 and not probes
            particles = point.particles if is_fixed else round(density * point.L)
            if particles:
                ranks = generator.random_raw(point.L)
                row[:] = ranks <= np.partition(ranks, particles - 1)[particles - 1]
        if kind == OCCUPIED:
            probes[layer] = next(iter(probes.values())) != 0
        elif kind in STATES_OF:
            states = 1 + generator.random_raw(rows.shape) % (STATES_OF[kind] - 1)
            probes[layer] = rows * states.astype(np.int64)
        elif kind in TYPE_OF_A_VARIABLE:
            probes[layer] = np.array(_PROBE_VARIABLES[TYPE_OF_A_VARIABLE[kind]])
        else:  # Small numbers, as a function may take one as an index or take its logarithm.
            by_type = {"bool": rows, "int": rows.astype(np.int64), "float": (rows + 0.5) / 2}
            probes[layer] = by_type[kind]
        probes[layer].flags.writeable = False
    return with_particles(probes)
