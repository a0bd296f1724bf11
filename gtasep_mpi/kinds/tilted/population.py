"""The state of a block's eight populations. All of it lies in the block's `lattice`."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.tilted.compiled import FIRST_TOTAL, Clones, Room, weigh_and_resample
from gtasep_mpi.kinds.tilted.description import clones_of, kind_in, number_of_totals, tilt_of
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.layers import words_of_a_chain

# The first rows of the state: the steps made, the steps in an interval, the seeds for resampling,
# and the mean variance of the logarithm of an interval's weights since its length was last chosen.
_HEADER = 4
_TIME, _INTERVAL, _SEEDS, _VARIANCE = range(_HEADER)

LONGEST_INTERVAL = 64  # steps, in which weighing the clones costs little beside stepping them
_LEAST_INTERVALS = 16  # in the steps so far, so that even a short trial of the warm-up has several
_LOW_VARIANCE, _HIGH_VARIANCE = 0.1, 0.3


class Population:
    """Named views of a block's state. Each array has the replica as its last axis."""

    def __init__(self, state: Words, point: Point, totals: int) -> None:
        size, self._tilt = clones_of(point), tilt_of(point)
        self._header, weights, carried, lattices = np.split(
            state, np.cumsum([_HEADER, size, size * totals])
        )
        self.clones = Clones(
            lattices.reshape(_chains_for(point), -1, LANES),
            weights.view(float),
            carried.view(float).reshape(size, totals, LANES),
        )
        self._room = Room(np.empty((size, LANES)), np.empty(size, np.int64))

    @staticmethod
    def first_state(point: Point, totals: int, start: Words, seeds: Words) -> Words:
        """The state in which all clones of a replica are copies of its first chain in `start`."""
        size, chain = clones_of(point), start[: len(start) // point.chains]
        header = np.zeros((_HEADER, LANES), np.int64)
        header[_INTERVAL], header[_SEEDS] = 1, seeds
        weights, carried = np.ones((size, LANES)), np.zeros((size * totals, LANES), np.int64)
        lattices = np.tile(chain, (_chains_for(point), 1))
        return np.concatenate([header, weights.view(np.int64), carried, lattices])

    @property
    def time(self) -> int:
        """The steps that each clone has made."""
        return self._header.item(_TIME, 0)

    @property
    def interval(self) -> int:
        """The steps until the clones are next weighed: a power of 2 that divides the time."""
        return self._header.item(_INTERVAL, 0)

    def end_the_interval(self, gains: Floats, count: int, most_steps: int) -> Floats:
        """Weigh and resample the clones, which have added `gains[clone, total]` to their totals.

        The total with the index `count` is tilted. Returns what the interval has measured, in the
        rows that `compiled.py` names. No later interval is longer than `most_steps`.
        """
        found = np.zeros((FIRST_TOTAL + gains.shape[1], LANES))
        interval, time = self.interval, self.time + self.interval
        chance = (self._header[_SEEDS], time)
        variance = run_compiled(
            weigh_and_resample, self.clones, gains, self._tilt, count, *chance, self._room, found
        )
        self._header[_TIME] = time
        last_choice = 1 << (time - 1).bit_length() >> 1
        self._header[_VARIANCE].view(float)[0] += variance * interval / max(last_choice, 1)
        if time.bit_count() == 1:
            self._choose_the_interval(min(most_steps, time // _LEAST_INTERVALS, LONGEST_INTERVAL))
        return found

    def _choose_the_interval(self, longest: int) -> None:
        """Halve or double the interval, so that its weights differ only by a moderate factor."""
        variance, interval = self._header[_VARIANCE].view(float)[0], self.interval
        if variance > _HIGH_VARIANCE:
            interval = max(interval // 2, 1)
        elif variance < _LOW_VARIANCE and 2 * interval <= longest:
            interval *= 2
        self._header[_INTERVAL], self._header[_VARIANCE] = interval, 0


def _chains_for(point: Point) -> int:
    """The clones, rounded up to a multiple of the chains that the model steps at once."""
    return -(-clones_of(point) // point.chains) * point.chains


def bytes_of_a_block(point: Point, catalogue: Catalogue) -> int:
    words = words_of_a_chain(catalogue.model.layer_types, point.L)
    totals = number_of_totals(catalogue.model, kind_in(catalogue))
    return 8 * LANES * _chains_for(point) * (words + 1 + totals)
