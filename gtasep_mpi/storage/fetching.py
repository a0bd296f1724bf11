"""Loaded results fetch their larger parts late, so their file must not be replaced under them."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

from gtasep_mpi.errors import GtasepError

Part = TypeVar("Part")


class FromFile(Generic[Part]):
    """Fetches one kind of part, such as the curves, of any of a file's points."""

    def __init__(self, path: Path, count: int, fetch: Callable[[int], Part]) -> None:
        self.path, self._count, self._fetch = os.path.realpath(path), count, fetch
        self._held: dict[int, Part] = {}
        _IN_USE.add(self)

    def __call__(self, number: int) -> Part:
        return self._held[number] if number in self._held else self._fetch(number)

    def hold(self) -> None:
        for number in range(self._count):
            with contextlib.suppress(GtasepError):  # It is damaged, or the file is another by now.
                self._held[number] = self(number)


_IN_USE: weakref.WeakSet[FromFile[Any]] = weakref.WeakSet()


def hold_what_was_loaded_from(path: Path) -> None:
    for parts in list(_IN_USE):
        if parts.path == str(path):
            parts.hold()
