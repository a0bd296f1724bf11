"""A point under a user's rule."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from gtasep_mpi.model.forms import FORMS, MOVES
from gtasep_mpi.model.parameters import FIRST_KEY, NOT_DRAWN, Parameter, Point

# A rule's step takes roughly so many times as long as the built-in one.
_AS_BOOLEAN, _AS_A_LOOP = 1.5, 200


def _absent() -> Any:
    return field(init=False, repr=False, compare=False)


@dataclass(frozen=True, order=True, slots=True, kw_only=True)
class RulePoint(Point):
    """A point of a user's rule. Of the paper's parameters it has L and those of the bonds.

    To read its `p` is an error. If the rule has a p, `value_of` gives that.
    """

    p: float = _absent()
    p_m: float = _absent()
    alpha: float = _absent()
    beta: float = _absent()
    name: str  # of the rule
    kind: str  # its form, one of `FORMS`

    @property
    def movable(self) -> Iterable[str]:
        return self.own_values

    @property
    def novelty(self) -> str:
        return "a table of moves" if self.kind == MOVES else f"the rule {self.name}"

    @property
    def for_functions(self) -> dict[str, Any]:
        return self.stated()

    def stated(self, among: Iterable[Parameter] | None = None) -> dict[str, Any]:
        ring = {"density": self.value_of("density")} if self.particles >= 0 else {}
        of_the_bonds = {"realization": self.realization, "bonds": self.bonds}
        return {"L": self.L, **ring, **self.own_values} | {
            name: value for name, value in of_the_bonds.items() if value
        }

    @property
    def settings(self) -> dict[str, Any]:
        return {"bonds": self.bonds} if self.bonds and not self.is_drawn else {}

    @property
    def has_only_first_parameters(self) -> bool:
        return False

    @property
    def is_sealed(self) -> bool:
        return False

    @property
    def speed(self) -> float:
        return 0.5  # Only a first guess, which the trials of the warm-up double.

    @property
    def works_on_words(self) -> bool:
        return FORMS[self.kind].works_on_words

    @property
    def chains(self) -> int:
        return FORMS[self.kind].chains

    @property
    def cost(self) -> float:
        if not self.works_on_words:
            return _AS_A_LOOP * self.L / 64
        return _AS_BOOLEAN * (-(-self.L // 64) + 1)

    def key(self) -> bytes:
        rule = {"bonds": self.bonds, "rule": [self.name, self.kind, self.arguments]}
        rule |= {"draw": [self.bonds_seed, self.realization]} if self.is_drawn else {}
        return FIRST_KEY.pack(0, 0, self.L, 0, 0, self.particles) + json.dumps(rule).encode()

    def noise_key(self) -> bytes:
        return self.key()

    def __reduce__(self) -> tuple[Any, ...]:
        rule, draw = (self.name, self.kind, self.arguments), (self.bonds_seed, self.realization)
        return _made_of, (self.L, self.particles, self.bonds, *rule, *draw)


def _made_of(
    L: int,
    particles: int,
    bonds: int,
    name: str,
    kind: str,
    arguments: Any,
    bonds_seed: int = NOT_DRAWN,
    realization: int = 0,
) -> RulePoint:
    return RulePoint(
        L=L,
        particles=particles,
        bonds=bonds,
        name=name,
        kind=kind,
        arguments=arguments,
        bonds_seed=bonds_seed,
        realization=realization,
    )


def point_from_key(key: bytes) -> Point:
    """Rebuild a point of the paper's model or of a rule from its stored key."""
    later = key[FIRST_KEY.size :]
    if b'"rule"' not in later:
        return Point.from_key(key)
    _, _, sites, _, _, particles = FIRST_KEY.unpack_from(key)
    found = json.loads(later)
    name, kind, arguments = found["rule"]
    rule = (name, kind, tuple(map(tuple, arguments)))
    return _made_of(sites, particles, found["bonds"], *rule, *found.get("draw", ()))
