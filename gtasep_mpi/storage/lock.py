"""Keeping two live jobs off one output.

A kernel lock settles it on one machine, and frees itself when its holder is killed. Cluster file
systems may lack such locks or keep them to a node, so the holder also counts beats in the file. A
job on another host takes over when the count has stood still for long enough by its own clock, and
a holder that was only suspended finds the other's claim there and stops.
"""

from __future__ import annotations

import contextlib
import errno
import fcntl
import itertools
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gtasep_mpi.errors import GtasepError, InputError, Lost, StorageError
from gtasep_mpi.storage import files

NAME = "lock"  # in the journal folder
_BEATS = 15  # that a holder may miss
_RECORD_SIZE = 512
_TRIES_TO_READ = 3


# In place of the claim's name: over SMB, a locked file can be read only by its holder's descriptor.
UNREADABLE = "unreadable"


class Claim(NamedTuple):
    path: Path
    name: str
    descriptor: int

    def is_lost(self) -> bool:
        try:
            return bool(json.loads(self._read())["claim"] != self.name)
        except OSError as error:  # Any other error is a hiccup of the file system.
            return error.errno in (errno.ENOENT, errno.ESTALE)
        except (ValueError, KeyError, TypeError, StorageError):
            return False  # A beat half written, or a hiccup.

    def _read(self) -> bytes:
        try:
            return self.path.read_bytes()
        except PermissionError:
            if not self.is_in_place():
                raise FileNotFoundError(errno.ENOENT, "replaced") from None
            return os.pread(self.descriptor, _RECORD_SIZE, 0)
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
        # NFS had only cached the file's name, if it is found now. Else another host has removed it.
        return self.path.read_bytes()

    def is_in_place(self) -> bool:
        """Whether the name still leads to the file that this job has open."""
        found = files.status(self.path)
        return found is not None and os.path.samestat(found, os.fstat(self.descriptor))

    def require(self) -> None:
        """Raise unless this job still holds the output. Call it before replacing or removing."""
        _require(self._read, self.path, self.name)


def require_holder(path: Path, name: str) -> None:
    """Raise unless the job of this name holds the lock, for a rank that has not opened it."""

    def read() -> bytes:
        try:
            return path.read_bytes()
        except PermissionError:  # SMB, where the lock is never taken from a job that lives.
            return json.dumps({"claim": name}).encode()

    _require(read, path, name)


def _require(read: Callable[[], bytes], path: Path, name: str) -> None:
    """Raise unless the lock can be read and names this job."""
    for _ in range(_TRIES_TO_READ):
        try:
            if json.loads(read())["claim"] == name:
                return
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError):
            time.sleep(0.05)
            continue
        raise Lost(_why_lost(path))
    raise StorageError(f"cannot read {path}. All work is kept; run the same command again")


def _why_lost(path: Path) -> str:
    return f"another job has taken over {path.parent}, or it was removed"


@contextlib.contextmanager
def exclusive(
    path: Path, output: Path, stale_after: float, on_loss: Callable[[str], None]
) -> Iterator[Claim]:
    claim = _take(path, stale_after)
    if claim is None:
        found = holder(path)
        raise InputError(
            f"{output} is in use by a live job (host {found.get('host', '?')}, process "
            f"{found.get('pid', '?')}); wait for it, or choose another --output"
        )
    released = threading.Event()

    def keep_beating() -> None:
        for beat in itertools.count(1):
            if released.wait(stale_after / _BEATS):
                return
            if claim.is_lost():
                return on_loss(_why_lost(path))
            with contextlib.suppress(OSError):  # The journals will report a failing disk.
                _beat(claim, beat)

    heart = threading.Thread(target=keep_beating, daemon=True)
    heart.start()
    try:
        yield claim
    finally:
        released.set()
        heart.join()
        with contextlib.suppress(GtasepError):  # A lock that is left behind is seen to be dead.
            files.remove([path], claim.require)
        os.close(claim.descriptor)


def seems_held(path: Path, seconds: float) -> bool:
    """Whether a live job seems to hold the lock. Testing it could make a starting job fail."""
    found = holder(path)
    if found.get("claim") == UNREADABLE:
        return True
    if found.get("host") != socket.gethostname():
        return bool(found) and _beats(path, found, seconds)
    try:
        os.kill(int(found["pid"]), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


def holder(path: Path, strict: bool = False) -> dict[str, Any]:
    """What the lock says of its holder; nothing if there is none.

    With `strict`, a failure to read is raised, as it does not show that nobody holds it.
    """
    try:
        return dict(json.loads(path.read_bytes()))
    except PermissionError:
        return {"claim": UNREADABLE} if os.access(path, os.R_OK) else {}
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    except OSError as error:
        if strict:
            raise files.cannot_read(path, error) from None
        return {}


def _take(path: Path, stale_after: float) -> Claim | None:
    claim = Claim(path, uuid.uuid4().hex[:12], os.open(path, os.O_RDWR | os.O_CREAT, 0o666))
    with contextlib.ExitStack() as unless_taken:
        unless_taken.callback(os.close, claim.descriptor)
        locks_work = True
        try:
            fcntl.flock(claim.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
                return _take(path, stale_after) if _break_if_dead(claim, stale_after) else None
            locks_work = False
        found = holder(path, strict=True)
        # An unreadable file is locked by this very job.
        proven_dead = locks_work and found.get("host", socket.gethostname()) == socket.gethostname()
        if found and not proven_dead and seems_held(path, stale_after):
            return None
        if not claim.is_in_place():
            return None  # The holder was just leaving, and took this file with it.
        _beat(claim, 0)
        # Two jobs that start together on different hosts both get this far; the later writer stays.
        time.sleep(0.05 if locks_work else 1)
        if not (found := holder(path, strict=True)) and claim.is_in_place():
            raise files.cannot_write(path, OSError(files.UNSOUND))
        if found.get("claim") not in (claim.name, UNREADABLE):
            return None
        unless_taken.pop_all()
    return claim


def _break_if_dead(refused: Claim, stale_after: float) -> bool:
    """Remove a lock that a server still keeps for a dead host, and return whether it was one."""
    host = holder(refused.path).get("host", socket.gethostname())
    if host == socket.gethostname() or seems_held(refused.path, stale_after):
        return False
    if refused.is_in_place():
        files.remove([refused.path], require_claim=lambda: None)  # There is none to be had yet.
    return True


def _beats(path: Path, first: dict[str, Any], seconds: float) -> bool:
    for _ in range(round(seconds / 0.1)):
        time.sleep(0.1)
        if (found := holder(path)) != first:
            return bool(found) or files.exists(path)
    return False


def _beat(claim: Claim, beat: int) -> None:
    # The time is there for version 0.1, which judges by it.
    record = {"host": socket.gethostname(), "pid": os.getpid(), "claim": claim.name}
    record |= {"beat": beat, "time": time.time()}
    os.pwrite(claim.descriptor, json.dumps(record).encode().ljust(_RECORD_SIZE), 0)
    os.fsync(claim.descriptor)
