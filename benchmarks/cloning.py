"""Cloning beside the stationary kernel and the C loop of `cloning.c`, and rings beside open chains.

    python benchmarks/cloning.py [--avx2]

All run on one core. The contenders take turns, and each keeps its best rate.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from kernel import Contender  # First, as it acts on --avx2.

from gtasep_mpi import simulate
from gtasep_mpi.kernel.compiler import CPU_NAME
from gtasep_mpi.model.parameters import checked_point

ROUNDS = 4
RING: dict[str, Any] = {"p": 0.6, "p_m": 0.9, "L": 200, "density": 0.5}
TILT, CLONES, WARMUP, STEPS = 0.07, 1024, 4096, 8192


def cloning(clones: int) -> tuple[float, float]:
    """The site updates a second of a whole run with its warm-up, and its generating function."""
    keys: dict[str, Any] = RING | {
        "tilt": TILT,
        "clones": clones,
        "warmup": WARMUP,
        "steps": STEPS,
        "replicas": 8,
    }
    began = time.perf_counter()
    (row,) = simulate(**keys, threads=1, progress=False)
    updates = row.replicas * clones * row.L * (WARMUP + STEPS)
    return updates / (time.perf_counter() - began), row.generating_function


def in_c(program: Path) -> tuple[float, float]:
    ring = (RING["L"], RING["L"] // 2, RING["p"], RING["p_m"])
    printed = subprocess.check_output([program, *map(str, (*ring, TILT, CLONES, 2048, 2048))])
    rate, value = map(float, printed.split())
    return rate, value


def compare_cloning(program: Path) -> None:
    stationary = Contender(checked_point(**RING, alpha=None, beta=None), measured=True)
    rounds = [
        (cloning(CLONES), cloning(10 * CLONES), in_c(program), (stationary(), 0.0))
        for _ in range(ROUNDS)
    ]
    (ours, value), (larger, _), (theirs, their_value), (plain, _) = map(
        max, zip(*rounds, strict=True)
    )
    if abs(value - their_value) > 0.005 * value:
        sys.exit(f"the C loop gives {their_value}, and the program {value}")
    print(f"{CLONES} clones of a ring of {RING['L']}: {ours / 1e9:.1f}e9 a second")
    print(f"  {ours / plain:.0%} of the kernel's rate, and {ours / theirs:.0f} times the C loop")
    print(f"  ten times the clones take {10 * ours / larger:.1f} times as long")


def compare_rings() -> None:
    for sites in (200, 1600):
        for p_m in (0.6, 0.9, 0.99):
            ring = Contender(checked_point(0.6, p_m, sites, None, None, density=0.5), measured=True)
            chain = Contender(checked_point(0.6, p_m, sites, 1.0, 0.8), measured=True)
            rates = [(ring(), chain()) for _ in range(ROUNDS)]
            own, theirs = map(max, zip(*rates, strict=True))
            share = f"{own / theirs:.0%} of the open chain"
            print(f"a ring of {sites}, p_m = {p_m}: {own / 1e9:.1f}e9 a second, {share}")


if __name__ == "__main__":
    print(CPU_NAME)
    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder) / "cloning", Path(__file__).with_suffix(".c")
        subprocess.run(["gcc", "-O3", "-march=native", "-o", built, source, "-lm"], check=True)
        compare_cloning(built)
    compare_rings()
