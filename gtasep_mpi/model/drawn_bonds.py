"""Bonds that a user's function has drawn, as data. A stored sweep keeps them, and never redraws."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from gtasep_mpi.model.bonds import Bonds
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.models import Argument
from gtasep_mpi.model.parameters import NO_CHANCE, PARAMETERS, Parameter, Point

DRAWN_BONDS = "drawn-bonds"  # as a feature of a file


@dataclass(frozen=True)
class BondsFunction:
    """What is known of the function that the key `bonds` names, without running it."""

    name: str = field(compare=False)
    takes: tuple[str, ...]  # the names of all its arguments, sorted
    arguments: tuple[Argument, ...]  # those that become parameters, as the model lacks them
    code: Code = field(compare=False)

    @classmethod
    def from_json(cls, found: dict[str, Any]) -> BondsFunction:
        arguments = tuple(Argument(**one) for one in found["arguments"])
        return cls(found["name"], tuple(found["takes"]), arguments, Code.from_json(found["code"]))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def title(self) -> str:
        return f"the function of bonds {self.name}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {one.name: one.as_a_parameter(self.title) for one in self.arguments}

    def seed_in(self, seed: int) -> int:
        """The `bonds_seed` of the points of a sweep with this seed. It is whole in a float too."""
        if "rng" in self.takes:
            return seed % (2**53 - 111)  # A prime, so that all digits of a long seed count.
        return 0 if "realization" in self.takes else NO_CHANCE

    def draw_at(self, point: Point) -> Hashable:
        """All that the function's result depends on. Points that agree in it share their bonds."""
        values = point.for_functions
        taken = (values.get(name) for name in self.takes if name != "bonds")
        return point.L, point.is_ring, point.bonds_seed, point.realization, *taken

    def with_the_bonds_of(
        self, others: Iterable[Point], stored: Mapping[int, Bonds], points: Iterable[Point]
    ) -> list[Point]:
        """These points, each with the bonds of any of the others that has the same draw.

        `stored` has the values of those bonds, by their digest.
        """
        known = {self.draw_at(point): stored[point.bonds] for point in others}
        return [replace(x, bonds=known.get(self.draw_at(x), x.bonds)) for x in points]


REALIZATION = {"realization": PARAMETERS["realization"]}


def joined_bonds(all_bonds: Iterable[int]) -> bytes:
    """Sets of bonds as one row of floats: for each, its number of values and then the values."""
    distinct = sorted({bonds for bonds in all_bonds if isinstance(bonds, Bonds)})
    return b"".join(np.float64(bonds.count).tobytes() + bonds.values for bonds in distinct)


@functools.lru_cache(maxsize=2)  # The points of one result ask one after another.
def bonds_by_digest(joined: bytes) -> dict[int, Bonds]:
    """The sets of bonds that `joined_bonds` was given. Other bytes raise ValueError."""
    values, start, found = np.frombuffer(joined), 0, dict[int, Bonds]()
    while start < len(values):
        if not 0 < values[start] < len(values) - start:
            raise ValueError("the stored bonds have a wrong length")
        end = start + 1 + int(values[start])
        bonds = Bonds.of(values[start + 1 : end].tobytes())
        found[int(bonds)], start = bonds, end
    return found
