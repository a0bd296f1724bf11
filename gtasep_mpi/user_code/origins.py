"""Whose a file of code is: the user's, or a library's."""

from __future__ import annotations

import contextlib
import functools
import os
import site
import sys
import sysconfig
from types import ModuleType

# Their functions mean the same in every version, so a name says all.
_STANDARD = {
    *sys.stdlib_module_names,
    *("gtasep_mpi", "h5py", "llvmlite", "matplotlib", "mpi4py", "numba", "numpy", "pandas"),
    *("scipy", "tqdm", "xarray", "yaml"),
}


def is_the_users(path: str) -> bool:
    """Whether a file belongs neither to Python, nor to an installed library, nor to this one."""
    real = os.path.realpath(path)
    if path.startswith("<frozen") or real.startswith(_libraries()):
        return False
    return not _is_installed(os.path.dirname(real))


def is_standard(module_name: str | None, path: str | None) -> bool:
    """Whether code is Python's own, ours, or that of the usual scientific libraries."""
    is_named_so = (module_name or "").partition(".")[0] in _STANDARD
    return is_named_so and not (path and is_the_users(path))


def place_of_module(module: ModuleType) -> str | None:
    """A module's file, or else the folder of a package that has no `__init__.py`."""
    names = vars(module)
    with contextlib.suppress(KeyError):  # Such a folder is looked up through its parent.
        for folder in () if names.get("__file__") else names.get("__path__", ()):
            return os.path.join(folder, "")
    return names.get("__file__")


def is_a_standard_module(module: ModuleType) -> bool:
    return is_standard(module.__name__, place_of_module(module))


@functools.cache
def _libraries() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    folders.append(os.path.dirname(os.path.dirname(__file__)))
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


@functools.cache
def _is_installed(folder: str) -> bool:
    """Whether a folder lies under one with a distribution's record, as `module load` gives."""
    with contextlib.suppress(OSError):
        if any(map(_is_a_record, os.listdir(folder))):
            return True
    parent = os.path.dirname(folder)
    return parent != folder and _is_installed(parent)


def _is_a_record(name: str) -> bool:
    # An editable checkout has an egg-info too, but with no version in its name.
    return name.endswith(".dist-info") or (name.endswith(".egg-info") and "-" in name)
