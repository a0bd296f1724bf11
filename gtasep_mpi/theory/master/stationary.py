"""The stationary state of a process that can reach each of its configurations from any other."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gcrotmk

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.theory.master.process import Process
from gtasep_mpi.waiting import progress_bar

_MOST_FOR_A_DENSE_MATRIX = 2200  # configurations
_TOLERANCE, _MOST_REFINEMENTS = 1e-10, 12


class Stationary:
    """The stationary probabilities, and the means and fluctuations of the counts.

    All come from one matrix: the generator, made regular by taking 1 / n off each entry.
    """

    def __init__(self, process: Process) -> None:
        self.process = process
        exits = -process.generator.diagonal()
        self._unit = exits.max() or 1.0  # of a rate
        self._generator = process.generator / self._unit
        self._diagonal = exits / self._unit + 1 / process.size
        chances = np.maximum(self._solved(np.full(process.size, 1 / process.size), True), 0)
        self.chances: Floats = chances / chances.sum()

    def mean_rates(self) -> Floats:
        """Each count's mean for a step."""
        sources, _, weights, counts = self.process.jumps
        return (self.chances[sources] * weights) @ counts

    def growth_of_the_variance(self, count: int) -> float:
        """The rate at which the variance of a count's total grows, in the long run."""
        sources, targets, weights, counts = self.process.jumps
        own, flows = counts[:, count], self.chances[sources] * weights
        mean = flows @ own
        excess = np.bincount(sources, weights * own, self.process.size) - mean
        # What each configuration will add to the count in all the future, beyond the mean.
        future = self._solved(excess / self._unit, False, np.abs(weights * own).max(initial=0))
        future -= self.chances @ future
        at_once = flows @ own**2 - (0 if self.process.is_continuous else mean**2)
        return max(float(at_once + 2 * (flows * own) @ future[targets]), 0.0)

    def _solved(self, right_side: Floats, is_transposed: bool, least_size: float = 0.0) -> Floats:
        """Solve the regular system, refining until the corrections themselves vanish.

        A small residual would not do: where the chain relaxes slowly it hides a large error.
        """
        generator = self._generator.T.tocsr() if is_transposed else self._generator
        solution = np.zeros(len(right_side))
        with progress_bar(None, "steps of the exact solver") as bar:

            def times(vector: Floats) -> Floats:
                bar.update()
                return np.asarray(vector.mean() - generator @ vector)

            for _ in range(_MOST_REFINEMENTS):
                correction, is_good = self._roughly(
                    times, right_side - times(solution), is_transposed
                )
                solution += correction
                size = np.abs(solution).sum() + least_size / self._unit * len(solution)
                if is_good and np.abs(correction).sum() <= _TOLERANCE * size:
                    return solution
        raise GtasepError(
            f"the exact solver cannot reach 1e-10 at {self.process.transitions.point}: the chain "
            "relaxes too slowly"
        )

    def _roughly(
        self, times: Callable[[Floats], Floats], residual: Floats, is_transposed: bool
    ) -> tuple[Floats, bool]:
        if len(residual) <= _MOST_FOR_A_DENSE_MATRIX:
            return linalg.lu_solve(self._factors, residual, trans=int(is_transposed)), True
        shape = (len(residual),) * 2
        operator = LinearOperator(shape, times, dtype=float)
        scaling = LinearOperator(shape, lambda vector: vector / self._diagonal, dtype=float)
        found, failure = gcrotmk(operator, residual, M=scaling, rtol=1e-6, m=20, k=10, maxiter=200)
        return found, not failure

    @functools.cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        factors: tuple[Floats, Floats] = linalg.lu_factor(
            1 / self.process.size - self._generator.toarray()
        )
        return factors
