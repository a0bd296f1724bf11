"""The options with which `scaling`, `report` and `locate` are told what to fit."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

_NAMES = "observable along size exponent value_exponent critical limit correction universality"


def fit_options(options: Namespace) -> dict[str, Any]:
    """The fit options that were given, keyed by the names of the arguments of `collapse`."""
    return {name: getattr(options, name) for name in _NAMES.split() if name in options}
