"""Kill real jobs at random moments. `python tests/kills.py 30` runs a long campaign."""

import random
import sys
import tempfile
import time
from pathlib import Path

from programs import SMALL, Sweeper, wait_for

BASE = SMALL | {
    "p_m": 0.9,
    "L": [64, 1000],
    "alpha": [0.1, 0.2, 0.5],
    "beta": 0.3,
    "measure_every": 50,
}
LONG = {"warmup": 300_000, "steps": 600_000}
MODES = {
    "fixed": BASE | LONG,
    "adaptive": BASE | {"warmup": "auto", "target_error": {"current": 1.2e-4}},
    "ladder": BASE | LONG | {"ladder": "alpha"},
    "adaptive ladder": BASE
    | {"ladder": "alpha", "warmup": "auto", "target_error": {"current": 1.2e-4}},
    "refine": BASE | {"warmup": 200_000, "steps": 300_000, "refine": 2},
}


def result_after_kills(sweeper, config, seed):
    """Two kills while computing and one in the final write, each on another number of ranks."""
    generator = random.Random(seed)
    ranks = generator.sample([None, 1, 2, 3, 5], 4)
    for count in ranks[:2]:
        process = sweeper.start_and_await_checkpoint(config, ranks=count)
        time.sleep(generator.uniform(0, 0.15))
        sweeper.kill(process)
    interrupted = not sweeper.output.exists()
    process = sweeper.start(config, ranks=ranks[2])
    draft = sweeper.journal / "result.partial"
    wait_for(lambda: draft.exists() or process.poll() is not None)
    time.sleep(generator.uniform(0, 0.01))
    sweeper.kill(process)
    in_the_write = draft.exists()
    return sweeper.result(config, ranks=ranks[3]), interrupted, in_the_write


def campaign(runs):
    with tempfile.TemporaryDirectory() as folder:
        sweeper = Sweeper(Path(folder))
        straight = {mode: sweeper.result(config) for mode, config in MODES.items()}
        for seed in range(runs):
            mode = list(MODES)[seed % len(MODES)]
            result, *hits = result_after_kills(sweeper, MODES[mode], seed)
            assert result == straight[mode], (mode, seed)
            print(seed, mode, "identical; killed while computing, in the write:", *hits, flush=True)


if __name__ == "__main__":
    campaign(int(sys.argv[1]))
