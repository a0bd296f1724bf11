"""The generating function of a count, from the leading eigenvalue of the tilted matrix."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from gtasep_mpi.errors import GtasepError, InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.theory.master.process import Matrix, Process
from gtasep_mpi.waiting import progress_bar

_MOST_FOR_A_DENSE_MATRIX = 300  # configurations
_LARGEST_EXPONENT, _TOLERANCE = 200, 1e-10
_MOST_SCALINGS, _LEAST_SHARE, _EVEN_ENOUGH = 12, 1e-13, 1e-3


class Tilted(NamedTuple):
    """The ensemble of histories with the weights exp(tilt * count), far from their ends."""

    generating_function: float
    chances: Floats  # of the configurations
    mean_rates: Floats  # of the counts

    @classmethod
    def of(cls, process: Process, count: int, tilt: float) -> Tilted:
        sources, targets, weights, counts = process.jumps
        where = f"tilt = {tilt:g} and {process.transitions.point}"
        if np.abs(tilt * counts[:, count]).max(initial=0) > _LARGEST_EXPONENT:
            raise InputError(f"the weights at {where} are too large for floats")
        factors = np.exp(tilt * counts[:, count])
        matrix = process.matrix(factors)
        if process.is_continuous:
            matrix -= process.diagonal(np.bincount(sources, weights, process.size))
        try:
            right, left = _leading_vectors(process, matrix)
        except ArpackNoConvergence:
            raise GtasepError(f"the exact solver cannot reach 1e-10 at {where}") from None
        chances = left * right / (left @ right)
        value = left @ (matrix @ right) / (left @ right)
        # In the tilted ensemble, the flows into and out of each configuration must balance.
        flows = left[sources] * weights * factors * right[targets] / (left @ right)
        net = np.bincount(sources, flows, process.size) - np.bincount(targets, flows, process.size)
        if not np.abs(net).sum() <= _TOLERANCE * (flows.sum() + abs(value)):
            raise GtasepError(f"the exact solver cannot reach 1e-10 at {where}")
        if process.is_continuous:
            return cls(float(value), chances, flows @ counts)
        return cls(math.log(value), chances, flows @ counts / value)


def _leading_vectors(process: Process, matrix: Matrix) -> tuple[Floats, Floats]:
    """The right and the left eigenvector of the leading eigenvalue.

    Their entries span many orders of magnitude, and the small ones matter. So the matrix is scaled
    by the right one, until that has become nearly constant.
    """
    right = np.ones(process.size)
    for _ in range(_MOST_SCALINGS):
        scaled = process.diagonal(1 / right) @ matrix @ process.diagonal(right)
        found = _leading_vector(scaled)
        left = 1 / right
        right = right * np.maximum(found / found.max(), _LEAST_SHARE)
        if found.min() > _EVEN_ENOUGH * found.max():
            break
    return right, left * _leading_vector(scaled.T.tocsr())


def _leading_vector(matrix: Matrix) -> Floats:
    """The eigenvector whose eigenvalue has the largest real part. It has no negative entry."""
    size = matrix.shape[0]
    if size <= _MOST_FOR_A_DENSE_MATRIX:
        values, vectors = linalg.eig(matrix.toarray())
        return np.asarray(np.abs(vectors[:, values.real.argmax()]))
    # ARPACK's tolerance is relative to the eigenvalue, so that is moved away from 0.
    shift = np.abs(matrix.diagonal()).max()
    with progress_bar(None, "steps of the exact solver") as bar:

        def times(vector: Floats) -> Floats:
            bar.update()
            return np.asarray(matrix @ vector + shift * vector)

        operator = LinearOperator(matrix.shape, times, dtype=float)
        _, vectors = eigs(operator, 1, which="LR", v0=np.ones(size), ncv=30, maxiter=2000)
    return np.asarray(np.abs(vectors[:, 0]))
