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

from gtasep_mpi.errors import InputError, Lost

_BEATS = 15  # that a holder may miss
_RECORD_SIZE = 512


class Claim(NamedTuple):
    path: Path
    name: str

    def is_lost(self) -> bool:
        try:
            return bool(json.loads(self.path.read_bytes())["claim"] != self.name)
        except FileNotFoundError:
            return True
        except (OSError, ValueError, KeyError, TypeError):
            return False  # A hiccup of the file system, or a beat half written.

    def require(self) -> None:
        """To be called before anything is replaced or removed."""
        if self.is_lost():
            raise Lost(self.why_lost)

    @property
    def why_lost(self) -> str:
        return f"another job has taken over {self.path.parent}, or it was removed"


@contextlib.contextmanager
def exclusive(
    path: Path, output: Path, stale_after: float, on_loss: Callable[[str], None]
) -> Iterator[Claim]:
    claim = Claim(path, uuid.uuid4().hex[:12])
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    released = threading.Event()

    def keep_beating() -> None:
        for beat in itertools.count(1):
            if released.wait(stale_after / _BEATS):
                return
            if claim.is_lost():
                return on_loss(claim.why_lost)
            with contextlib.suppress(OSError):  # The journals will report a failing disk.
                _beat(descriptor, claim, beat)

    try:
        if not _take(descriptor, claim, stale_after):
            found = holder(path)
            raise InputError(
                f"{output} is in use by a live job (host {found.get('host', '?')}, process "
                f"{found.get('pid', '?')}); wait for it, or choose another --output"
            )
        heart = threading.Thread(target=keep_beating, daemon=True)
        heart.start()
        try:
            yield claim
        finally:
            released.set()
            heart.join()
            if not claim.is_lost():
                path.unlink(missing_ok=True)
    finally:
        os.close(descriptor)


def seems_held(path: Path, seconds: float) -> bool:
    """Judged without testing the lock, which could make a starting job fail."""
    found = holder(path)
    if found.get("host") != socket.gethostname():
        return bool(found) and _beats(path, found, seconds)
    try:
        os.kill(int(found["pid"]), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


def holder(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _take(descriptor: int, claim: Claim, stale_after: float) -> bool:
    path, locks_work = claim.path, True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
            return False
        locks_work = False
    found = holder(path)
    proven_dead = locks_work and found.get("host") == socket.gethostname()
    if found and not proven_dead and seems_held(path, stale_after):
        return False
    if not path.exists() or not os.path.samestat(path.stat(), os.fstat(descriptor)):
        return False  # The holder was just leaving, and took this file with it.
    _beat(descriptor, claim, 0)
    # Two jobs that start together on different hosts both get this far; the later writer stays.
    time.sleep(0.05 if locks_work else 1)
    return holder(path).get("claim") == claim.name


def _beats(path: Path, first: dict[str, Any], seconds: float) -> bool:
    for _ in range(round(seconds / 0.1)):
        time.sleep(0.1)
        if (found := holder(path)) != first:
            return bool(found) or path.exists()
    return False


def _beat(descriptor: int, claim: Claim, beat: int) -> None:
    # The time is there for version 0.1, which judges by it.
    record = {"host": socket.gethostname(), "pid": os.getpid(), "claim": claim.name}
    record |= {"beat": beat, "time": time.time()}
    os.pwrite(descriptor, json.dumps(record).encode().ljust(_RECORD_SIZE), 0)
    os.fsync(descriptor)
