"""A model in continuous time, as a table of moves. It is data, and has no code of the user's."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.forms import FORMS, MOVES
from gtasep_mpi.model.formulas import BadFormula, Formula, formula_in
from gtasep_mpi.model.layer_types import OCCUPIED, STATES_OF
from gtasep_mpi.model.models import Argument, UsersModel
from gtasep_mpi.model.observables import SUM_OF, Scalar, StateDensity, StateProfile
from gtasep_mpi.model.parameters import Point

ANY = "."  # in a pattern
LEFT, RIGHT = "left", "right"
MOST_MOVES, LONGEST_PATTERN = 32, 16


@dataclass(frozen=True)
class Move:
    name: str
    before: str  # a digit or a dot for each site
    after: str  # the same, and a dot only where `before` has one
    rate: str  # a formula
    at: str = ""  # LEFT or RIGHT, if it happens only at that end

    @property
    def changed(self) -> list[int]:
        """The indices of the sites of the pattern that the move changes."""
        return [index for index, old in enumerate(self.before) if old != self.after[index]]

    @property
    def takes_bonds(self) -> bool:
        return "bonds" in formula_in(self.rate).names

    def rate_at(self, point: Point) -> float:
        """The move's rate, without its factor `bonds`."""
        what = f"the rate of {self.name}, {self.rate},"
        rate = _value(formula_in(self.rate), point, what)
        if rate < 0:
            raise InputError(f"{what} is {rate:.10g} at {point}; a rate is a number from 0 up")
        return rate


@dataclass(frozen=True)
class MovesModel(UsersModel):
    moves: tuple[Move, ...] = ()  # sorted by name
    count_formulas: tuple[str, ...] = ()  # one for each of `counts`
    start: str = ""  # of a stationary run: a named start or "the function NAME"; none for the usual

    chains = FORMS[MOVES].chains
    keys = ("moves", "counts", "start")

    @classmethod
    def of(
        cls, moves: Iterable[Move], counts: Mapping[str, str], parameters: Iterable[str]
    ) -> MovesModel:
        """The model of these moves. `counts` has the formula of each count, by its name."""
        table = tuple(sorted(moves, key=lambda move: move.name))
        highest = max(digit for move in table for digit in move.before + move.after)
        return cls(
            name=MOVES,
            meaning="",
            kind=MOVES,
            layers=("state",),
            arguments=tuple(map(Argument, sorted(parameters))),
            takes_bonds=any(move.takes_bonds for move in table),
            code=Code(""),
            types=(f"{max(int(highest) + 1, 2)} states",),
            counts=tuple(counts),
            moves=table,
            count_formulas=tuple(counts.values()),
        )

    @classmethod
    def from_json(cls, found: dict[str, Any]) -> UsersModel:
        return super().from_json(found | {"moves": [Move(**one) for one in found["moves"]]})

    @property
    def title(self) -> str:  # type: ignore[override]
        return "the table of moves"

    @property
    def caption(self) -> str:
        start = f", start = {self.start}" if self.start else ""
        return f"moves {' + '.join(move.name for move in self.moves)}{start}"

    @property
    def features(self) -> list[str]:
        return [MOVES, *super().features]

    def difference(self, other: UsersModel) -> str:
        assert isinstance(other, MovesModel)
        if moves := set(self.moves) ^ set(other.moves):
            return f"the move {min(move.name for move in moves)} differs"
        if (self.counts, self.count_formulas) != (other.counts, other.count_formulas):
            return "its counts differ"
        if self.start != other.start:
            return f"its starts are {self.start or 'the usual'} and {other.start or 'the usual'}"
        return super().difference(other)

    @property
    def states(self) -> int:
        return STATES_OF[self.layer_types["state"]]

    @property
    def observed_types(self) -> Mapping[str, str]:
        return {**self.layer_types, "occupation": OCCUPIED}

    @cached_property
    def of_the_states(self) -> tuple[StateDensity | StateProfile, ...]:
        found: list[StateDensity | StateProfile] = []
        for state in range(1, self.states) if self.states > 2 else ():
            name, meaning = f"density_{state}", f"the mean share of sites that are in state {state}"
            found.append(StateDensity(name, meaning, SUM_OF + name, per_site=True, state=state))
            name, meaning = f"profile_{state}", f"the probability of state {state} at each site"
            found.append(StateProfile(name, meaning, "site", first=1, state=state))
        return tuple(found)

    @cached_property
    def scalars(self) -> dict[str, Scalar]:  # type: ignore[override]
        densities = {one.name: one for one in self.of_the_states if isinstance(one, Scalar)}
        return super().scalars | densities

    @property
    def count_indices(self) -> dict[str, int]:
        return super().count_indices if self.counts else {}

    @cached_property
    def tallies(self) -> tuple[tuple[str, ...], ...]:
        """The names of the counted moves, in groups that every count weighs alike.

        A *tally* is the number of times that the moves of one group have happened.
        """
        groups: dict[tuple[str, ...], list[str]] = {}
        for move in self.moves:
            weights = tuple(str(own.get(move.name, "")) for own in self._coefficients)
            if any(weights):
                groups.setdefault(weights, []).append(move.name)
        return tuple(map(tuple, groups.values()))

    @cached_property
    def tallies_of_the_current(self) -> list[int]:
        """The indices of the tallies from which `current` is made."""
        current = self._coefficients[self.count_indices["current"]] if self.counts else {}
        return [index for index, names in enumerate(self.tallies) if names[0] in current]

    def weights_at(self, point: Point, count: str) -> Floats:
        """What each tally is multiplied by, to give this count."""
        index = self.count_indices[count]
        own, what = self._coefficients[index], f"the count {self.counts[index]}"
        firsts = (names[0] for names in self.tallies)
        return np.array([_value(own[name], point, what) if name in own else 0.0 for name in firsts])

    @cached_property
    def _coefficients(self) -> list[dict[str, Formula]]:
        names = {move.name for move in self.moves}
        return [formula_in(text).coefficients(names) for text in self.count_formulas]


def _value(formula: Formula, point: Point, what: str) -> float:
    try:
        return float(formula.value({"L": point.L, "bonds": 1, **point.own_values})) + 0.0
    except BadFormula as trouble:
        raise InputError(f"{what} {trouble} at {point}") from None
