"""A fast engine for the generalized TASEP.

Public: the names in `__all__`, here and in `theory`, `analysis` and `experiments`. Everything else
is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from gtasep_mpi.errors import GtasepError, InputError, StorageError
from gtasep_mpi.version import __version__ as __version__

if TYPE_CHECKING:
    from gtasep_mpi.results import PointResult, Results
    from gtasep_mpi.results.outside.reading import read_table
    from gtasep_mpi.run.in_memory import simulate
    from gtasep_mpi.storage.reader import load
    from gtasep_mpi.user_code.marks import boolean_rule, derived, loop_rule, observable

__all__ = [
    "GtasepError",
    "InputError",
    "PointResult",
    "Results",
    "StorageError",
    "boolean_rule",
    "derived",
    "load",
    "loop_rule",
    "observable",
    "read_table",
    "simulate",
]

# Imported on first use, so that a run can catch signals before anything slow is loaded.
_SUBPACKAGES = ("analysis", "experiments", "theory")
_HOMES = {
    "PointResult": "results",
    "Results": "results",
    "load": "storage.reader",
    "read_table": "results.outside.reading",
    "simulate": "run.in_memory",
    **dict.fromkeys(("observable", "derived", "loop_rule", "boolean_rule"), "user_code.marks"),
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
