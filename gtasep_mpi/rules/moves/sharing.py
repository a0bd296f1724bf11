"""How the moves of a table share one try.

In a try each chain draws one uniform number, and a move happens if that lies in the move's
interval and its pattern matches. Two moves may have overlapping intervals only if their patterns
exclude each other. The more they overlap, the fewer tries a step needs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from gtasep_mpi.model.moves import ANY, LEFT, RIGHT, Move

WALL = -1  # what a position of the ring holds in place of a state, beyond an open chain's ends


class Pattern(NamedTuple):
    """A move on the sites of a try's *window*, which are numbered from 0."""

    needs: tuple[tuple[int, frozenset[int]], ...]  # some sites, each with what it may hold
    gives: tuple[tuple[int, int], ...]  # the sites that change, each with its new state

    @classmethod
    def of(cls, move: Move, states: int, is_ring: bool) -> Pattern:
        any_state, beyond = frozenset(range(states)), frozenset(() if is_ring else (WALL,))
        needs = {}
        for site, digit in enumerate(move.before):
            needs[site] = any_state if digit == ANY else frozenset([int(digit)])
            if 0 in needs[site] and site not in move.changed:
                needs[site] |= beyond
        if move.at in (LEFT, RIGHT):
            end, outside = (0, -1) if move.at == LEFT else (len(needs) - 1, len(needs))
            needs[end], needs[outside] = needs[end] - beyond, beyond
        needed = tuple(item for item in sorted(needs.items()) if item[1] != any_state | beyond)
        gives = tuple((site, int(move.after[site])) for site in move.changed)
        return cls(needed, gives).shifted(-min(site for site, _ in (*needed, *gives)))

    @property
    def length(self) -> int:
        return 1 + max(site for site, _ in (*self.needs, *self.gives))

    def shifted(self, by: int) -> Pattern:
        return Pattern(
            tuple((site + by, allowed) for site, allowed in self.needs),
            tuple((site + by, state) for site, state in self.gives),
        )

    def excludes(self, other: Pattern) -> bool:
        theirs = dict(other.needs)
        return any(site in theirs and not allowed & theirs[site] for site, allowed in self.needs)


class Share(NamedTuple):
    """A move's part in the try. Its interval is in units of a rate."""

    name: str
    pattern: Pattern
    low: Fraction
    high: Fraction


def shares_of(patterns: Mapping[str, Pattern], rates: Mapping[str, Fraction]) -> list[Share]:
    """Give each move, from the fastest on, the lowest interval that any place in the window has."""
    window, shares = max(pattern.length for pattern in patterns.values()), list[Share]()
    for name in sorted((name for name in rates if rates[name]), key=lambda x: (-rates[x], x)):
        places = map(patterns[name].shifted, range(window - patterns[name].length + 1))
        choices = (Share(name, one, *_lowest_interval(one, rates[name], shares)) for one in places)
        shares.append(min(choices, key=lambda share: share.low))
    return shares


def _lowest_interval(
    pattern: Pattern, rate: Fraction, shares: Sequence[Share]
) -> tuple[Fraction, Fraction]:
    low = Fraction(0)
    for other in sorted(shares, key=lambda share: share.low):
        if not pattern.excludes(other.pattern) and other.low < low + rate:
            low = max(low, other.high)
    return low, low + rate
