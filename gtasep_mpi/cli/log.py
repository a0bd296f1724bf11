"""A run's output, which is never worth the run."""

from __future__ import annotations

import contextlib
import io
import os
import sys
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
            text = io.TextIOWrapper(raw, stream.encoding, "backslashreplace", line_buffering=True)
            setattr(sys, name, text)
