"""Measuring the user's observables on sampled lattices, which are called *frames*."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.layers import unpacked
from gtasep_mpi.kernel.time_bins import add_in_bins
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import Curve, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.functions import UserCode
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.observing import Layers, other_shape, values_of
from gtasep_mpi.user_code.patience import patiently

# Sites or values in one call of a function: enough to hide Python, and few enough for the cache.
_VALUES_A_CALL = 1 << 20
_SECONDS_BETWEEN_LOOKS = 0.05  # at the clock, however slow a function is


class Observer:
    def __init__(
        self, catalogue: Catalogue, code: UserCode, show_life: Callable[[], object]
    ) -> None:
        """`show_life` is called while a function is slow to return."""
        functions = {handle.function.__name__: handle.function for handle in code.observables}
        self._measured = [(one, functions[one.name]) for one in catalogue.own]
        self._types, self._show_life = catalogue.model.layer_types, show_life
        self.quick_samples = 1  # how many it can take in a moment

    def observe(self, block: Block, measured: range, steps: Words, frames: Words) -> None:
        """Add to the counts the frames after these `steps`, which are all among `measured`."""
        patiently(partial(self._observe, block, measured, steps, frames), self._show_life)

    def _observe(self, block: Block, measured: range, steps: Words, frames: Words) -> None:
        point, began = block.point, time.perf_counter()
        wanted = [pair for pair in self._measured if pair[0].count in block.counts]
        scalars = {
            one.count: np.empty((len(steps), LANES)) for one, _ in wanted if isinstance(one, Scalar)
        }
        widest = max([point.L, *(len(block.counts[one.count]) for one, _ in wanted)])
        most = max(1, _VALUES_A_CALL // (LANES * widest))
        for first in range(0, len(steps), most):
            layers = self._unpacked(frames[first : min(first + most, len(steps))], point.L)
            for one, function in wanted:
                values = self._values(one, function, point, layers)
                if isinstance(one, Scalar):
                    scalars[one.count][first : first + most] = values
                    continue
                for sample in values:  # One at a time, for the same reason as in `add_in_bins`.
                    block.counts[one.count] += sample.T
        for name, values in scalars.items():
            add_in_bins(block.counts[name], measured, steps, values)
        if len(steps):
            pace = len(steps) / (time.perf_counter() - began)
            self.quick_samples = int(min(pace * _SECONDS_BETWEEN_LOOKS, 8 * self.quick_samples)) + 1

    def _unpacked(self, frames: Words, sites: int) -> Layers:
        layers = {}
        for name, layer in unpacked(frames, self._types, sites).items():
            layers[name] = np.ascontiguousarray(layer).reshape(-1, sites)
            layers[name].flags.writeable = False
        return layers

    def _values(
        self, one: Scalar | Curve, function: Function, point: Point, layers: Layers
    ) -> Floats:
        """[sample, replica], and for a curve the place in its row."""
        values = values_of(function, point, layers)
        row = (one.length(point.L),) if isinstance(one, Curve) else ()
        if values.shape[1:] != row:
            raise other_shape(function, point)
        return values.reshape(-1, LANES, *row)
