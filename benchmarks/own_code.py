"""Users' own observables and rules, beside the built-in kernel and beside C, on one core.

    python benchmarks/own_code.py [--avx2] [observables] [loops] [boolean] [jobs]

The contenders take turns and each keeps its best time, as in `kernel.py`.
"""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from kernel import best_rates  # First, as it acts on --avx2.

from gtasep_mpi import loop_rule, simulate
from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.kernel.compiler import CPU_NAME
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.plan.tasks import Goal, Task
from gtasep_mpi.rules.boolean.program import program_of
from gtasep_mpi.rules.boolean.recording import recorded
from gtasep_mpi.run.bundle import Bundle
from gtasep_mpi.storage.source import Source

EXAMPLES = Path(__file__).parent.parent / "examples"
MOMENTS = [f"{EXAMPLES}/moments.py:{name}" for name in ("m2", "m4")]
ENDS = {"alpha": 1.0, "beta": 0.8}
LAP_SECONDS, WARMUP = 0.1, 10_000
# The system's own count of a child's memory starts at that of its parent.
MEASURED_RUN = """
import sys
from gtasep_mpi.cli.main import main
assert not main(sys.argv[1:])
print(open("/proc/self/status").read())
"""

Lap = Callable[[], float]


@loop_rule
def paper(
    occupation: Any, rng: Any, L: int, p: float, p_m: float, alpha: float, beta: float
) -> int:
    exits = 0
    vacated = occupation[L - 1] and rng.random() < beta
    if vacated:
        occupation[L - 1], exits = False, 1
    for i in range(L - 2, -1, -1):
        can_hop = occupation[i] and not occupation[i + 1]
        vacated = can_hop and rng.random() < (p_m if vacated else p)
        if vacated:
            occupation[i], occupation[i + 1] = False, True
    if not occupation[0]:
        occupation[0] = rng.random() < (alpha * p_m / p if vacated else alpha)
    return exits


@loop_rule
def random_sequential(occupation: Any, rng: Any, L: int, alpha: float, beta: float) -> int:
    exits = 0
    for _ in range(L + 1):
        i = rng.integers(0, L + 1)
        if i == 0:
            if not occupation[0] and rng.random() < alpha:
                occupation[0] = True
        elif i == L:
            if occupation[L - 1] and rng.random() < beta:
                occupation[L - 1] = False
                exits += 1
        elif occupation[i - 1] and not occupation[i]:
            occupation[i - 1], occupation[i] = False, True
    return exits


def ours(**config: Any) -> Lap:
    """One block of each point, measured as in a run."""
    sweep = sweep_from(config)
    goal = Goal(0, WARMUP, 10**12, False)
    tasks = [Task(point, effort, goal, (0,)) for point, effort in sweep.efforts.items()]
    bundle = Bundle(tasks, sweep.procedure, Source().blocks)
    while not (moved := bundle.under_way()) or moved[0][0].clock < WARMUP + 300:
        bundle.advance(LAP_SECONDS)

    def lap() -> float:
        began = time.perf_counter()
        return bundle.advance(LAP_SECONDS) / (time.perf_counter() - began)

    return lap


