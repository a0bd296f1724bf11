"""The driver's overheads: `python benchmarks/driver.py [speedup] [points] [cluster] [ranks]`."""

from __future__ import annotations

import contextlib
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from cluster_model import Costs, simulated_efficiency

from gtasep_mpi import load
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel.group import load_kernel
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.plan.tasks import Batch, Finished, Stored
from gtasep_mpi.run.forecast import time_ratio
from gtasep_mpi.run.threads import Report
from gtasep_mpi.storage.scan import Source

ROOT = Path(__file__).parent.parent
MPIRUN = Path(sys.executable).with_name("mpirun")
BASE = {"p": 0.6, "p_m": 0.99, "beta": 0.8, "seed": 1}

# Runs a sweep, and then reports this rank's peak and proportional memory in kB.
PROBE = """
import re, sys
from gtasep_mpi.cli.main import main
code = main(["run", *sys.argv[1:]])
text = open("/proc/self/status").read() + open("/proc/self/smaps_rollup").read()
sys.stdout.write("\\nMEMORY %s %s\\n" % tuple(re.findall(r"^(?:VmHWM|Pss):\\s*(\\d+)", text, re.M)))
sys.exit(code)
"""
PING_PONG = """
import time
from mpi4py import MPI
from gtasep_mpi.run.mpi.watchdog import Watchdog
from gtasep_mpi.run.mpi.world import World
world, message = World(Watchdog(), MPI.COMM_WORLD), bytes(1000)
world.communicator.Barrier()
began = time.perf_counter()
for turn in range(10_000):
    if turn % 2 == world.rank:
        world.send(1 - world.rank, message)
    else:
        while world.poll() is None:
            pass
world.part()
if world.rank == 0:
    print((time.perf_counter() - began) / 5000)
"""


@contextlib.contextmanager
def finished_run(
    config: dict[str, Any], ranks: int
) -> Iterator[tuple[float, list[list[float]], Path]]:
    """The wall time, each rank's peak and proportional memory in MB, and the result file."""
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder) / "sweep.yaml", Path(folder) / "out.h5"
        path.write_text(yaml.safe_dump(BASE | config))
        command = [MPIRUN, "-n", str(ranks), sys.executable, "-c", PROBE, path, "--output", output]
        began = time.perf_counter()
        text = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, check=True
        ).stdout
        seconds = time.perf_counter() - began
        lines = [line.split()[1:] for line in text.splitlines() if line.startswith("MEMORY")]
        yield seconds, [[int(cell) / 1000 for cell in line] for line in lines], output


def spread_alphas(count: int) -> dict[str, Any]:
    return {"alpha": {"start": 0.1, "stop": 1, "num": count}}


def speedup() -> None:
    config = spread_alphas(10) | {"L": 1600, "replicas": 64, "warmup": 10**6, "steps": 2 * 10**6}
    times: dict[int, list[float]] = {1: [], 2: []}
    for ranks in (1, 2, 1, 2):
        with finished_run(config, ranks) as (seconds, _, _):
            times[ranks].append(seconds)
    one, two = min(times[1]), min(times[2])
    print(f"whole command: {one:.1f} s on 1 rank, {two:.1f} s on 2, a ratio of {one / two:.2f}")


def points() -> None:
    for replicas in (16, 104):
        times = []
        for count in (1000, 10_000):
            config = spread_alphas(count) | {
                "L": 32,
                "replicas": replicas,
                "warmup": 100,
                "steps": 100,
            }
            with finished_run(config, 2) as (seconds, memory, _):
                times.append(seconds)
                print(
                    f"{count} points of {replicas} replicas on 2 ranks: {seconds:.1f} s, "
                    f"{1000 * seconds / count:.2f} ms a point, peak {max(memory)[0]:.0f} MB"
                )
        print(f"  ten times the points took {times[1] / times[0]:.1f} times as long")


def ranks() -> None:
    config = spread_alphas(40) | {"L": [200, 800], "replicas": 64, "warmup": 10**5, "steps": 10**6}
    with finished_run(config, 1) as (_, _, output):
        expected = [
            point.replica_values.tobytes() + point.profile.tobytes() for point in load(output)
        ]
    for count in (64, 256):
        with finished_run(config, count) as (seconds, memory, output):
            found = [
                point.replica_values.tobytes() + point.profile.tobytes() for point in load(output)
            ]
        peak, share = (sum(column) / count for column in zip(*memory, strict=True))
        print(
            f"{count} ranks: {'identical to' if found == expected else 'DIFFERENT from'} 1 rank, "
            f"{seconds:.0f} s, {peak:.0f} MB a rank at peak, {share:.0f} MB with "
            "shared pages divided"
        )


def planner_for(text: str) -> Planner:
    return Planner(parse_config(text, None), {}, Source().binned)


def handling_seconds(text: str) -> float:
    """Rank 0's own work for one report: decode it, record it, choose and encode the next batch."""
    planner, scheduler = planner_for(text), Scheduler(256, shared=False)
    scheduler.add(planner.take_ready())
    batches, began = 0, time.perf_counter()
    while scheduler:
        batch: Batch = pickle.loads(pickle.dumps(scheduler.take()))
        finished = [
            Finished(task.point, task.number, Stored("x" * 80, 0, 0, task.goal, task.goal.end))
            for group in batch
            for task in group
        ]
        planner.record(pickle.loads(pickle.dumps(Report(1, 0, finished, {}, False, None))).finished)
        batches += 1
    return (time.perf_counter() - began) / batches


def cluster() -> None:
    text = (ROOT / "configs/L1600.yaml").read_text()
    tasks = planner_for(text).take_ready()
    load_kernel(tiled=False)
    slowness = {
        sites: time_ratio([task], Method()) for sites, task in {t.point.L: t for t in tasks}.items()
    }
    round_trip = float(
        subprocess.check_output([str(MPIRUN), "-n", "2", sys.executable, "-c", PING_PONG])
    )
    # The latency is an allowance for both ranks' polling naps and a sync of the journal.
    costs = Costs(slowness, handling_seconds(text) + round_trip, latency=0.01)
    print(f"measured: {costs.handling * 1e6:.0f} us a report, task times {slowness} of the model")
    larger = text.replace("replicas: 104", f"replicas: {16 * 104}")
    for count, config in ((256, text), (4096, larger)):
        for shared in (False, True):
            busy = simulated_efficiency(planner_for(config).take_ready(), count, costs, shared)
            print(f"simulated: {count} ranks are {busy:.1%} busy{' with shared noise' * shared}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speedup, points, cluster, ranks)}
    for name in sys.argv[1:] or ["speedup", "points", "cluster"]:
        parts[name]()
