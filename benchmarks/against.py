"""This checkout beside another commit: `python benchmarks/against.py COMMIT kernel adaptive paper`.

`paper` does what `make paper` does, and prints both tables. It takes 13 minutes, and `adaptive` 4.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from gtasep_mpi import load

HERE = Path(__file__).parent.parent
MPIRUN = Path(sys.executable).with_name("mpirun")
LAPS = """
import time
from gtasep_mpi.kernel.engine import Engine, start_block
from gtasep_mpi.model import Point
for p_m in (0.6, 0.9, 0.99):
    point = Point(0.6, p_m, 1600, 1.0, 0.8)
    engine, block = Engine(point), start_block(point, 1, 0)
    block.warmup, laps = 100_000, []
    for _ in range(40):
        began = time.perf_counter()
        engine.advance(block, block.clock + 50_000, 100)
        laps.append(time.perf_counter() - began)
    print(min(laps[2:]))
"""


def timed(tree: Path, config: Path, output: Path, *changed: tuple[str, str]) -> float:
    output.parent.mkdir(exist_ok=True)
    copy = output.with_suffix(".yaml")
    copy.write_text(yaml.safe_dump(yaml.safe_load((tree / config).read_text()) | dict(changed)))
    command = [MPIRUN, "-n", "2", sys.executable, tree / "run.py", copy, "--output", output]
    arguments = list(map(str, command))
    subprocess.run([*arguments[3:], "--dry-run"], check=True, capture_output=True)  # Compiles.
    began = time.perf_counter()
    subprocess.run(arguments, check=True, capture_output=True)
    return time.perf_counter() - began


def kernel(other: Path) -> None:
    command = [sys.executable, "-c", LAPS]
    rounds = [
        [subprocess.check_output(command, cwd=t).split() for t in (other, HERE)] for _ in range(4)
    ]
    theirs, ours = np.array(rounds).astype(float).min(axis=0)
    print(
        "default kernel, our speed over theirs at p_m = 0.6, 0.9, 0.99:", (theirs / ours).round(3)
    )


def adaptive(other: Path) -> None:
    config = Path("configs/adaptive.yaml")
    theirs = timed(other, config, other / "theirs.h5")
    for noise in ("independent", "shared"):
        ours = timed(HERE, config, other / f"{noise}.h5", ("noise", noise))
        print(
            f"controlled, {noise}: {ours:.1f} s against {theirs:.1f}, or {ours / theirs:.2f}",
            flush=True,
        )


def paper(other: Path) -> None:
    totals = np.zeros(2)
    for path in sorted((HERE / "configs/paper").glob("*.yaml")):
        files = [other / whose / f"{path.stem}.h5" for whose in ("theirs", "ours")]
        config = path.relative_to(HERE)
        totals += (
            seconds := [timed(t, config, f) for t, f in zip((other, HERE), files, strict=True)]
        )
        errors = [[np.nanmax(load(f)[f"{n}_err"]) for f in files] for n in ("current", "density")]
        ratios = [f"{ours / theirs:.2f}" for theirs, ours in errors]
        print(
            f"{path.stem}: {np.round(seconds)} s; our largest errors over theirs: {ratios}",
            flush=True,
        )
    for tree, whose in ((other, "theirs"), (HERE, "ours")):
        began = time.perf_counter()
        command = [sys.executable, str(tree / "analysis/paper.py"), str(other / whose)]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(tree)})
        totals[int(tree == HERE)] += time.perf_counter() - began
    print(f"with the figures {totals.round()} s, a ratio of {totals[0] / totals[1]:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kernel, adaptive, paper)}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", sys.argv[1]], cwd=HERE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name in sys.argv[2:] or parts:
            parts[name](Path(folder))
