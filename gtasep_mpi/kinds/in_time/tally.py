"""What one block has counted at each of its times."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import (
    AT_TIMES,
    BINNED,
    HISTOGRAMS,
    INITIAL,
    MOMENTS,
    SO_FAR,
    Counts,
    no_counts,
    stacked_zeros,
)
from gtasep_mpi.kernel.measure import room_to_measure
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.kinds.in_time.compiled import MOMENT_FIELDS, add_moments, count_at_times
from gtasep_mpi.kinds.in_time.histograms import Spans
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.counting import Counting, count_states

_UNUSED = ("steps", "exits", "squares")  # of the counts that the kernel's sampling has room for


class Tally:
    """The sums of one block at each time, each as `[time and row, replica]`.

    They are stored as the block's further counts, under `counts`.
    """

    def __init__(
        self,
        point: Point,
        times: int,
        method: Method,
        counting: Counting,
        stored: Counts,
    ) -> None:
        """Take over the sums among the block's `stored` counts, and start any others at zero."""
        self._model, curves = counting.model, method.curves
        words, returned = words_for(point.L), len(self._model.counts) or 1
        at_one_time = no_counts(point.L, curves=curves, own=method.summed)
        for name in (
            *BINNED,
            *(one.count for one in method.summed if isinstance(one, Scalar)),
        ):
            at_one_time[name] = at_one_time[name][:1]
        self.by_time, self._scalars, self._curves = stacked_zeros(at_one_time, times)
        self._chain = (point.L, point.is_ring)
        recent = aligned_zeros(times, 8 * words * ("profile" in curves), LANES)
        self._room = room_to_measure(words, 0)._replace(recent=recent)
        self._moments = np.zeros((times, returned, MOMENT_FIELDS, LANES))
        # Of the trajectory that is under way: its first layers, and the totals of its counts.
        self.so_far = counting.totals_at_the_start()
        self.initial = np.zeros((0, LANES), np.int64)
        self._histograms = np.zeros((0, LANES), np.int64)
        if MOMENTS in stored:
            self.initial = stored[INITIAL].astype(np.int64)
            self._histograms = stored.get(HISTOGRAMS, self._histograms).astype(np.int64)
            for name, array in self._in_place().items():
                array[:] = stored[name]
        self._spans = Spans.of(self._moments)

    @property
    def counts(self) -> Counts:
        return self._in_place() | {INITIAL: self.initial, HISTOGRAMS: self._histograms}

    def _in_place(self) -> Counts:
        used = (name for name in self.by_time if name not in _UNUSED)
        arrays = {AT_TIMES + name: self.by_time[name] for name in used}
        arrays |= {MOMENTS: self._moments, SO_FAR: self.so_far}
        return {name: array.reshape(-1, LANES) for name, array in arrays.items()}

    def add(self, times: Words, frames: Words, totals: Floats) -> None:
        """Count frames and their `totals[frame, count, replica]`, at the time indices `times`."""
        counted = (self._scalars, self._curves, self._room, np.zeros(len(self._moments), np.int64))
        run_compiled(count_at_times, frames, times, self._chain, *counted)
        of_the_states = count_states(self._model, self._chain[0], frames, times, self.by_time)
        for name, values in of_the_states.items():
            np.add.at(self.by_time[name][:, 0], times, values)
        run_compiled(add_moments, totals, times, self._moments, is_quick=True)
        before, self._spans = self._spans, Spans.of(self._moments)
        self._histograms = before.moved(self._histograms, self._spans)
        self._histograms += self._spans.histograms(totals, times)

    def add_values(self, count: str, time: int, values: Floats) -> None:
        """Add a user's observable at one time: `values[sample, replica]`, perhaps with rows."""
        sums = self.by_time[count][time]
        rows = values.reshape(len(values), LANES, -1).swapaxes(1, 2)
        # Unlike a sum, a running sum adds one at a time, however the run was cut.
        sums[:] = np.cumsum(np.concatenate([sums[None], rows]), axis=0)[-1]
