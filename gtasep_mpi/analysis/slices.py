"""Finding the series, cuts and grids that a sweep contains."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.known import Known, known_of
from gtasep_mpi.model.parameters import AVERAGED, OPEN, SYMBOLS, Point
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, model_point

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


def realizations_in(results: Results) -> list[int]:
    """The number of realizations behind each row; nothing if no row is a mean over disorder."""
    is_a_mean = results["realization"] == AVERAGED
    if not (is_a_mean.any() and catalogue_of(results).kind.has_replicas):
        return []
    return list(map(int, np.where(is_a_mean, results["replicas"], 1)))


def averaging_in(results: Results) -> str:
    """Words that say that these rows are means over disorder; nothing if none is."""
    if not (numbers := realizations_in(results)):
        return ""
    fewest = f"{min(numbers)} to " if min(numbers) < max(numbers) else ""
    return f"means over {fewest}{max(numbers)} realizations"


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
    """Whichever of alpha and beta varies. Raises if anything else does, apart from `also_free`."""
    along = "alpha" if "alpha" in varying(results) else "beta"
    require_only(results, *also_free, along)
    return along


def split(results: Results, *free: str) -> list[Results]:
    """The groups of points within which only these parameters vary."""
    held = [results[name].tolist() for name in results.parameters if name not in free]
    groups: defaultdict[tuple[float, ...], list[int]] = defaultdict(list)
    for index, *key in zip(range(len(results)), *held, strict=True):
        groups[tuple(key)].append(index)
    return [results.subset(np.array(group)) for group in groups.values()]


def first_point(results: Results) -> Point:
    return model_point(next(iter(results)))


def known_of_each(results: Results) -> list[Known]:
    """What theory knows of each point.

    It knows only stationary states, so nothing of a run in time.
    """
    if not catalogue_of(results).kind.has_stationary_means:
        return [Known()] * len(results)
    return [known_of(model_point(point)) for point in results]


def known_of_all(results: Results) -> Known:
    """What is known of every one of these points."""
    each = set(known_of_each(results))
    return Known(*(all(getattr(known, fact) for known in each) for fact in Known._fields))


def require_stationary(results: Results, purpose: str) -> None:
    if not (kind := catalogue_of(results).kind).has_stationary_means:
        raise InputError(f"{purpose} rests on a stationary run, and this is {kind}")


def require_a_scaling_form(results: Results, purpose: str, cure: str = "") -> None:
    require_stationary(results, purpose)
    for point in map(model_point, results):
        if not known_of(point).has_scaling_form:
            raise InputError(
                f"{purpose} rests on the uniform chain, and these have {point.novelty}{cure}"
            )


def require_the_papers_rules(results: Results, purpose: str) -> None:
    require_stationary(results, purpose)
    for point in map(model_point, results):
        if not known_of(point).follows_the_papers_rules:
            raise InputError(
                f"{purpose} rests on the paper's model, and these have {point.novelty}"
            )


def refill_of(results: Results) -> Refill:
    if not known_of_all(results).has_closed_forms:
        return None
    rule: Refill = first_point(results).value_of("refill") if len(results) else "paper"
    return rule


def label(values: Mapping[str, float]) -> str:
    return ", ".join(f"{SYMBOLS.get(name, name)} = {value:.8g}" for name, value in values.items())


def at_values(values: Mapping[str, float]) -> str:
    """ " at alpha = ..." to end a phrase with, or an empty string if there are no values."""
    return f" at {label(values)}" if values else ""


def grid(
    results: Results, axes: Sequence[str] = RATES
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    """The values of two parameters that form a full grid, and the point at each pair of them."""
    xs, rows = np.unique(results[axes[0]], return_inverse=True)
    ys, columns = np.unique(results[axes[1]], return_inverse=True)
    at = np.full((len(xs), len(ys)), -1)
    at[rows, columns] = np.arange(len(results))
    # Refined and hand-picked points lie on lines of their own; the emptiest line goes first.
    while (missing := at < 0).any():
        by_x, by_y = missing.mean(axis=1), missing.mean(axis=0)
        if by_x.max() >= by_y.max():
            keep = by_x < by_x.max()
            xs, at = xs[keep], at[keep]
        else:
            keep = by_y < by_y.max()
            ys, at = ys[keep], at[:, keep]
    return xs, ys, at