def in_c(program: Path, name: str, sites: int, *values: float, bonds: str = "") -> Lap:
    command = [str(word) for word in (program, name, sites, 3_000_000 // sites, *values)]
    return lambda: float(subprocess.check_output(command, input=bonds, text=True).split()[0])


def observables(program: Path) -> None:
    print("The share of the rate that the two moments of the density leave, at L = 1600:")
    cut = {"alpha": [alpha / 20 for alpha in range(1, 21)], "noise": "shared"}
    for p_m in (0.6, 0.9, 0.99):
        point: dict[str, Any] = {"p": 0.6, "p_m": p_m, "L": 1600} | ENDS
        configs = (point, point | cut)
        rates = best_rates([ours(**c, observables=own) for c in configs for own in (None, MOMENTS)])
        print(
            f"  p_m = {p_m}: {rates[1] / rates[0]:.0%}, and {rates[3] / rates[2]:.0%} in a shared "
            f"cut of 20 points",
            flush=True,
        )
    run = partial(simulate, **point, warmup=0, steps=1e6, observables=MOMENTS, progress=False)
    one, two = (min(_seconds(partial(run, threads=n)) for _ in range(3)) for n in (1, 2))
    print(f"  Two threads are {one / two:.2f} times as fast as one.")
    long = point | {"L": 10**6, "warmup": 0, "steps": 1000, "replicas": 8, "curves": []}
    plain, own = (_job(long | more)[1] for more in ({}, {"observables": MOMENTS}))
    print(f"  At L = 1e6 they take {own / plain:.2f} times the memory.")


def loops(program: Path) -> None:
    gene = "".join((EXAMPLES / "gene.txt").read_text().splitlines(True)[1:])
    rates = {"p": 0.6, "p_m": 0.9} | ENDS
    dilute = {"alpha": 0.1, "beta": 10, "footprint": 10}
    road = {"v_max": 5, "slow": 0.3, "density": 0.2}
    pairs = {
        "the paper's model": (
            ours(rule=paper, L=1000, **rates),
            in_c(program, "paper", 1000, *rates.values()),
        ),
        "random-sequential": (
            ours(rule=random_sequential, L=1000, alpha=1, beta=1),
            in_c(program, "random_sequential", 1000, 1, 1),
        ),
        "ribosomes": (
            ours(rule=f"{EXAMPLES}/ribosomes.py", bonds=f"{EXAMPLES}/gene.txt", **dilute),
            in_c(program, "ribosomes", 300, *dilute.values(), bonds=gene),
        ),
        "traffic": (
            ours(rule=f"{EXAMPLES}/traffic.py", L=1000, **road),
            in_c(program, "traffic", 1000, *road.values()),
        ),
    }
    for name, laps in pairs.items():
        rate, base = best_rates(list(laps))
        print(f"{name}: {rate:.3g} site updates a second, {rate / base:.0%} of C", flush=True)


def boolean(program: Path) -> None:
    print("     L   p_m  built in  Boolean  share  with attachment     C  ratio (in 1e9 a second)")
    for sites in (200, 1600, 100_000):
        for p_m in (0.9, 0.99):
            point: dict[str, Any] = {"p": 0.6, "p_m": p_m} | ENDS
            rare = {"attach": 1e-4, "detach": 1e-4}
            laps = [
                ours(L=sites, **point),
                ours(L=sites, **point, rule=f"{EXAMPLES}/boolean.py:gtasep"),
                ours(L=sites, **point | rare, rule=f"{EXAMPLES}/boolean.py:attachment"),
            ]
            if sites < 100_000:  # C would take minutes to fill such a chain.
                laps.append(in_c(program, "attachment", sites, *(point | rare).values()))
            kernel, plain, attaching, *base = (rate / 1e9 for rate in best_rates(laps))
            against_c = f"{base[0]:5.2f} {attaching / base[0]:6.1f}" if base else ""
            print(
                f"{sites:6} {p_m:5} {kernel:9.1f} {plain:8.1f} {plain / kernel:6.0%} "
                f"{attaching:16.1f} {against_c}",
                flush=True,
            )
    cut: dict[str, Any] = {
        "p": 0.6,
        "p_m": 0.9,
        "beta": 0.8,
        "alpha": [alpha / 20 for alpha in range(1, 21)],
    }
    for sites in (200, 1600):
        keys = cut | {"L": sites, "rule": f"{EXAMPLES}/boolean.py:gtasep"}
        alone, shared = best_rates([ours(**keys | {"alpha": 0.5}), ours(**keys, noise="shared")])
        print(
            f"A shared cut of 20 at L = {sites}: {shared / 1e9:.1f}, {shared / alone:.1f} times one"
        )
    axis = {"start": 0.01, "stop": 1, "step": 0.01}
    grid: dict[str, Any] = {"p": 0.6, "p_m": 0.99, "L": 200, "alpha": axis, "beta": axis}
    sweep = sweep_from(grid | {"rule": f"{EXAMPLES}/boolean.py:gtasep"})
    rule, handle = sweep.method.catalogue.model, sweep.code.rule
    assert isinstance(rule, UsersModel) and handle
    began = time.perf_counter()
    for one in sweep.efforts:
        program_of(recorded(rule, handle.function, one), one.L, ring=False)
    each = (time.perf_counter() - began) / len(sweep.efforts)
    axis["step"] = 0.11
    run = partial(simulate, **grid, rule=handle.function, threads=1, progress=False)
    print(
        f"Recording takes {1e3 * each:.2f} ms, and a point of a grid {10 * _seconds(run):.0f} ms."
    )


def jobs(program: Path) -> None:
    """Whole commands."""
    point = {"p": 0.6, "p_m": 0.9, "L": 1000, "warmup": 0, "steps": 1} | ENDS
    for name in ("attachment.py", "boolean.py:attachment"):
        _job(own := point | {"rule": f"{EXAMPLES}/{name}"})  # The kernel may have to be compiled.
        print(f"One step of {name}: {_job(own)[0]:.1f} s; built in {_job(point)[0]:.1f} s")
    loop = point | {"rule": f"{EXAMPLES}/attachment.py"}
    one, two = (_job(loop | {"steps": 100_000, "replicas": 64}, ranks)[0] for ranks in (1, 2))
    print(f"Two ranks are {one / two:.2f} times as fast as one, on {one:.0f} s of work.")
    sizes = (10, 10**4, 10**5)
    idle, *long = (_job(loop | {"L": sites, "steps": 1500, "replicas": 8}) for sites in sizes)
    seconds, memory = ((long[1][n] - idle[n]) / (long[0][n] - idle[n]) for n in range(2))
    print(
        f"L = 1e5 over 1e4, beyond the start: {seconds:.1f} times the time, {memory:.1f} the memory"
    )


def _seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _job(config: dict[str, Any], ranks: int = 0) -> tuple[float, int]:
    """Its seconds and its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "sweep.yaml").write_text(yaml.safe_dump(config))
        launcher = (
            [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] if ranks else []
        )
        command = [
            *launcher,
            sys.executable,
            "-c",
            MEASURED_RUN,
            "run",
            str(path),
            "--threads",
            "1",
        ]
        began = time.perf_counter()
        ended = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
        return time.perf_counter() - began, int(re.findall(r"VmHWM:\s*(\d+)", ended.stdout)[0])


if __name__ == "__main__":
    print(f"numba's CPU: {CPU_NAME}")
    with tempfile.TemporaryDirectory() as place:
        built, source = Path(place) / "rules", Path(__file__).with_name("rules.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", built, "-lm"], check=True)
        parts = (observables, loops, boolean, jobs)
        for part in [part for part in parts if part.__name__ in sys.argv] or parts:
            part(built)
