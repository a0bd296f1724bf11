"""The types of a layer, beside "bool", "int" and "float"."""

from __future__ import annotations

# A loop's *variable* is a layer of one value. This is the type of that value, by the layer's.
TYPE_OF_A_VARIABLE = {f"one {kind}": kind for kind in ("bool", "int", "float")}
MOST_STATES = 8
# Under a table of moves: the number of states of a site, by the type of the layer that holds them.
STATES_OF = {f"{count} states": count for count in range(2, MOST_STATES + 1)}
# No layer of its own, but a view of the first: where that is not 0.
OCCUPIED = "occupied"


def values_in(kind: str, sites: int) -> int:
    """The number of values in a layer of this type."""
    return 1 if kind in TYPE_OF_A_VARIABLE else sites


def type_of_a_value(kind: str) -> str:
    """The type of a variable's value, or the type of any other layer itself."""
    return TYPE_OF_A_VARIABLE.get(kind, kind)


def bits_for(states: int) -> int:
    """The number of binary digits of the highest state."""
    return (states - 1).bit_length()
