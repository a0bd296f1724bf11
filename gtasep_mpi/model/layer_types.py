"""The types of a layer, beside "bool", "int" and "float", that a table of moves has."""

from __future__ import annotations

MOST_STATES = 8
# The number of states of a site, by the type of a layer that holds them.
STATES_OF = {f"{count} states": count for count in range(2, MOST_STATES + 1)}
# No layer of its own, but a view of the first: where that is not 0.
OCCUPIED = "occupied"


def bits_for(states: int) -> int:
    """The number of binary digits of the highest state."""
    return (states - 1).bit_length()
