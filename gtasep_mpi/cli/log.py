"""Output that a closed pipe, a full disk or a narrow encoding cannot turn into a failure."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any


class _Forgiving(io.FileIO):
    def write(self, content: Any) -> int:
        with contextlib.suppress(OSError):
            if written := super().write(content):
                return written
        return len(content)


def forgive_the_log() -> None:
    """From now on, what cannot be written to a closed pipe or a full disk is dropped."""
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream = getattr(sys, name)
        if stream is None:  # Closed from the start.
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        elif stream is getattr(sys, f"__{name}__"):
            raw = io.BufferedWriter(_Forgiving(descriptor, "w", closefd=False))
            text = io.TextIOWrapper(raw, stream.encoding, stream.errors, line_buffering=True)
            setattr(sys, name, text)


@contextlib.contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Print warnings as notes, without a file and line that mean nothing to a command's user."""
    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning, module="gtasep_mpi")
        warnings.showwarning = lambda message, *_, **__: print(f"Note: {message}.", file=sys.stderr)
        yield


def spell_out_what_cannot_be_encoded() -> None:
    codecs.register_error("gtasep", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gtasep")


def _spelled_out(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if name := {"\u03b1": "alpha", "\u03b2": "beta"}.get(character):
        return name, error.start + 1
    # A path keeps its own bytes, so that a printed script still finds it.
    return character.encode("utf-8", "surrogateescape"), error.start + 1
