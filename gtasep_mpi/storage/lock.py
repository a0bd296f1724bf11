"""Keeping two live jobs off one output.

A kernel lock settles it on one machine, and frees itself when its holder is killed. Cluster file
systems may lack such locks or keep them to a node, so the holder also writes a heartbeat, which a
job on another host watches before it takes over.
"""

from __future__ import annotations

import contextlib
import errno
import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from gtasep_mpi.errors import InputError

BEAT_SECONDS = 5.0
_MISSED_BEATS = 6
_RECORD_SIZE = 512


@contextlib.contextmanager
def exclusive(path: Path, output: Path) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        claim = _claim(descriptor, path)
        if claim is None:
            holder = _holder(path)
            raise InputError(
                f"{output} is in use by a live job (host {holder.get('host', '?')}, process "
                f"{holder.get('pid', '?')}); wait for it, or choose another --output"
            )
        released = threading.Event()
        heart = threading.Thread(
            target=_keep_beating, args=(descriptor, claim, released), daemon=True
        )
        heart.start()
        try:
            yield
        finally:
            released.set()
            heart.join()
            path.unlink(missing_ok=True)
    finally:
        os.close(descriptor)


def seems_held(path: Path) -> bool:
    """Judged by the heartbeat alone, because testing the lock could make a starting job fail."""
    holder = _holder(path)
    if holder.get("host") == socket.gethostname():
        try:
            os.kill(int(holder["pid"]), 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
    return time.time() - float(holder.get("time", 0)) < _MISSED_BEATS * BEAT_SECONDS


def _claim(descriptor: int, path: Path) -> str | None:
    locks_work = True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
            return None
        locks_work = False
    if not path.exists() or not os.path.samestat(path.stat(), os.fstat(descriptor)):
        return None  # The holder was just leaving, and took this file with it.
    holder = _holder(path)
    if holder and (holder.get("host") != socket.gethostname() or not locks_work):
        give_up = time.monotonic() + _MISSED_BEATS * BEAT_SECONDS
        while seems_held(path) and time.monotonic() < give_up:
            time.sleep(BEAT_SECONDS / 10)
            if _holder(path) != holder:
                return None
    claim = uuid.uuid4().hex
    _beat(descriptor, claim)
    # Two jobs that start together on different hosts both get this far; the later writer stays.
    time.sleep(BEAT_SECONDS / (100 if locks_work else 5))
    return claim if _holder(path).get("claim") == claim else None


def _holder(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _beat(descriptor: int, claim: str) -> None:
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "claim": claim, "time": time.time()}
    os.pwrite(descriptor, json.dumps(holder).encode().ljust(_RECORD_SIZE), 0)
    os.fsync(descriptor)


def _keep_beating(descriptor: int, claim: str, released: threading.Event) -> None:
    while not released.wait(BEAT_SECONDS):
        # The journals will report a failing disk.
        with contextlib.suppress(OSError):
            _beat(descriptor, claim)
