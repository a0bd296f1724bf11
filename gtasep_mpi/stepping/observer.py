"""Measuring the user's observables on sampled lattices, which are called *frames*."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, particles_in, words_for
from gtasep_mpi.kernel.time_bins import add_in_bins
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.layer_types import TYPE_OF_A_VARIABLE
from gtasep_mpi.model.observables import Curve, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.layers import layer_in
from gtasep_mpi.user_code.functions import UserCode, arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.observing import PARTICLES, Given, other_shape, values_of
from gtasep_mpi.user_code.patience import patiently

# Sites or values in one call of a function: enough to hide Python, and few enough for the cache.
_VALUES_A_CALL = 1 << 20
_SECONDS_BETWEEN_LOOKS = 0.05  # at the clock, however slow a function is


class Past(NamedTuple):
    """What a run in time knows of some frames, which are all at one time."""

    t: int
    initials: Words  # the frames at t = 0
    totals: Mapping[str, Floats]  # each integrated count, as [frame, replica]


class Sampled(NamedTuple):
    """The frames that one block has left in some measured steps."""

    block: Block
    measured: range
    steps: Words  # after which they were taken; all are among `measured`
    frames: Words
    particles: Words | None = None  # With these, the frames need words only for `sees_sites`.


class Observer:
    def __init__(
        self, catalogue: Catalogue, code: UserCode, show_life: Callable[[], object]
    ) -> None:
        # `show_life` is called while a function is slow to return.
        functions = {handle.function.__name__: handle.function for handle in code.observables}
        self._measured = [(one, functions[one.name]) for one in catalogue.measured]
        self._taken = {name for _, function in self._measured for name in arguments_of(function)}
        self._types, self._show_life = catalogue.model.observed_types, show_life
        self.sees_sites = bool(self._taken & {*self._types, "initial"})
        self.quick_samples = 1  # how many it can take in a moment

    def observe(self, sampled: Sequence[Sampled]) -> None:
        """Add the values of these frames to their blocks' counts."""

        def work() -> None:
            for one in sampled:
                self._observe(*one)

        self.patiently(work, sum(len(one.steps) for one in sampled))

    def patiently(self, work: Callable[[], None], samples: int) -> None:
        """Do work that calls the user's functions on so many samples, and note its pace."""
        began = time.perf_counter()
        patiently(work, self._show_life)
        if samples:
            pace = samples / (time.perf_counter() - began)
            self.quick_samples = int(min(pace * _SECONDS_BETWEEN_LOOKS, 8 * self.quick_samples)) + 1

    def _observe(
        self, block: Block, measured: range, steps: Words, frames: Words, particles: Words | None
    ) -> None:
        counts = block.counts
        scalars = (one.count for one, _ in self._measured if isinstance(one, Scalar))
        parts = {count: [np.zeros((0, LANES))] for count in scalars if count in counts}
        for one, values in self.values(block.point, frames[: len(steps)], None, particles):
            if one.count in parts:
                parts[one.count].append(values)
            elif one.count in counts:
                for sample in values:  # One at a time, for the same reason as in `add_in_bins`.
                    counts[one.count] += sample.T
        for count, own in parts.items():
            add_in_bins(counts[count], measured, steps, np.concatenate(own))

    def values(
        self, point: Point, frames: Words, past: Past | None = None, particles: Words | None = None
    ) -> Iterator[tuple[Scalar | Curve, Floats]]:
        """Yield each observable with its values, for a few frames at a time and in their order."""
        rows = [one.length(point.L) for one, _ in self._measured if isinstance(one, Curve)]
        if particles is None:
            particles = particles_in(frames[:, : words_for(point.L)])
        most = max(1, _VALUES_A_CALL // (LANES * max([point.L if self.sees_sites else 1, *rows])))
        for first in range(0, len(frames), most):
            given = self._given(
                point.L, frames, particles, past, slice(first, min(first + most, len(frames)))
            )
            for one, function in self._measured:
                yield one, self._values(one, function, point, given)

    def _given(
        self, sites: int, frames: Words, particles: Words, past: Past | None, some: slice
    ) -> Given:
        """The arguments that observables can take for some frames.

        Only what is taken is unpacked.
        """
        arrays: dict[str, Any] = {PARTICLES: particles[some].flatten()}
        for name, kind in self._types.items():
            if name in self._taken:
                rows = _by_row(layer_in(frames[some], self._types, sites, name))
                arrays[name] = rows[:, 0] if kind in TYPE_OF_A_VARIABLE else rows
        if past and "initial" in self._taken:
            first_layer = layer_in(past.initials[some], self._types, sites, next(iter(self._types)))
            arrays["initial"] = _by_row(first_layer)
        if past:
            arrays |= {name: totals[some].ravel() for name, totals in past.totals.items()}
        for array in arrays.values():
            array.flags.writeable = False
        return arrays | {"t": past.t} if past else arrays

    def _values(
        self, one: Scalar | Curve, function: Function, point: Point, given: Given
    ) -> Floats:
        """An observable's values as [sample, replica], with one axis more for a curve."""
        values = values_of(function, point, given)
        row = (one.length(point.L),) if isinstance(one, Curve) else ()
        if values.shape[1:] != row:
            raise other_shape(function, point)
        return values.reshape(-1, LANES, *row)


def _by_row(layer: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(layer).reshape(-1, layer.shape[-1])
