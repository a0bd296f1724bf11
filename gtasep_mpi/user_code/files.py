"""Running a user's file, with the modules that lie beside it as they are now."""

from __future__ import annotations

import contextlib
import importlib
import linecache
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source
from types import ModuleType
from typing import Any, NamedTuple

from gtasep_mpi.errors import InputError
from gtasep_mpi.user_code.blame import described, place_of
from gtasep_mpi.user_code.origins import is_the_users, place_of_module
from gtasep_mpi.user_code.texts import TEXTS


class Script(NamedTuple):
    """A file as rank 0 read it. Other ranks run this text, so a later edit cannot split a job."""

    path: str  # absolute
    text: str

    def run(self) -> dict[str, Any]:
        """The names that it defines. It can import the modules that lie beside it."""
        module = ModuleType(f"gtasep_user_{os.path.splitext(os.path.basename(self.path))[0]}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # A dataclass looks for it there.
        texts: dict[str, str] = {}
        try:
            with _importing_from(os.path.dirname(self.path), texts):
                _execute(self, module, texts)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place_of(error, self.path)}: {described(error)}") from error
        return vars(module)


def _execute(script: Script, module: ModuleType, texts: dict[str, str]) -> None:
    path, text = script
    texts[path], vars(module)[TEXTS] = text, texts
    # Without a time, Python never replaces this text by that of the file.
    linecache.cache[path] = (len(text), None, text.splitlines(True), path)
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))


class _FromTheText(SourceFileLoader):
    """Python's stored bytecode can miss an edit that keeps a file's size, within a second."""

    texts: dict[str, str]

    def exec_module(self, module: ModuleType) -> None:
        _execute(Script(self.path, decode_source(self.get_data(self.path))), module, self.texts)


class _Finder(NamedTuple):
    texts: dict[str, str]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if not (spec and type(spec.loader) is SourceFileLoader and is_the_users(spec.origin or "")):
            return None
        spec.loader = loader = _FromTheText(name, spec.origin or "")
        loader.texts = self.texts
        return spec


@contextlib.contextmanager
def _importing_from(folder: str, texts: dict[str, str]) -> Iterator[None]:
    """Nothing of the user's is kept, so that an edit takes effect."""
    importlib.invalidate_caches()
    hidden = {name: sys.modules.pop(name) for name in _namesakes_of_what_is_in(folder)}
    before, finder = set(sys.modules), _Finder(texts)
    sys.path.insert(0, folder)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for name in [name for name in sys.modules.keys() - before if _lies_in(name, folder)]:
            del sys.modules[name]
        with contextlib.suppress(ValueError):  # The user's file may have set a path of its own.
            sys.path.remove(folder)
        sys.modules.update(hidden)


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
    """Whether that module is what an import of its name finds there."""
    place, wanted = _place_of(name), os.path.join(os.path.realpath(folder), name.partition(".")[0])
    real = os.path.join(os.path.realpath(os.path.dirname(place)), os.path.basename(place))
    return bool(place) and (real == f"{wanted}.py" or real.startswith(wanted + os.sep))


def _place_of(name: str) -> str:
    module = sys.modules.get(name)
    return (isinstance(module, ModuleType) and place_of_module(module)) or ""
