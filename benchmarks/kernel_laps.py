"""Times a lap of each kernel case that its input names, with the package in the working folder.

`against.py` runs it in two checkouts, so it also speaks the older kernel's interface.
"""

from __future__ import annotations

import importlib
import json
import os
import sys
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

_SITE_UPDATES_A_LAP = 5e7  # of one replica


def module(*names: str) -> Any:
    """The first that this checkout has."""
    found = [name for name in names if os.path.exists(f"gtasep_mpi/{name.replace('.', '/')}.py")]
    return importlib.import_module(f"gtasep_mpi.{found[0]}")


def lap_of(kind: str, sites: int, p_m: float, every: int) -> Callable[[], float]:
    point = module("model", "model.parameters").Point
    kernel = module("kernel.engine", "kernel.block")
    points = {
        "ring": [point(0.6, p_m, sites, particles=sites // 2)],
        "shared cut": [point(0.6, p_m, sites, alpha / 20, 0.8) for alpha in range(1, 21)],
    }.get(kind.partition(",")[0], [point(0.6, p_m, sites, 1.0, 0.8)])
    tiled = kind.startswith(("shared cut", "controlled"))
    blocks = [kernel.start_block(one, 1, 0, **{"shared": True} if tiled else {}) for one in points]
    for block in blocks:
        block.warmup = min(50 * sites, 10**8 // sites)
        if kind == "controlled":
            block.counts = module("kernel.counts").no_counts(sites, controlled=True)
    members = (blocks, [every] * len(blocks))
    if not hasattr(kernel, "Engine"):
        stack = module("kernel.stack", "stepping.stack").Stack(*members, tiled)
        stack.samples_curves, advance = ["no curves" not in kind] * len(blocks), stack.advance
    elif tiled:
        group = module("kernel.group").Group(*members, [True] * len(blocks))
        advance = partial(group.advance, range(len(blocks)))
    else:
        advance = partial(kernel.Engine(points[0]).advance, blocks[0], every=every)
    advance(blocks[0].warmup + 1000)

    def lap() -> float:
        began = time.perf_counter()
        advance(blocks[0].clock + int(_SITE_UPDATES_A_LAP / sites / len(blocks) ** 0.5))
        return time.perf_counter() - began

    return lap


if __name__ == "__main__":
    sys.path.insert(0, os.getcwd())
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    prepared = lru_cache(maxsize=1)(lap_of)
    for line in sys.stdin:
        print(prepared(*json.loads(line))(), flush=True)
