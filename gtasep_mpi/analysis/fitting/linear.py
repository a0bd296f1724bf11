"""Forms that are linear in most of their parameters, for many settings of the others at once.

The linear parameters have normal priors, so they can be integrated out exactly. What is left is the
likelihood of each setting of the others, which `sampling.py` explores.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.model.arrays import Floats

_LEAST_OWN_NOISE = 1e-3  # the share of a point's variance that is never taken as shared


class Design(NamedTuple):
    """A linear model: target = noise + the terms, each times a parameter with the prior 0 +- 1."""

    terms: Floats  # [setting, term, point]
    target: Floats  # [setting, point]


class Solved(NamedTuple):
    means: Floats  # of the linear parameters
    misfits: Floats  # the target less the model, at each point
    terms: Floats  # of chi2, one for each point
    dof: float

    @property
    def chi2(self) -> float:
        return float(self.terms.sum())

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(max(self.dof, 1), self.chi2))


class Noise:
    """The noise of some data, and the linear algebra of fitting a `Design` to them."""

    def __init__(self, data: Data, errors: Floats) -> None:
        # Errors from few replicas scatter, which gives some points too much weight.
        self._weights = 1 / errors / np.sqrt(1 + 2 / np.maximum(data.replicas - 3, 1))
        self._mixings = []
        if data.shares_noise:
            mixing = self._weights[:, None] * _whitening(data).T
            self._mixings = [(at, mixing[at, at].copy()) for at in _stretches(data)]

    def log_likelihood(self, design: Design, temperature: float = 1.0) -> Floats:
        """The log-likelihood of each setting, up to a constant.

        `temperature` multiplies the errors.
        """
        products = self._products(design, temperature)
        try:
            roots = np.linalg.cholesky(products)
        except np.linalg.LinAlgError:  # Rounding has spoilt some setting, which is a hopeless one.
            roots = np.array([_root_or_nothing(one) for one in products])
        diagonal = np.diagonal(roots, axis1=1, axis2=2)
        logarithms = -(diagonal[:, -1] ** 2) / 2 - np.log(diagonal[:, :-1]).sum(axis=1)
        return np.where(np.isfinite(logarithms), logarithms, -np.inf)

    def drawn(self, design: Design, each: int = 20) -> Floats:
        """Draw the linear parameters `[draw, term]` from their posterior, `each` a setting."""
        roots = np.array([_root_or_nothing(one) for one in self._products(design)])
        roots = roots[np.isfinite(roots).all(axis=(1, 2))]
        normal = np.random.default_rng(0).normal(size=(len(roots), roots.shape[1] - 1, each))
        found = np.linalg.solve(roots[:, :-1, :-1].swapaxes(1, 2), roots[:, -1, :-1, None] + normal)
        return np.reshape(found.swapaxes(1, 2), (-1, found.shape[1]))

    def solved(self, design: Design) -> Solved:
        """The best linear parameters and the goodness of fit, for a design with one setting."""
        (rows,) = self._whitened(design)
        terms, target = rows[:-1], rows[-1]
        axes, lengths, onto = np.linalg.svd(terms, full_matrices=False)
        means = axes @ (lengths / (1 + lengths**2) * (onto @ target))
        misfits = design.target[0] - means @ design.terms[0]
        dof = len(target) - float((lengths**2 / (1 + lengths**2)).sum())
        return Solved(means, misfits, (target - means @ terms) ** 2, dof)

    def _products(self, design: Design, temperature: float = 1.0) -> Floats:
        rows = self._whitened(design)
        return np.asarray(rows @ rows.swapaxes(1, 2) / temperature**2 + np.eye(rows.shape[1]))

    def _whitened(self, design: Design) -> Floats:
        """The terms and then the target, in units in which the noise is independent and 1."""
        rows: Floats = np.concatenate([design.terms, design.target[:, None]], axis=1)
        if not self._mixings:
            rows *= self._weights
            return rows
        flat = rows.reshape(-1, rows.shape[-1])
        for at, mixing in self._mixings:
            flat[:, at] = flat[:, at] @ mixing
        return flat.reshape(rows.shape)


def _stretches(data: Data) -> list[slice]:
    """Slices of rows that share no noise with rows outside, such as the times of one point."""
    last_alike = [np.flatnonzero(data.stream == stream)[-1] for stream in data.stream]
    ends = np.flatnonzero(np.maximum.accumulate(last_alike) == np.arange(len(last_alike))) + 1
    return [slice(start, end) for start, end in itertools.pairwise([0, *ends.tolist()])]


def _root_or_nothing(products: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(products), float)
    except np.linalg.LinAlgError:
        return np.full_like(products, np.nan)


def _whitening(data: Data) -> Floats:
    """The matrix that makes residuals, in standard errors, independent.

    Correlations from few replicas have directions that look quieter than they are. So each point
    gets some further noise of its own, the more the fewer replicas there are for each point.
    """
    is_alike = data.stream == data.stream[:, None]
    crowding = (is_alike.sum(axis=1) - 1) / data.replicas
    own = _LEAST_OWN_NOISE + np.minimum(crowding**2, 1)
    growth = np.sqrt(1 + np.minimum(crowding, 1))
    covariance = (data.scatter @ data.scatter.T * is_alike + np.diag(own)) * np.outer(
        growth, growth
    )
    root = np.linalg.cholesky(covariance)
    return np.asarray(linalg.solve_triangular(root, np.eye(len(root)), lower=True))
