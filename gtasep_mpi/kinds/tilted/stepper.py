"""A model's stepper, made to run populations of clones."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.counts import Counts, no_counts
from gtasep_mpi.kernel.random_bits import seed_streams
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.tilted.description import LEAST_CLONES, Tilted, number_of_totals
from gtasep_mpi.kinds.tilted.population import Population
from gtasep_mpi.kinds.tilted.stack import CloningStack
from gtasep_mpi.kinds.tilted.sums import no_sums
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.base_stack import BaseStack
from gtasep_mpi.stepping.counting import Counting
from gtasep_mpi.stepping.observer import Observer
from gtasep_mpi.stepping.stepper import PapersStepper, Stepper
from gtasep_mpi.stepping.steps import Steps
from gtasep_mpi.stepping.transitions import Transitions


class CloningStepper(Stepper):
    first_slice = 1  # A step has any number of clones.

    def __init__(self, inner: Stepper, kind: Tilted) -> None:
        self.model, self._inner, self._kind = inner.model, inner, kind
        self._totals = number_of_totals(self.model, kind)

    def load(self) -> None:
        """Compile or load the kernels, by one step of the smallest population."""
        if self.model is not PAPERS_MODEL:
            self._inner.load()
        smallest = CloningStepper(PapersStepper(), Tilted())
        point = Point(1.0, 1.0, 1).with_arguments({"tilt": 0, "clones": LEAST_CLONES})
        counts = no_counts(point.L, curves=()) | smallest.own_counts()
        block = start_block(point, 0, 0, smallest.start(point, 0, 0), counts=counts)
        block.warmup = 0
        smallest.stack([block], [1]).advance(1)

    def start(self, point: Point, seed: int, number: int) -> Words:
        seeds = seed_streams(seed, b"resampling " + point.key(), number * LANES)[:LANES]
        start = self._inner.start(point, seed, number)
        return Population.first_state(point, self._totals, start, seeds)

    def own_counts(self) -> Counts:
        return no_sums(self._totals)

    def transitions(self, point: Point) -> Transitions:
        return self._inner.transitions(point)

    def counting(self) -> Counting:
        return self._inner.counting()

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> Steps:
        return self._inner.steps(must_stop)

    def stack(
        self,
        blocks: Sequence[Block],
        every: Sequence[int],
        nothing: Counts | None = None,
        observer: Observer | None = None,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> BaseStack:
        return CloningStack(blocks, every, self._inner, self._kind, nothing, observer, must_stop)
