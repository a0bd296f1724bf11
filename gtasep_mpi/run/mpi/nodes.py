"""Before any work: does every rank see the same folder, and run the same program?

The messages are plain tuples, which any version can read.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import time
from pathlib import Path

import gtasep_mpi
from gtasep_mpi.errors import InputError
from gtasep_mpi.run.mpi.world import World
from gtasep_mpi.storage import lock


def check_nodes(world: World, claim: lock.Claim) -> None:
    if world.size == 1:
        return
    world.send_to_others((str(claim.path), claim.name, _version()))
    answers = sorted({world.receive() for _ in range(1, world.size)})
    if troubles := [(host, trouble) for host, trouble in answers if trouble]:
        hosts = [host for host, trouble in troubles if trouble == troubles[0][1]]
        others = f" (and {len(hosts) - 1} more)" if hosts[1:] else ""
        raise InputError(f"host {hosts[0]}{others} {troubles[0][1]}")


def answer_the_check(world: World, path: str, claim: str, version: str) -> None:
    trouble, folder = "", Path(path).parent
    if (own := _version()) != version:
        trouble = f"has gtasep-mpi {own}, but rank 0 has {version}; install one version for all"
    elif not _comes_to_see(Path(path), claim, world.watchdog.patience / 4):
        trouble = (
            f"does not see the same {folder.parent} as rank 0; "
            "put the output on a file system that all nodes share"
        )
    elif not os.access(folder, os.W_OK):
        trouble = f"cannot write in {folder}; put the output where all nodes can write"
    world.send(0, (os.uname().nodename, trouble))


def _comes_to_see(path: Path, claim: str, seconds: float) -> bool:
    give_up = time.monotonic() + seconds
    while lock.holder(path).get("claim") != claim:
        if time.monotonic() > give_up:
            return False
        time.sleep(0.2)
        for folder in path.parents[:2]:
            with contextlib.suppress(OSError):  # Listing a folder refreshes what NFS has cached.
                os.listdir(folder)
    return True


def _version() -> str:
    """With a digest of the sources, as two checkouts can differ under one number."""
    sources = sorted(Path(gtasep_mpi.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{gtasep_mpi.__version__} ({digest[:8]})"
