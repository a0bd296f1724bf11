"""Which names a user's observable or parameter may have. None may hide another."""

from __future__ import annotations

from collections.abc import Collection

from gtasep_mpi.model.columns import ATTRIBUTES, COLUMNS, INITIAL_DENSITY
from gtasep_mpi.model.observables import CURVES

_LONGEST = 40  # bytes
# Each is a column already, whose meaning under a rule is the rule's.
_FREE_FOR_A_RULE = ("p", "p_m", "alpha", "beta", "refill", "p_defect", "defect_at")
_AXES = {"k", "bond", *(curve.axis for curve in CURVES.values())}  # in xarray
_OF_SIMULATE = ("threads", "progress")
_BUILT_IN = {*COLUMNS, *CURVES, *ATTRIBUTES, INITIAL_DENSITY}


def objection_to_an_observable(name: str, taken: Collection[str]) -> str:
    """Why an observable cannot have this name; nothing if it can.

    `taken` has the keys of a config, and the user's other names.
    """
    if objection := _objection(name):
        return objection
    own = {name, f"{name}_length", f"{name}_index"}
    if own & {*_BUILT_IN, *_AXES, *taken}:
        return "is taken by a column, a key, an attribute or another observable"
    return ""


def objection_to_a_parameter(name: str, keys: Collection[str]) -> str:
    if name in _FREE_FOR_A_RULE:
        return ""
    if name in {*_BUILT_IN, *keys, *_AXES, *_OF_SIMULATE} - {
        "k"
    }:  # The alias k yields to a parameter.
        return "is taken by a column, a key or an attribute"
    return _objection(name)


def _objection(name: str) -> str:
    if not name.isidentifier():
        return "is no name; define the function with `def`"
    if name.startswith("_") or name.endswith("_err"):
        return "begins with _ or ends in _err"
    return f"is longer than {_LONGEST} letters" if len(name.encode()) > _LONGEST else ""
