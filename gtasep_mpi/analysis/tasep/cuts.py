"""Cuts: points that differ in L and in one parameter, or in several that are tied together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, Mask, data_of
from gtasep_mpi.analysis.slices import RATES, constants, known_of_all, other_rate, split
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.checks import NOISE
from gtasep_mpi.model.known import Known
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results import PointResult, Results

LEAST_VALUES = 3  # Fewer cannot show a bend.


@dataclass(frozen=True)
class Cut:
    """Points that differ in L and in the parameter `along`.

    Cuts along a rate that are fitted together make one `Cut`, in which the other rate varies too.
    """

    points: Results
    along: str
    tied: tuple[str, ...] = ()  # the parameters that equal `along` at every point

    @cached_property
    def values(self) -> Floats:
        return np.unique(self.points[self.along])

    @cached_property
    def sizes(self) -> list[int]:
        return list(map(int, np.unique(self.points["L"])))

    @cached_property
    def at(self) -> dict[str, float]:
        """The parameters that are the same at every point."""
        moving = ("L", self.along, *self.tied)
        return {n: v for n, v in constants(self.points).items() if n not in moving}

    @cached_property
    def known(self) -> Known:
        return known_of_all(self.points)

    @property
    def has_a_checked_shape(self) -> bool:
        """Whether we have checked how this cut's current approaches its plateau.

        A cut along beta is covered under every refill, since the exit is the same.
        """
        only_the_exit = self.along == "beta" and not self.tied
        return self.known.has_scaling_form and (only_the_exit or self.known.has_the_papers_entrance)

    @property
    def is_diagonal(self) -> bool:
        return self.along in RATES and bool(self.tied)

    @cached_property
    def top(self) -> PointResult:
        """The point at the highest value, at the largest size that has it."""
        order = np.lexsort([self.points[name] for name in (*RATES, "L", self.along)])
        return self.points.subset(order[-1:]).point()

    @cached_property
    def least_size(self) -> float:
        """The L from which the top of a cut along a rate shows its phase."""
        least = chain_length.least_size(self.top)
        if least > self.sizes[0] and self.along == "alpha" and not self.tied:
            # A full entrance may leave too few gaps to measure. The exit is the same all along.
            line = self.points.select(L=self.top.L, beta=self.top.beta)
            least = min([least, *map(chain_length.size_for_the_exit, line)])
        return least

    @property
    def is_short(self) -> bool:
        return self.least_size > self.top.L

    def where(self, keep: Mask) -> Cut:
        return replace(self, points=self.points.subset(keep))

    def parts(self) -> list[Cut]:
        """A cut for each setting of the parameters that are held, in rising order."""
        lines = split(self.points, "L", self.along, *self.tied)
        parts = [self] if len(lines) == 1 else [replace(self, points=line) for line in lines]
        return sorted(parts, key=lambda part: list(part.at.values()))

    def data(self, observable: str = "current") -> Data:
        """An observable's data for a fit, with each of the cut's parts as a group."""
        held = other_rate(self.along) if self.along in RATES and not self.tied else None
        return data_of(self.points, observable, self.along, self.points[held] if held else None)

    def moved(self, point: Point, size: float, value: float) -> Point:
        """The point of this cut at another size and value."""
        for name in (self.along, *self.tied):
            point = point.with_value(name, float(value))
        return point.with_value("L", int(size))


def usable(results: Results) -> Results:
    """The points that can bear on a transition: relaxed, and with particles in motion."""
    return results.subset(results["converged"] & (results["current"] > 0))


def cuts_of(points: Results, along: str, tied: tuple[str, ...] = ()) -> list[Cut]:
    """All cuts with enough usable values, in rising order of the other parameters."""
    points = usable(points)
    for name in tied:
        points = points.subset(_equal(points, along, name))
    lines = split(points, "L", along, *tied)
    found = [Cut(line, along, tied) for line in lines if len(set(line[along])) >= LEAST_VALUES]
    return sorted(found, key=lambda cut: list(cut.at.values()))


def fullest(cuts: Sequence[Cut]) -> Cut:
    """The cut with the most points. Of equal ones it is the last."""
    return max(reversed(cuts), key=lambda cut: len(cut.points))


def _equal(points: Results, one: str, other: str) -> Mask:
    equal: Mask = np.abs(points[one] - points[other]) <= NOISE
    return equal
