"""Running a user's file, and handing its functions to other ranks."""

from __future__ import annotations

import contextlib
import functools
import importlib
import linecache
import os
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

from gtasep_mpi.errors import InputError
from gtasep_mpi.user_code.blame import described, is_the_users, place_of
from gtasep_mpi.user_code.marks import Function


class Script(NamedTuple):
    """A file as rank 0 read it. Other ranks run this text, so a later edit cannot split a job."""

    path: str  # absolute
    text: str

    def run(self) -> dict[str, Any]:
        """The names that it defines. It can import the modules that lie beside it."""
        module = ModuleType(f"gtasep_user_{os.path.splitext(os.path.basename(self.path))[0]}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # A dataclass looks for it there.
        # Without a time, Python never replaces this text by that of the file.
        linecache.cache[self.path] = (len(self.text), None, self.text.splitlines(True), self.path)
        try:
            with _importing_from(os.path.dirname(self.path)):
                exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{place_of(error, self.path)}: {described(error)}") from error
        return vars(module)


class Handle:
    """A user's function. As a pickle it is the script and a name, and runs that when first used."""

    def __init__(self, function: Function, script: Script | None = None, name: str = "") -> None:
        self._function: Function | None = function
        self._script, self._name = script, name

    @property
    def function(self) -> Function:
        if self._function is None:
            self._function = _run_once(self._script)[self._name]
        return self._function

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}


@functools.cache
def _run_once(script: Script) -> dict[str, Any]:
    return script.run()


@contextlib.contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    """Nothing of the user's is kept, in memory or as bytecode, so that an edit takes effect."""
    before, kept_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = kept_bytecode
        for name in set(sys.modules) - before:
            path = getattr(sys.modules[name], "__file__", None) or ""
            if path.startswith(folder + os.sep) and is_the_users(path):
                del sys.modules[name]
