"""Tables of moves beside the plain C loops of `moves.c`, on one core.

    python benchmarks/moves.py [--avx2] [low] [maximal] [long] [contact] [gene] [lengths] [start]

The *gain* is the C loop's squared error times its CPU time, over ours. Both run the same number of
replicas for the same warm-up and steps, and ours takes its default samples and curves.
"""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import kernel  # noqa: F401  First, as it acts on --avx2.
import numpy as np
import yaml

from gtasep_mpi import simulate
from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.kernel.compiler import CPU_NAME
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.stepping.steps import NO_STEPS

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"
TASEP: dict[str, Any] = {
    "moves": {
        "hop": {"change": "10 -> 01", "rate": 1},
        "enter": {"change": "0 -> 1", "rate": "alpha", "at": "left"},
        "leave": {"change": "1 -> 0", "rate": "beta", "at": "right"},
    },
    "counts": {"current": "leave"},
}
CRITICAL_LAMBDA = 3.297848


def table_of(example: str) -> dict[str, Any]:
    config = yaml.safe_load((EXAMPLES / example).read_text())
    return {key: config[key] for key in ("moves", "counts") if key in config}


def compare(name: str, command: Sequence[object], **keys: Any) -> None:
    """Print the gains of one run. `command` is that of the C loop."""
    given = " ".join(map(str, keys.get("bonds", ())))
    printed = subprocess.run(
        list(map(str, command)), input=given, text=True, check=True, stdout=subprocess.PIPE
    )
    their_seconds, *values = map(float, printed.stdout.split())
    theirs = dict(zip(("current", "density"), np.reshape(values, (-1, 2)).T, strict=True))
    began = time.process_time()
    (ours,) = simulate(**keys, threads=1, progress=False)
    seconds = time.process_time() - began
    print(f"{name}: {seconds:.1f} s against {their_seconds:.1f} s")
    for scalar, own in theirs.items():
        if own.any():
            error, our_error = own.std(ddof=1) / math.sqrt(len(own)), getattr(ours, f"{scalar}_err")
            gain = error**2 * their_seconds / (our_error**2 * seconds)
            apart = (getattr(ours, scalar) - own.mean()) / math.hypot(error, our_error)
            noise = gain * math.sqrt(4 / len(own))
            print(f"  {scalar}: a gain of {gain:.1f} +- {noise:.1f}; {apart:.1f} errors apart")


def tasep(L: int, alpha: float, beta: float, replicas: int, steps: int, program: Path) -> None:
    warmup = steps // 2
    command = (program, "tasep", replicas, warmup, steps, L, alpha, beta)
    keys = {"replicas": replicas, "warmup": warmup, "steps": steps, "alpha": alpha, "beta": beta}
    compare(
        f"the open TASEP, L = {L}, alpha = {alpha}, beta = {beta}", command, L=L, **TASEP, **keys
    )


def contact(program: Path) -> None:
    sites, steps, replicas = 1000, 1000, 2048
    command = (program, "contact", replicas, 0, steps, sites, CRITICAL_LAMBDA)
    keys = table_of("contact.yaml") | {"lambda": CRITICAL_LAMBDA, "L": sites, "times": steps}
    keys |= {"boundary": "periodic", "start": "full", "trajectories": 64 * replicas}
    compare(f"the contact process at t = {steps}, L = {sites}", command, replicas=replicas, **keys)


def gene(program: Path) -> None:
    bonds, replicas, warmup, steps = np.loadtxt(EXAMPLES / "gene.txt").tolist(), 400, 500, 1500
    for alpha in (0.03, 0.1, 0.2, 0.3, 1):
        command = (program, "gene", replicas, warmup, steps, len(bonds) + 1, alpha, 10, 10)
        keys = table_of("gene.yaml") | {"alpha": alpha, "beta": 10, "start": "empty"}
        keys |= {"replicas": replicas, "warmup": warmup, "steps": steps}
        compare(f"the gene, alpha = {alpha}", command, bonds=bonds, **keys)


def lengths(program: Path) -> None:
    """The time of a step and the memory of a block, from L = 1000 up, beside the length before."""
    before = None
    for sites in (10**3, 10**4, 10**5, 10**6):
        sweep = sweep_from(TASEP | {"L": sites, "alpha": 1, "beta": 1})
        (point,), stepper = sweep.efforts, stepper_of(sweep.method.catalogue.model, sweep.code)
        tracemalloc.start()
        block, steps = start_block(point, 0, 0, stepper.start(point, 0, 0)), stepper.steps()
        count, laps = max(10**7 // sites, 20), []
        for _ in range(5):
            began = time.perf_counter()
            steps.make(block, count, NO_STEPS)
            laps.append((time.perf_counter() - began) / count)
        now = np.array([min(laps), tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
        growth = "" if before is None else ", {:.1f} and {:.1f} times as much".format(*now / before)
        print(f"L = {sites}: {now[0] * 1e6:.0f} us a step, in {now[1] / 1e6:.2f} MB{growth}")
        before = now


def start(program: Path) -> None:
    config = program.with_name("one_step.yaml")
    config.write_text(
        yaml.safe_dump(TASEP | {"L": 1000, "alpha": 1, "beta": 1, "warmup": 0, "steps": 1})
    )
    laps = []
    for lap in range(4):
        command = [
            sys.executable,
            str(HERE.parent / "run.py"),
            str(config),
            "--output",
            f"{config}{lap}.h5",
        ]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        laps.append(time.perf_counter() - began)
    print(f"A command that makes one step takes {min(laps):.2f} s; the first took {laps[0]:.2f} s")


PARTS = {
    "low": partial(tasep, 200, 0.25, 0.75, 1024, 20_000),
    "maximal": partial(tasep, 200, 1, 1, 1024, 20_000),
    "long": partial(tasep, 1000, 1, 1, 256, 100_000),
    "contact": contact,
    "gene": gene,
    "lengths": lengths,
    "start": start,
}


def main() -> None:
    print(f"On {CPU_NAME}")
    simulate(**TASEP, L=8, alpha=1, beta=1, steps=200, warmup=0)  # Nothing is compiled in a lap.
    simulate(**TASEP, L=8, alpha=1, beta=1, times=1, start="empty")
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "moves", HERE / "moves.c"
        subprocess.run(["cc", "-O3", "-march=native", source, "-lm", "-o", program], check=True)
        for part in [word for word in sys.argv[1:] if word != "--avx2"] or PARTS:
            PARTS[part](program)  # type: ignore[operator]


if __name__ == "__main__":
    main()
