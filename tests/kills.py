"""Kill real jobs at random moments. `python tests/kills.py 1000` makes that many kills."""

import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml
from programs import ROOT, SMALL, Sweeper, wait_for

from gtasep_mpi.storage.workspace import Workspace

BASE = SMALL | {
    "p_m": 0.9,
    "L": [64, 1000],
    "alpha": [0.1, 0.2, 0.5],
    "beta": 0.3,
    "measure_every": 50,
}
LONG = {"warmup": 300_000, "steps": 600_000}
EXAMPLES = ROOT / "examples"
OWN = {"observables": f"{EXAMPLES}/moments.py"}


def table_of(example):
    config = yaml.safe_load((EXAMPLES / example).read_text())
    del config["output"]
    return config


MODES = {
    "fixed": BASE | LONG,
    "adaptive": BASE | {"warmup": "auto", "target_error": {"current": 1.2e-4}},
    "ladder": BASE | LONG | {"ladder": "alpha"},
    "adaptive ladder": BASE
    | {"ladder": "alpha", "warmup": "auto", "target_error": {"current": 1.2e-4}},
    "shared and controlled": BASE
    | {
        "noise": "shared",
        "estimator": "controlled",
        "target_error": {"current": 4e-5},
        "max_steps": 1e6,
    },
    "shared ladder": BASE
    | {"noise": "shared", "ladder": "alpha", "correlations": 5, "refill": "stationary"}
    | {"warmup": 300_000, "steps": 1_200_000},
    "refine": BASE | {"warmup": 200_000, "steps": 300_000, "refine": 2} | OWN,
    "a loop with two layers": dict.fromkeys(("rule", "observables"), f"{EXAMPLES}/pausing.py")
    | {"L": [10, 70], "alpha": [0.2, 0.5], "beta": 1, "pause": 0.003, "wake": 0.1}
    | {"replicas": 16, "steps": 100_000, "measure_every": 7},
    "numbers, counts and a random start": dict.fromkeys(
        ("rule", "observables"), f"{EXAMPLES}/traffic.py"
    )
    | {"L": [10, 70], "density": [0.2, 0.5], "v_max": 3, "slow": 0.3}
    | {"replicas": 16, "steps": 100_000, "measure_every": 7},
    "a shared Boolean cut": BASE
    | {"rule": f"{EXAMPLES}/boolean.py:gtasep", "noise": "shared"}
    | {"warmup": 300_000, "steps": 1_500_000},
    "a Boolean ladder": BASE
    | {"rule": f"{EXAMPLES}/boolean.py:attachment", "detach": 1e-4, "ladder": "alpha"}
    | {"warmup": 100_000, "steps": 150_000}
    | OWN,
    "two species": table_of("species.yaml")
    | {"L": [10, 70], "beta": [0.6, 1]}
    | {"replicas": 16, "warmup": 20_000, "steps": 60_000, "measure_every": 37},
    "moves in time": table_of("asep.yaml")
    | {"L": [10, 70], "alpha": [0.2, 0.5], "start": "step"}
    | {"replicas": 16, "times": [3, 100, 1000], "trajectories": 16 * 64 * 150},
    "drawn bonds": table_of("disorder.yaml")
    | {"bonds": f"{EXAMPLES}/disorder.py:spread", "L": [10, 70], "width": 0.5}
    | {"realization": [0, 1, 2], "warmup": 10_000, "steps": 40_000},
    "a variable and the time": {"rule": f"{ROOT}/tests/driven_walk.py"}
    | {"L": [10, 70], "period": [3, 40], "start": "empty"}
    | {"replicas": 16, "times": [3, 100, 30_000], "trajectories": 16 * 60},
    "tilted rings": {"p": 0.6, "p_m": 0.9, "L": [10, 70], "density": 0.5, "tilt": [-0.1, 0.5]}
    | {"clones": 200, "replicas": 16, "target_error": {"generating_function": 5e-6}}
    | {"max_steps": 60_000},
    "tilted moves": table_of("asep.yaml")
    | {"L": [10, 40], "alpha": 0.5, "tilt": [-0.1, 0.1], "tilted": "bulk", "clones": 200}
    | {"replicas": 16, "warmup": 2000, "steps": 20_000}
    | {"observables": f"{EXAMPLES}/moments.py:m2"},
}


# Tiny segments make compaction constant. Each pass, and the last write, says that it has begun.
HURRIED = """
from pathlib import Path
from gtasep_mpi.plan import compaction
from gtasep_mpi.storage import journal
journal.SEGMENT_BYTES = compaction.LEAST_GROWTH = 30_000
def announced(owner, method, moment, matters=lambda *arguments: True):
    original = getattr(owner, method)
    def wrapper(*arguments):
        if not matters(*arguments):
            return original(*arguments)
        (mark := Path(sys.argv[1]).with_name(moment)).touch()
        try:
            time.sleep(0.002)
            return original(*arguments)
        finally:
            mark.unlink(missing_ok=True)
    setattr(owner, method, wrapper)
announced(journal.Journal, "tidy", "compacting", lambda _, moves, removals, __: moves or removals)
from gtasep_mpi.run import driver
announced(driver, "write_result", "writing")
"""
MOMENTS = {"computing": 0.1, "compacting": 0.006, "writing": 0.03}  # and the longest further delay


def saved_work(sweeper):
    work = Workspace(sweeper.output).contents().work()
    return {
        (point, n): stored.clock for point, blocks in work.items() for n, stored in blocks.items()
    }


def result_after_kills(sweeper, config, seed, moments=("computing", "compacting", "writing")):
    """The result, and where the kills fell. No kill may set any block back."""
    generator, hits, saved = random.Random(seed), Counter(), {}
    program = sweeper.sabotaged(HURRIED)
    for moment in moments:
        how = {"ranks": generator.choice([None] * 9 + [1, 2, 3]), "program": program}
        mark = sweeper.folder / moment
        if moment == "computing":
            process = sweeper.start_and_await_checkpoint(config, **how)
        else:
            process = sweeper.start(config, "--checkpoint-every", "0.02", **how)
            wait_for(lambda mark=mark, process=process: mark.exists() or process.poll() is not None)
        time.sleep(generator.uniform(0, MOMENTS[moment]))
        if process.poll() is not None:
            sweeper.finish(process, 0)
            break
        sweeper.kill(process)
        marks = [name for name in MOMENTS if (sweeper.folder / name).exists()]
        hits[marks[0] if marks else "elsewhere"] += 1
        for name in marks:
            (sweeper.folder / name).unlink()
        before, saved = saved, saved_work(sweeper)
        assert all(saved[block] >= clock for block, clock in before.items())
    return sweeper.result(config, ranks=generator.choice([None, 2])), hits


def campaign(kills, seed):
    with tempfile.TemporaryDirectory() as folder:
        sweeper, hits = Sweeper(Path(folder)), Counter()
        straight = {mode: sweeper.result(config) for mode, config in MODES.items()}
        while hits.total() < kills:
            mode, seed = list(MODES)[seed % len(MODES)], seed + 1
            # A fresh run may have nothing to compact, and would end without a kill.
            moments = ["computing", *random.Random(seed).choices(list(MOMENTS)[:2], k=13)]
            moments += ["writing"] * 4
            result, more = result_after_kills(sweeper, MODES[mode], seed, moments)
            assert result == straight[mode], (mode, seed)
            hits += more
            print(f"{mode}: identical; kills so far: {dict(hits)}", flush=True)


if __name__ == "__main__":
    campaign(int(sys.argv[1]), seed=int(sys.argv[2]) if sys.argv[2:] else 0)
