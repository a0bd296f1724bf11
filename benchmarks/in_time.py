"""Runs in time beside stationary runs of the same model, and how they grow with the trajectories.

    python benchmarks/in_time.py [--laps N]

The two sides take turns on one thread. Each is a whole `simulate`, with its records and statistics.
"""

from __future__ import annotations

import argparse
import statistics
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

from cluster_model import Costs, simulated_job

from gtasep_mpi import Results, simulate
from gtasep_mpi.config.from_python import sweep_from

RULE = f"{Path(__file__).parents[1] / 'examples' / 'boolean.py'}:gtasep"
MODEL: dict[str, Any] = {"p": 0.6, "p_m": 0.9, "curves": [], "threads": 1, "progress": False}
OPEN, RING = {"alpha": 0.8, "beta": 0.8}, {"density": 0.5}
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "built in, open, from a step": (OPEN, "step"),
    "built in, ring, from a step": (RING, "step"),
    "built in, ring, random start": (RING, "random"),
    "Boolean rule, open, from a step": (OPEN | {"rule": RULE}, "step"),
}
# L, the last of ten times, and the trajectories.
SIZES = ((2000, 1024, 64_000), (200, 100, 1_000_000))


def timed(**keys: Any) -> tuple[float, Results]:
    began = time.perf_counter()
    results = simulate(**MODEL, **keys)
    return time.perf_counter() - began, results


def rates(laps: int) -> None:
    for sites, last, trajectories in SIZES:
        times = [last * (k + 1) // 10 for k in range(10)]
        updates = sites * last * trajectories
        for name, (chain, start) in CASES.items():
            ratios, seconds = [], []
            for _ in range(laps):
                steps = last * trajectories // 32
                stationary, _ = timed(L=sites, **chain, warmup=0, steps=steps)
                own, _ = timed(
                    L=sites, **chain, start=start, times=times, trajectories=trajectories
                )
                ratios.append(stationary / own)
                seconds.append(own)
            print(
                f"L = {sites:4}, t = {last:4}, {name:32} {updates / min(seconds):.2g} updates/s, "
                f"{statistics.median(ratios):.0%} of the stationary rate "
                f"({min(ratios):.0%} to {max(ratios):.0%})",
                flush=True,
            )


def growth() -> None:
    keys = {"L": 200, **OPEN, "start": "step", "times": list(range(10, 101, 10))}
    for trajectories in (10**6, 10**7):
        seconds, results = timed(**keys, trajectories=trajectories)
        tracemalloc.start()
        timed(**keys, trajectories=trajectories)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        with tempfile.TemporaryDirectory() as folder:
            results.save(file := Path(folder) / "run.h5")
            size = file.stat().st_size
        print(
            f"{trajectories:.2g} trajectories: {seconds:.1f} s, {peak / 1e6:.0f} MB of arrays at "
            f"the peak, a file of {size / 1e6:.2f} MB"
        )


def on_a_cluster() -> None:
    for sites, last in ((4000, 2048), (16_000, 8192), (64_000, 32_768)):
        chain = {"p": 0.6, "p_m": 0.9, "L": sites, **RING}
        sweep = sweep_from(chain | {"start": "step", "times": last, "trajectories": 1e6})
        job = simulated_job(sweep, 256, Costs())
        print(
            f"1e6 trajectories of L = {sites} to t = {last}, {job.core_seconds / 256:.2g} s a rank"
            f": 256 simulated ranks are {job.busy:.0%} busy"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laps", type=int, default=3)
    parser.add_argument("--only", choices=("rates", "growth", "cluster"))
    options = parser.parse_args()
    parts = {"rates": lambda: rates(options.laps), "growth": growth, "cluster": on_a_cluster}
    warnings.simplefilter("ignore")
    for chain, start in CASES.values():  # so that nothing compiles while it is timed
        timed(L=8, **chain, warmup=0, steps=8)
        timed(L=8, **chain, start=start, times=1, trajectories=8)
    for name, part in parts.items():
        if options.only in (None, name):
            part()


if __name__ == "__main__":
    main()
