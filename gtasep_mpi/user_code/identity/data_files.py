"""The files that a user's function reads while it is tried."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from gtasep_mpi.model.code import Fact
from gtasep_mpi.user_code.blame import calls_under_way
from gtasep_mpi.user_code.origins import is_the_users

_NO_DATA = ("/dev/", "/proc/", "/sys/")
_listening: list[set[str]] = []


@contextlib.contextmanager
def files_read() -> Iterator[dict[str, Fact]]:
    """Collect a fact for each file that the user's functions read meanwhile.

    The dictionary is filled when the block ends.
    """
    _listen()
    facts: dict[str, Fact] = {}
    _listening.append(paths := set[str]())
    try:
        yield facts
    finally:
        _listening.pop()
    for path in sorted(paths):
        is_data = not (path.startswith(_NO_DATA) or path.endswith((".py", ".pyc", ".nbi", ".nbc")))
        if is_data and is_the_users(path) and os.path.isfile(path):
            with contextlib.suppress(OSError), open(path, "rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
                facts[f"the file {os.path.basename(path)}"] = Fact(digest)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _listening and event == "open" and threading.get_ident() in calls_under_way:
        path, _, flags = arguments
        if not isinstance(path, int) and flags & os.O_ACCMODE == os.O_RDONLY:
            _listening[-1].add(os.path.abspath(os.fsdecode(path)))
