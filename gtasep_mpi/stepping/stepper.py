"""Running a model. Whoever needs starts, counts or steps asks a stepper, and not which model."""

from __future__ import annotations

import abc
from collections.abc import Callable, Sequence

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, opposite_starts
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kernel.random_bits import seed_streams
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.models import PAPERS_MODEL, Model
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.base_stack import BaseStack
from gtasep_mpi.stepping.counting import Counting
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.papers_transitions import PapersTransitions
from gtasep_mpi.stepping.stack import Stack, load_kernel
from gtasep_mpi.stepping.steps import PapersSteps, Steps
from gtasep_mpi.stepping.transitions import Transitions


class Stepper(abc.ABC):
    model: Model
    first_slice: int  # the words times steps that surely take only a moment

    @abc.abstractmethod
    def load(self) -> None:
        """Compile the model's steps now, on a thread that Ctrl-C can interrupt."""

    @abc.abstractmethod
    def start(self, point: Point, seed: int, number: int) -> Words:
        """The first lattice of block `number` of a point."""

    def noise_key(self, point: Point) -> bytes:
        """A key that is equal for points that can take the same random bits."""
        return point.noise_key()

    def shared_streams(self, point: Point, seed: int, number: int) -> Words:
        """The random streams of a block that shares its noise with other points."""
        return seed_streams(seed, point.noise_key(), number * LANES)

    @abc.abstractmethod
    def own_counts(self) -> Counts:
        """Zeros for the counts that this model adds to `no_counts`, or keeps in another type."""

    @abc.abstractmethod
    def transitions(self, point: Point) -> Transitions:
        """The model's jumps, for the exact solver, at a point that is known to allow that."""

    def counting(self) -> Counting:
        """What adds up the counts that `steps` return."""
        return Counting(self.model)

    @abc.abstractmethod
    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        """What makes the steps of one block. `must_stop` is asked while one is slow to return."""

    @abc.abstractmethod
    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        """A stack that advances and counts these blocks. The arguments are those of `BaseStack`."""


class PapersStepper(Stepper):
    model, first_slice = PAPERS_MODEL, 1_000_000

    def __init__(self, tiled: bool = False) -> None:
        self._tiled = tiled

    def load(self) -> None:
        load_kernel(self._tiled)

    def start(self, point: Point, seed: int, number: int) -> Words:
        return opposite_starts(point.L, point.particles)

    def own_counts(self) -> Counts:
        return {}

    def transitions(self, point: Point) -> Transitions:
        return PapersTransitions(point, counted_site=point.L)

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        return PapersSteps()

    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        return Stack(blocks, every, self._tiled, nothing, observer)
