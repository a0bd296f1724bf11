"""Choosing a few of many curves for a figure, and saying so."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.slices import constants
from gtasep_mpi.results import Results

Item = TypeVar("Item")


def spread(items: list[Item], most: int) -> list[Item]:
    """At most so many of the items, evenly spaced."""
    if len(items) <= most:
        return items
    return [items[int((index + 0.5) * len(items) / most)] for index in range(most)]


def some_curves(curves: list[Results], most: int, fits: Sequence[Fit]) -> list[Results]:
    """At most so many of the curves: those beside the fits' critical values, and a spread."""
    if len(curves) <= most:
        return curves
    nearest = list(dict.fromkeys(_beside_transitions(curves, fits)))[: (most + 1) // 2]
    others = [place for place in range(len(curves)) if place not in nearest]
    return [curves[place] for place in sorted([*nearest, *spread(others, most - len(nearest))])]


def left_out(shown: int, total: int, what: str = "curves") -> str:
    """What a figure says if it has only some of what the results hold."""
    return f"{shown} of {total} {what} are drawn" if shown < total else ""


def _beside_transitions(curves: list[Results], fits: Sequence[Fit]) -> Iterator[int]:
    transitions = [fit for fit in fits if "critical" in fit.estimates]
    held = list(map(constants, curves)) if transitions else []
    for fit in transitions:
        distances = {
            place: abs(at[fit.along] - fit["critical"].value)
            for place, at in enumerate(held)
            if fit.along in at and all(at.get(name, x) == x for name, x in fit.at.items())
        }
        yield from sorted(distances, key=distances.__getitem__)[:2]
