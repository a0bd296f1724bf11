"""The built-in observables and the user's, from the probability of every configuration."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import StateProfile
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.transitions import Transitions
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.observing import other_shape, values_of, with_particles
from gtasep_mpi.waiting import with_progress

Columns = dict[str, Any]  # numbers and curves, by their names in a result

_CONFIGURATIONS_A_CALL = 1 << 14


def built_in(transitions: Transitions, codes: Words, chances: Floats, distances: int) -> Columns:
    """The built-in observables of a configuration, with the correlation up to so many sites."""
    point, sums = transitions.point, defaultdict[str, Any](float)
    profiles = [one for one in transitions.model.of_the_states if isinstance(one, StateProfile)]
    for some in _parts(len(codes)):
        first_layer, *_ = transitions.layers_of(codes[some]).values()
        occupied, own = first_layer != 0, chances[some]
        sums["profile"] += own @ occupied
        sums["pairs"] += occupied.T @ (occupied * own[:, None]) if distances else 0
        sums["p_full"] += own @ occupied.all(axis=1)
        clusters, gaps = (_run_lengths(sites, point.is_ring) for sites in (occupied, ~occupied))
        for name, lengths in (("clusters", clusters), ("gaps", gaps)):
            sums[name] += np.bincount(lengths.ravel(), own.repeat(point.L), point.L + 1)
            sums[name][0] = 0
        sums["largest_cluster"] += np.bincount(clusters.max(axis=1), own, point.L + 1)
        for one in profiles:
            sums[one.name] += own @ (first_layer == one.state)
    profile, pairs, found = sums["profile"], sums.pop("pairs"), dict(sums)
    found |= {f"density_{one.state}": sums[one.name].mean() for one in profiles}
    found |= {"density": profile.mean(), "rho_mid": profile[point.middle_site - 1]}
    found |= {"rho_first": profile[0], "rho_last": profile[-1]}
    return found | (
        {"correlation": _correlation(point, profile, pairs, distances)} if distances else {}
    )


def of_the_user(
    functions: Sequence[Function],
    transitions: Transitions,
    codes: Words,
    chances: Floats,
    past: Mapping[str, Any],
) -> Columns:
    """The means of observables over these configurations, which may be repeated.

    `past` has further arguments: `t`, totals for each row, and `initial` as codes.
    """
    means: dict[str, Floats] = {}
    occurs = np.flatnonzero(chances > 0)
    for some in (occurs[part] for part in _parts(len(occurs) * bool(functions))):
        given = dict(with_particles(transitions.layers_of(codes[some])))
        given |= {name: values[some] for name, values in past.items() if name != "t"}
        if "initial" in given:
            given["initial"], *_ = transitions.layers_of(given["initial"]).values()
        for array in given.values():
            array.flags.writeable = False
        given |= {"t": past["t"]} if past else {}
        for function in functions:
            part = chances[some] @ values_of(function, transitions.point, given)
            so_far = means.setdefault(function.__name__, np.zeros_like(part))
            if so_far.shape != part.shape:
                raise other_shape(function, transitions.point)
            so_far += part
    return dict(means)


def _parts(count: int) -> Iterator[slice]:
    firsts = range(0, count, _CONFIGURATIONS_A_CALL)
    for first in with_progress(firsts, "observables"):
        yield slice(first, first + _CONFIGURATIONS_A_CALL)


def _run_lengths(sites: NDArray[np.bool_], is_ring: bool) -> Words:
    """At the last site of each run of true sites, its length; 0 elsewhere."""
    count, length = sites.shape
    so_far, lengths = np.zeros(count, np.int64), np.zeros(sites.shape, np.int64)
    for site in [*range(length)] * (1 + is_ring):  # A run may go on round a ring.
        lengths[:, site] = so_far = (so_far + 1) * sites[:, site]
    goes_on = np.roll(sites, -1, axis=1)
    goes_on[:, -1] &= is_ring & ~sites.all(axis=1)
    return np.asarray(np.minimum(lengths, length) * ~goes_on)


def _correlation(point: Point, profile: Floats, pairs: Floats, distances: int) -> Floats:
    """The connected correlation as a run defines it: round a ring, or in the middle half."""
    if point.is_ring:
        shifts = range(min(distances + 1, point.L))
        together = [np.roll(pairs, -distance, axis=1).diagonal().mean() for distance in shifts]
        return np.asarray(together - profile.mean() ** 2)
    middle = slice(point.L // 4, point.L - point.L // 4)
    connected = (pairs - np.outer(profile, profile))[middle, middle]
    shifts = range(min(distances + 1, len(connected)))
    return np.array([connected.diagonal(distance).mean() for distance in shifts])
