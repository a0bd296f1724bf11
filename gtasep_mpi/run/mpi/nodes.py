"""Before any work: has every rank the same folder, the same program and the same sweep?

The messages are plain tuples, which any version can read.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import time
from pathlib import Path

from gtasep_mpi.errors import InputError
from gtasep_mpi.run.mpi.world import World
from gtasep_mpi.storage import lock
from gtasep_mpi.version import __version__

# What a rank was asked to do, by the names that an error uses. None where it cannot tell.
Request = dict[str, str | None]


def check_nodes(world: World, claim: lock.Claim, request: Request) -> None:
    if world.size == 1:
        return
    world.send_to_others((str(claim.path), claim.name, _version()))
    answers = (world.receive() for _ in range(1, world.size))
    found = {(host, trouble or _difference(request, *theirs)) for host, trouble, *theirs in answers}
    if troubles := [(host, trouble) for host, trouble in sorted(found) if trouble]:
        hosts = [host for host, trouble in troubles if trouble == troubles[0][1]]
        others = f" (and {len(hosts) - 1} more)" if hosts[1:] else ""
        raise InputError(f"host {hosts[0]}{others} {troubles[0][1]}")


def _difference(ours: Request, theirs: Request) -> str:
    # A config that only rank 0 can read is the same if its name is.
    by_content = ours["config"] is not None and theirs["config"] is not None
    for name in (name for name in ours if name != ("config file" if by_content else "config")):
        if ours[name] != theirs[name]:
            return f"has a rank with another {name} than rank 0; all ranks of a job run one sweep"
    return ""


def answer_the_check(world: World, request: Request, path: str, claim: str, version: str) -> None:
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
    world.send(0, (os.uname().nodename, trouble, request))


def _comes_to_see(path: Path, claim: str, seconds: float) -> bool:
    give_up = time.monotonic() + seconds
    while lock.holder(path).get("claim") not in (claim, lock.UNREADABLE):
        if time.monotonic() > give_up:
            return False
        time.sleep(0.2)
        for folder in path.parents[:2]:
            with contextlib.suppress(OSError):  # Listing a folder refreshes what NFS has cached.
                os.listdir(folder)
    return True


def _version() -> str:
    """The program's version with a digest of its sources, as two checkouts can share a number."""
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{__version__} ({digest[:8]})"
