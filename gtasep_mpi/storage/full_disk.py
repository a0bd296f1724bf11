"""Keeping a full disk from HDF5, which can crash the process after a write has failed."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any

from gtasep_mpi.errors import StorageError
from gtasep_mpi.storage import files


def require_room(draft: Path, size: int) -> None:
    """Reserve the space and give it back: unlike the free space, that also tests a quota."""
    try:
        with draft.open("wb") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        if error.errno in files.NO_ROOM:
            raise StorageError(
                f"cannot write {draft}: {error.strerror} ({size / 1e6:.1f} MB are needed). All "
                "work is kept; make room and run the same command again"
            ) from None
    finally:
        files.discard_draft(draft)


class ForgivingFile(io.FileIO):
    """A file for h5py that notes its first failure instead of raising it."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
