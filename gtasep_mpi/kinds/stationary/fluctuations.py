"""How fast the variance of the number of exits grows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import BINS, EACH_CHAIN, TALLY
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.statistics.replicas import Replicas, grain_of

_LEAST_BINS = 4
_RELAXATION_TIMES = 5
_SHARE_OF_THE_CHAIN = 0.4


def current_variance(
    replicas: Replicas, tau_density: Floats, model: Model
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """For each point: the growth a step, its error, and whether the run was long enough for it.

    The variance over two time bins less that over one leaves out the constant that comes from the
    particles within the chain. That holds if a bin is much longer than the chain remembers.
    """
    steps = replicas.by_name["steps"][:, :, 0]
    width = steps[:, :1]
    is_full = (steps == width)[..., None]  # The last may not be.
    exits, bins = _exits_of_each_chain(replicas, model) * is_full, is_full.sum(axis=1)
    cells, total = bins * exits.shape[2], exits.sum(axis=(1, 2))[:, None]
    excess = (exits - (total / cells)[..., None]) * is_full
    neighbours = (excess[:, 1:] * excess[:, :-1]).sum(axis=1) / np.maximum(bins - 1, 1)
    growth = (excess**2).sum(axis=1) / bins + 2 * neighbours
    growth /= width * (1 - 3 / cells)  # The mean has taken its share.
    growth = growth.reshape(len(growth), -1, replicas.count).mean(axis=1)  # of each replica
    width, cells = width[:, 0], cells[:, 0]
    is_known = (bins[:, 0] >= _LEAST_BINS) & exits.any(axis=(1, 2))
    value = np.where(is_known, growth.mean(axis=1), 0.0)
    least = grain_of(exits.sum(axis=1)) / (width * cells)
    error = np.maximum(growth.std(axis=1, ddof=1) / np.sqrt(replicas.count), least)
    # A ring forgets once the count has spread about as much as the number of particles in a part.
    spread = value * width >= _SHARE_OF_THE_CHAIN * _particle_variance(replicas)
    is_long = spread & ~(width < _RELAXATION_TIMES * tau_density)
    is_known &= replicas.magnifications.get("exits", 1.0) == 1  # Its square has no float.
    return value * is_known, np.where(is_known, error, np.nan), is_known & is_long


def _exits_of_each_chain(replicas: Replicas, model: Model) -> NDArray[Any]:
    """The count of the current, as [point, used time bin, chain and replica]."""
    exits = replicas.by_name["exits"]
    if not (isinstance(model, MovesModel) and model.counts):
        return exits
    points, bins, _ = exits.shape
    weights = np.array([model.weights_at(point, "current") for point in replicas.points])
    found = np.zeros((points, bins, model.chains * replicas.count))
    for index in model.tallies_of_the_current:
        tallies = replicas.by_name[EACH_CHAIN + TALLY.format(index)].reshape(points, BINS, -1)
        found += weights[:, index, None, None] * tallies[:, :bins]
    return found


def _particle_variance(replicas: Replicas) -> Floats:
    """The variance of the particle number in L sites, if clusters and gaps were independent."""
    sites = replicas.sites
    trials = replicas.samples * (1.0 * replicas.count * sites)
    density, heads = (replicas.by_name[n].sum(axis=(1, 2)) / trials for n in ("particles", "heads"))
    mixing, clusters = density * (1 - density), np.maximum(heads, 1 / sites)
    variance: Floats = sites * mixing * np.maximum(2 * mixing / clusters - 1, 0)
    return variance
