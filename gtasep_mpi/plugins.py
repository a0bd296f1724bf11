"""Finding the class that a kind of run or a form of rule supplies, from the name of its folder.

The engine knows such a class only by its interface. So no layer imports those folders, and a new
one needs no change to the layers that use it.
"""

from __future__ import annotations

import functools
import importlib
from typing import Any


@functools.cache
def subclass_in(module_name: str, interface: type) -> Any:
    """The one subclass of `interface` that this module of the package defines."""
    module = importlib.import_module(f"gtasep_mpi.{module_name}")
    classes = (thing for thing in vars(module).values() if isinstance(thing, type))
    (found,) = (
        one for one in classes if issubclass(one, interface) and one.__module__ == module.__name__
    )
    return found
