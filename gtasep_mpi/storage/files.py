"""Asking the file system, and the one place that removes or renames stored work.

`Path.exists` and `Path.glob` hide errors in newer Pythons, so that a failing disk looks empty. Here
only "no such file" means that something is not there.
"""

from __future__ import annotations

import contextlib
import errno
import fnmatch
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gtasep_mpi.errors import GtasepError, InputError, StorageError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
UNSOUND = "what was written does not read back"
_BAD_PATH = (errno.EACCES, errno.EPERM, errno.ELOOP, errno.ENAMETOOLONG, errno.EISDIR)
_ABSENT = (errno.ENOENT, errno.ENOTDIR)
# Some network file systems cannot sync a folder, and need not.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES)
_TRIES_TO_WRITE = 2
_WILDCARD = re.compile(r"[*?[]")

# Raises unless this job still holds the output.
RequireClaim = Callable[[], None]


def status(path: str | Path) -> os.stat_result | None:
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in _ABSENT:
            return None
        raise cannot_read(path, error) from None


def exists(path: str | Path) -> bool:
    return status(path) is not None


def listing(folder: Path) -> list[Path]:
    try:
        return [folder / name for name in sorted(os.listdir(folder))]
    except OSError as error:
        if error.errno in _ABSENT:
            return []
        raise cannot_read(folder, error) from None


def matching(pattern: str) -> list[str]:
    """The paths that match a pattern. Unlike `glob`, it raises for a folder it cannot list."""
    folder, name = os.path.split(pattern)
    if not _WILDCARD.search(pattern):
        return [pattern] if exists(pattern) else []
    found: list[str] = []
    for parent in matching(folder) if folder else [""]:
        if not _WILDCARD.search(name):
            found += filter(exists, [os.path.join(parent, name)])
            continue
        names = (path.name for path in listing(Path(parent)))
        shown = (each for each in names if name[0] == "." or each[0] != ".")
        found += [os.path.join(parent, each) for each in fnmatch.filter(shown, name)]
    return found


def write_checked(path: str | Path, offset: int, contents: Iterable[bytes], sync: bool) -> None:
    """Write from this offset on, into a new file if it is 0, and read each piece back.

    An old file is never made anew: if another job has removed it, the offsets would be wrong.
    """
    flags = os.O_RDWR | (0 if offset else os.O_CREAT | os.O_EXCL)
    with _writing(path), _descriptor(path, flags) as descriptor:
        for content in contents:
            if not any(_arrives(descriptor, offset, content) for _ in range(_TRIES_TO_WRITE)):
                os.ftruncate(descriptor, offset)
                raise OSError(UNSOUND)
            offset += len(content)
        if sync:
            os.fsync(descriptor)


def sync(path: str | Path) -> None:
    # Some file systems sync only what is open for writing.
    flags = os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY
    with _writing(path), _descriptor(path, flags) as descriptor:
        os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    try:
        with _descriptor(folder, os.O_RDONLY) as descriptor:
            os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise cannot_write(folder, error) from None


def remove(paths: Iterable[str | Path], require_claim: RequireClaim) -> None:
    """Remove files. The caller must have synced whatever supersedes them."""
    for path in paths:
        require_claim()
        with _writing(path):
            Path(path).unlink(missing_ok=True)


def replace(draft: Path, target: Path, require_claim: RequireClaim) -> None:
    sync(draft)
    require_claim()
    with _writing(target):
        draft.replace(target)
    sync_folder(target.parent)


def discard_draft(draft: Path) -> None:
    """Remove a draft. It has its writer's own name and no work of its own, so it needs no claim."""
    with contextlib.suppress(OSError):
        draft.unlink()


def cannot_read(path: str | Path, error: OSError) -> GtasepError:
    if error.errno in (*_BAD_PATH, *_ABSENT):
        return InputError(f"cannot read {path}: {error.strerror}")
    return StorageError(
        f"cannot read {path}: {error.strerror}. All work is kept; run the same command again"
    )


def cannot_write(path: str | Path, error: BaseException) -> StorageError:
    number = getattr(error, "errno", None)
    cause = os.strerror(number) if number else str(error).splitlines()[0]
    return StorageError(
        f"cannot write {path}: {cause}. Earlier work is kept; "
        "mend this and run the same command again"
    )


def _arrives(descriptor: int, offset: int, content: bytes) -> bool:
    done = 0
    while done < len(content):
        done += os.pwrite(descriptor, memoryview(content)[done:], offset + done)
    return os.pread(descriptor, len(content), offset) == content


@contextlib.contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None


@contextlib.contextmanager
def _descriptor(path: str | Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
