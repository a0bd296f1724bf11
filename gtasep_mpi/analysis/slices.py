"""Finding the series, cuts and grids that a sweep contains."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import NONE, OPEN, SYMBOLS, Point
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import model_point

RATES = ("alpha", "beta")
# The rule that picks the closed forms. None hold where the bonds differ.
Refill = str | float | None


def is_ring(results: Results) -> bool:
    return bool((results["particles"] != OPEN).any())


def varying(results: Results) -> list[str]:
    return [name for name in results.parameters if len(np.unique(results[name])) > 1]


def constants(results: Results) -> dict[str, float]:
    changing = varying(results)
    return {name: results[name][0].item() for name in results.parameters if name not in changing}


def require_only(results: Results, *free: str) -> None:
    if not len(results):
        raise InputError("there are no points to work with")
    if others := [name for name in varying(results) if name not in free]:
        raise InputError(
            f"only {' and '.join(free)} may vary here; first select one value of "
            f"{', '.join(others)}"
        )


def other_rate(rate: str) -> str:
    return "beta" if rate == "alpha" else "alpha"


def cut_axis(results: Results, *also_free: str) -> str:
    """The one of alpha and beta that varies, once it is sure that nothing else does but these."""
    along = "alpha" if "alpha" in varying(results) else "beta"
    require_only(results, *also_free, along)
    return along


def split(results: Results, *free: str) -> list[Results]:
    """The groups of points within which only these parameters vary."""
    held = [results[name].tolist() for name in results.parameters if name not in free]
    groups: defaultdict[tuple[float, ...], list[int]] = defaultdict(list)
    for index, key in enumerate(zip(*held, strict=True)):
        groups[key].append(index)
    return [results.subset(np.array(group)) for group in groups.values()]


def first_point(results: Results) -> Point:
    return model_point(next(iter(results)))


def is_uniform(results: Results) -> NDArray[np.bool_]:
    uniform: NDArray[np.bool_] = (results["p_defect"] == NONE) & (results["bonds_digest"] == 0)
    return uniform


def require_uniform(results: Results, purpose: str) -> None:
    if not is_uniform(results).all():
        raise InputError(f"{purpose} rests on the uniform chain, and the bonds of these differ")


def refill_of(results: Results) -> Refill:
    if not is_uniform(results).all():
        return None
    rule: Refill = first_point(results).value_of("refill") if len(results) else "paper"
    return rule


def ends_are_alike(results: Results) -> bool:
    """Under the paper's rule for refilling, alpha and beta can change places in the current."""
    paper = np.minimum(1, results["alpha"] * results["p_m"] / results["p"])
    return bool(np.allclose(results["refill"], paper))


def label(values: Mapping[str, float]) -> str:
    return ", ".join(f"{SYMBOLS.get(name, name)} = {value:.8g}" for name, value in values.items())


def grid(results: Results) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    """The alphas and betas that form a full grid, and the point at each `[alpha, beta]`."""
    alphas, rows = np.unique(results["alpha"], return_inverse=True)
    betas, columns = np.unique(results["beta"], return_inverse=True)
    at = np.full((len(alphas), len(betas)), -1)
    at[rows, columns] = np.arange(len(results))
    # Refined and hand-picked points lie on lines of their own; the emptiest line goes first.
    while (missing := at < 0).any():
        by_alpha, by_beta = missing.mean(axis=1), missing.mean(axis=0)
        if by_alpha.max() >= by_beta.max():
            keep = by_alpha < by_alpha.max()
            alphas, at = alphas[keep], at[keep]
        else:
            keep = by_beta < by_beta.max()
            betas, at = betas[keep], at[:, keep]
    return alphas, betas, at
