"""A phase diagram from the data alone: which end of the chain holds the current back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.analysis.fit import Floats, NotEnoughData
from gtasep_mpi.analysis.slices import constants, grid, require_only
from gtasep_mpi.results import Results

# Of the largest current a unit rate. A finite chain's current still creeps up on the plateau.
_FLAT = 0.1
_ALWAYS_FULL = 0.999


@dataclass(frozen=True)
class PhaseDiagram:
    at: dict[str, float]
    alpha: Floats
    beta: Floats
    phase: NDArray[np.str_]  # [alpha, beta], named as in `theory.predict`
    converged: NDArray[np.bool_]


def phase_diagram(results: Results) -> PhaseDiagram:
    """Classify a grid in alpha and beta.

    The current rises with alpha alone in LD, with beta alone in HD, only with both together on the
    coexistence line, and with neither in MC. At p_m = 1, LD and HD are MP and MP+CF, and a chain
    that is always full is CF.
    """
    require_only(results, "alpha", "beta")
    alpha, beta, at = grid(results)
    if min(at.shape) < 3:
        raise NotEnoughData("a phase diagram needs a grid of at least 3 by 3 in alpha and beta")
    current, error = results["current"][at], np.nan_to_num(results["current_err"][at])
    # Each cell looks to the next one; the last looks back.
    rows, columns = (np.minimum(np.arange(size), size - 2) for size in at.shape)
    d_alpha, d_beta = np.diff(alpha)[rows, None], np.diff(beta)[columns]
    by_alpha = _rise(current, error, np.s_[rows, :], np.s_[rows + 1, :]) / d_alpha
    by_beta = _rise(current, error, np.s_[:, columns], np.s_[:, columns + 1]) / d_beta
    by_both = _rise(current, error, np.ix_(rows, columns), np.ix_(rows + 1, columns + 1))
    by_both /= np.maximum(d_alpha, d_beta)
    flat = _FLAT * _typical_slope(current, alpha, beta)
    irreversible = results["p_m"][0] == 1
    # On the line a finite chain answers weakly to either rate, and strongly to both.
    balanced = np.abs(by_alpha - by_beta) < np.maximum(by_both, np.maximum(by_alpha, by_beta)) / 4
    phase = np.select(
        [
            irreversible & (results["p_full"][at] > _ALWAYS_FULL),
            np.maximum(by_alpha, by_beta) > flat,
            balanced & (by_both > flat),
        ],
        [
            "CF",
            np.where(balanced, "coexistence", np.where(by_alpha > by_beta, "LD", "HD")),
            "coexistence",
        ],
        "MC",
    )
    if irreversible:
        phase[phase == "LD"], phase[phase == "HD"] = "MP", "MP+CF"
    return PhaseDiagram(constants(results), alpha, beta, phase, results["converged"][at])


def _rise(current: Floats, error: Floats, low: Any, high: Any) -> Floats:
    """What is left of the increase after two standard errors."""
    noise = np.hypot(error[low], error[high])
    rise: Floats = np.maximum(current[high] - current[low] - 2 * noise, 0)
    return rise


def _typical_slope(current: Floats, alpha: Floats, beta: Floats) -> float:
    slower = np.minimum.outer(alpha, beta)
    return float((current[slower > 0] / slower[slower > 0]).max())
