"""Running a user's file, with the modules that lie beside it as they are now."""

from __future__ import annotations

import builtins
import contextlib
import functools
import importlib
import linecache
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source
from types import ModuleType
from typing import Any, NamedTuple

from gtasep_mpi.errors import InputError
from gtasep_mpi.user_code.blame import described, place_of
from gtasep_mpi.user_code.compiled_helpers import without_numbas_cache
from gtasep_mpi.user_code.edits import outdated_modules
from gtasep_mpi.user_code.origins import is_the_users, place_of_module
from gtasep_mpi.user_code.texts import TEXTS

_ONE_AT_A_TIME = threading.RLock()  # `sys.modules` and `sys.path` are those of all threads.


class Script(NamedTuple):
    """A file as rank 0 read it. Other ranks run this text, so a later edit cannot split a job."""

    path: str  # absolute
    text: str

    def run(self) -> dict[str, Any]:
        """Run the script, and return the names that it defines.

        It can import the modules that lie beside it.
        """
        module = ModuleType(f"gtasep_user_{os.path.splitext(os.path.basename(self.path))[0]}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # A dataclass looks for it there.
        folder = _Folder(os.path.dirname(self.path))
        try:
            with folder.importable():
                folder.execute(self, module)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place_of(error, self.path)}: {described(error)}") from error
        return vars(module)


class _Folder:
    """The modules beside one script. Each run has its own, so that an edit takes effect."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._texts: dict[str, str] = {}
        self._modules: dict[str, ModuleType] = {}
        self._importing_thread: int | None = None
        self._holds = functools.cache(lambda name: _is_beside(name, path))
        self._imported_later = functools.cache(self._import_later)

    def execute(self, script: Script, module: ModuleType) -> None:
        path, text = script
        self._texts[path] = text
        vars(module)[TEXTS] = self._texts
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        # Without a time, Python never replaces this text by that of the file.
        linecache.cache[path] = (len(text), None, text.splitlines(True), path)
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        """Make imports look in this folder first, and afterwards restore the process's modules."""
        with _ONE_AT_A_TIME, without_numbas_cache():
            importlib.invalidate_caches()
            in_the_way = {*_namesakes_of_what_is_in(self._path), *outdated_modules()}
            in_the_way |= self._modules.keys() & sys.modules.keys()
            hidden = {name: sys.modules.pop(name) for name in in_the_way}
            before = set(sys.modules)
            sys.modules.update(self._modules)
            sys.path.insert(0, self._path)
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
            self._importing_thread = threading.get_ident()
            try:
                yield
            finally:
                self._importing_thread = None
                sys.meta_path.remove(self)
                for name in [x for x in sys.modules.keys() - before if _lies_in(x, self._path)]:
                    self._modules[name] = sys.modules.pop(name)
                with contextlib.suppress(ValueError):  # The user's file may have set its own path.
                    sys.path.remove(self._path)
                sys.modules.update(hidden)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Python's import system calls this, while the folder is in `sys.meta_path`."""
        spec = PathFinder.find_spec(name, path, target)
        if not (spec and type(spec.loader) is SourceFileLoader and is_the_users(spec.origin or "")):
            return None
        spec.loader = loader = _FromTheText(name, spec.origin or "")
        loader.folder = self
        return spec

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The `import` of the user's files. Inside a function it is met after the script's run."""
        package = globals.get("__package__") if level else None
        is_own = self._holds((package or name).partition(".")[0])
        if not is_own or self._importing_thread == threading.get_ident():
            return builtins.__import__(name, globals, locals, fromlist, level)
        return self._imported_later(name, package, tuple(fromlist or ()), level)

    def _import_later(
        self, name: str, package: str | None, fromlist: tuple[str, ...], level: int
    ) -> ModuleType:
        with self.importable():
            return builtins.__import__(name, {"__package__": package}, None, fromlist, level)


class _FromTheText(SourceFileLoader):
    """A loader that always reads a module's text.

    Python's stored bytecode can miss an edit that keeps a file's size, within a second.
    """

    folder: _Folder

    def exec_module(self, module: ModuleType) -> None:
        self.folder.execute(Script(self.path, decode_source(self.get_data(self.path))), module)


def _namesakes_of_what_is_in(folder: str) -> list[str]:
    """The user's modules that were imported from elsewhere, and would hide those in the folder."""
    return [
        name
        for name in list(sys.modules)
        if _is_beside(name.partition(".")[0], folder)
        and is_the_users(_place_of(name) or os.__file__)
        and not _lies_in(name, folder)
    ]


def _is_beside(name: str, folder: str) -> bool:
    return name != "__main__" and PathFinder.find_spec(name, [folder]) is not None


def _lies_in(name: str, folder: str) -> bool:
    """Whether the imported module of this name is the one that the folder holds."""
    place, wanted = _place_of(name), os.path.join(os.path.realpath(folder), name.partition(".")[0])
    real = os.path.join(os.path.realpath(os.path.dirname(place)), os.path.basename(place))
    return bool(place) and (real == f"{wanted}.py" or real.startswith(wanted + os.sep))


def _place_of(name: str) -> str:
    module = sys.modules.get(name)
    return (isinstance(module, ModuleType) and place_of_module(module)) or ""
