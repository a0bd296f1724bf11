"""The kernel beside the scalar C loops, on one core.

    python benchmarks/kernel.py [--avx2] [single] [cut] [split] [bonds]

The contenders take turns and each keeps its best time, because other users of a machine only
ever slow a run down.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

if "--avx2" in sys.argv:  # numba reads these when it is imported.
    os.environ["NUMBA_CPU_NAME"] = "haswell"
    os.environ["NUMBA_CPU_FEATURES"] = "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt"

import numba
import numpy as np

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.kernel import LANES, recipe
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.kernel.compiler import CPU_NAME
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.kernel.draws import room_for_draws, tables_for
from gtasep_mpi.kernel.random_bits import fill_uniform
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.observables import DEFAULT_CURVES
from gtasep_mpi.model.parameters import Point, checked_point
from gtasep_mpi.model.rates import head_rates
from gtasep_mpi.stepping.stack import Stack, alone

ROUNDS = 12
LAPS = 6  # as in scalar.c; a lap takes 10 to 15 ms for either
SITE_UPDATES = 1e9
SCALAR_STEPS = 7000
PHASES = {"LD": (0.25, 0.75), "HD": (0.75, 0.25), "MC": (1.0, 0.8)}
EVERY = Effort().measure_every


class Contender:
    def __init__(
        self, point: Point, measured: bool, correlations: int = 0, warmup: int = 400_000
    ) -> None:
        self.block = start_block(point, 1, 0)
        self.block.counts = no_counts(point.L, correlations)
        self.group = alone(self.block, EVERY)
        self.group.advance(min(100 * point.L, warmup))
        if measured:
            self.block.warmup = self.block.clock

    def __call__(self) -> float:
        return max(self.lap() for _ in range(LAPS))

    def lap(self) -> float:
        sites = LANES * self.block.point.L
        steps, began = int(SITE_UPDATES / sites), time.perf_counter()
        self.group.advance(self.block.clock + steps)
        return steps * sites / (time.perf_counter() - began)

    def current(self) -> float:
        return float(self.block.counts["exits"].sum() / self.block.counts["steps"].sum())

    def bits_a_site(self) -> float:
        rules, draws = tables_for(self.block.point), room_for_draws(self.block.point)

        def words(chosen: Words, out: Words) -> int:
            return out.size * int(chosen[recipe.PLANES] + bool(chosen[recipe.SLOTS]))

        drawn = draws.ends.size + words(rules.follower_recipe, draws.followers)
        drawn += bool(rules.heads) * words(rules.head_recipe, draws.heads)
        return 64 * drawn / (draws.steps * LANES * rules.sites)


def scalar(program: Path, loop: str, point: Point, kernel: Contender) -> Callable[[], float]:
    rates = (point.L, point.alpha, point.beta, point.p, point.p_m, 20_000, SCALAR_STEPS)

    bonds = " ".join(map(str, head_rates(point).tolist())).encode()

    def run() -> float:
        printed = subprocess.check_output([program, loop, *map(str, rates)], input=bonds)
        rate, current = map(float, printed.split())
        if abs(current - kernel.current()) > 0.015:
            sys.exit(f"the {loop} loop and the kernel disagree at {point}")
        return rate

    return run


@numba.njit(_nrt=False)
def refill(out: Words, streams: Words, times: int) -> None:
    for _ in range(times):
        fill_uniform(out, streams)


def raw_bits_a_second() -> float:
    out, streams = aligned_zeros(1600), start_block(Point(1, 1, 1), 1, 0).streams
    began = time.perf_counter()
    refill(out, streams, 100_000)
    return 64 * out.size * 100_000 / (time.perf_counter() - began)


def best_rates(contenders: list[Callable[[], float]]) -> list[float]:
    rounds = [[contender() for contender in contenders] for _ in range(ROUNDS)]
    return [max(rates) for rates in zip(*rounds, strict=True)]


def grouped(
    points: list[Point], measured: bool = True, curves: tuple[str, ...] = DEFAULT_CURVES
) -> Callable[[], float]:
    blocks = [start_block(x, 1, 0, None, True, no_counts(x.L, curves=curves)) for x in points]
    group = Stack(blocks, [EVERY] * len(points), tiled=True)
    group.advance(100_000)
    for block in blocks if measured else ():
        block.warmup = block.clock

    def lap() -> float:
        began = time.perf_counter()
        group.advance(blocks[0].clock + 25_000)
        return 25_000 * len(points) * LANES * points[0].L / (time.perf_counter() - began)

    return lap


def cut(program: Path) -> None:
    print("A cut of 20 values of alpha at L = 1600, p = 0.6, beta = 0.8, in 1e9 updates a second.")
    print(" p_m  shared  independent  ratio  over scalar C  cost of correlations: 64")
    for p_m in (0.6, 0.9, 0.99):
        points = [Point(0.6, p_m, 1600, alpha / 20, 0.8) for alpha in range(1, 21)]
        singles = [Contender(point, True) for point in points]
        base = scalar(program, "branchfree", points[-1], singles[-1])
        laps = [
            grouped(points),
            *(single.lap for single in singles),
            Contender(points[-1], True, 64).lap,
        ]
        shared, *apart, paired, scalar_rate = best_rates([*laps, base])
        independent = statistics.harmonic_mean(apart)
        print(
            f"{p_m:4} {shared / 1e9:7.0f} {independent / 1e9:12.1f} {shared / independent:6.2f} "
            f"{shared / scalar_rate:14.0f} {apart[-1] / paired - 1:10.1%}",
            flush=True,
        )


def split(program: Path) -> None:
    """The same cut, less one part at a time. A group draws as much for 4 blocks as for 20."""
    print(f"On {CPU_NAME}, nanoseconds for one step of that cut:")
    print(" p_m  drawing  updating  scalars  curves")
    for p_m in (0.6, 0.9, 0.99):
        points = [Point(0.6, p_m, 1600, alpha / 20, 0.8) for alpha in range(1, 21)]
        laps = [grouped(points[:4], False), grouped(points, False)]
        rates = best_rates([*laps, grouped(points, curves=()), grouped(points)])
        four, bare, scalars, whole = 1e9 * LANES * 1600 * np.divide([4, 20, 20, 20], rates)
        updating = (bare - four) * 20 / 16
        print(
            f"{p_m:4} {bare - updating:8.0f} {updating:9.0f} {scalars - bare:8.0f} "
            f"{whole - scalars:7.0f}",
            flush=True,
        )


def bonds(program: Path) -> None:
    def chain(sites: int, **uneven: Any) -> Point:
        return checked_point(0.6, 0.9, sites, 1.0, 0.8, **uneven)

    def any_rates(sites: int) -> dict[str, Any]:
        return {"bonds": np.random.default_rng(0).uniform(0.3, 0.9, sites - 1)}

    print(f"On {CPU_NAME}, at L = 1600, p = 0.6 and p_m = 0.9, in 1e9 site updates a second.")
    print("bonds        alone  of uniform  over scalar C  shared cut  of uniform  over scalar C")
    points = {"uniform": chain(1600), "one defect": chain(1600, p_defect=0.3)}
    points["any"] = chain(1600, **any_rates(1600))
    laps: list[Callable[[], float]] = []
    for point in points.values():
        kernel = Contender(point, True)
        kernel()
        cut = grouped([replace(point, alpha=alpha / 20) for alpha in range(1, 21)])
        laps += [kernel, cut, scalar(program, "bybond", point, kernel)]
    rates = np.array(best_rates(laps)).reshape(-1, 3)
    for name, (lone, shared, base) in zip(points, rates, strict=True):
        print(
            f"{name:10} {lone / 1e9:7.1f} {lone / rates[0, 0]:11.0%} {lone / base:14.1f} "
            f"{shared / 1e9:11.0f} {shared / rates[0, 1]:11.0%} {shared / base:14.0f}"
        )
    print(f"scalar C: {rates[:, 2].mean() / 1e9:.2f}")
    for name, uneven in (("one defect", lambda sites: {"p_defect": 0.3}), ("any", any_rates)):
        costs = []
        for sites in (100_000, 1_000_000):
            tracemalloc.start()
            kernel = Contender(chain(sites, **uneven(sites)), True, warmup=100)
            costs.append((tracemalloc.get_traced_memory()[1], sites / best_rates([kernel.lap])[0]))
            tracemalloc.stop()
        memory, seconds = np.divide(costs[1], costs[0])
        print(f"{name}, L = 1e6 over 1e5: {seconds:.1f} times the time, {memory:.1f} the memory")


def single(program: Path) -> None:
    print(
        f"numba's CPU: {CPU_NAME}; generator alone: {best_rates([raw_bits_a_second])[0]:.3g} bits/s"
    )
    print(
        "Rates in 1e9 site updates a second at L = 1600, p = 0.6; other lengths as a share of that."
    )
    print(" p_m phase  kernel  branch-free  ratio  branching  measuring  L=200  L=1e5  bits/site")
    for p_m in (0.6, 0.9, 0.99):
        for phase, ends in PHASES.items():
            point = Point(0.6, p_m, 1600, *ends)
            kernel = Contender(point, True)
            others = [Contender(Point(0.6, p_m, sites, *ends), True) for sites in (200, 100_000)]
            loops = [scalar(program, loop, point, kernel) for loop in ("branchfree", "branching")]
            rate, bare, short, long, base, branching = best_rates(
                [kernel, Contender(point, False), *others, *loops]
            )
            print(
                f"{p_m:4} {phase:5} {rate / 1e9:7.1f} {base / 1e9:12.2f} {rate / base:6.1f} "
                f"{branching / 1e9:10.2f} {1 - rate / bare:10.0%} {short / rate:6.0%} "
                f"{long / rate:6.0%} "
                f"{kernel.bits_a_site():10.2f}",
                flush=True,
            )
    jam = Point(0.6, 0.6, 1600, 1.0, 0.02)
    kernel = Contender(jam, True)
    rates = best_rates(
        [kernel, *(scalar(program, loop, jam, kernel) for loop in ("branchfree", "branching"))]
    )
    print(
        "Jammed (beta = 0.02): kernel {:.1f}, branch-free {:.2f}, branching {:.2f}".format(
            *(r / 1e9 for r in rates)
        )
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder) / "scalar", Path(__file__).with_name("scalar.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", built], check=True)
        parts = (single, cut, split, bonds)
        for part in [part for part in parts if part.__name__ in sys.argv] or parts:
            part(built)
