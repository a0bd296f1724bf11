"""The time and memory of `gtasep exact`, beside the same command on a chain of two sites.

python benchmarks/exact.py
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

from gtasep_mpi.kernel.compiler import CPU_NAME

EXAMPLES = Path(__file__).parent.parent / "examples"
ASEP = yaml.safe_load((EXAMPLES / "asep.yaml").read_text()) | {"alpha": 0.2}
SPECIES = yaml.safe_load((EXAMPLES / "species.yaml").read_text()) | {"beta": 0.6}
RULE = {"rule": f"{EXAMPLES}/boolean.py:gtasep", "p": 0.6, "p_m": 0.9, "alpha": 0.2, "beta": 0.2}
CASES: dict[str, dict[str, Any]] = {
    "the ASEP with attachment, L = 2": ASEP | {"L": 2},
    "the same, L = 18": ASEP | {"L": 18},
    "the same, under a tilt": ASEP | {"L": 18, "tilt": 0.5},
    "the same, at t = 10": ASEP | {"L": 18, "start": "empty", "times": 10},
    "two species, L = 12": SPECIES | {"L": 12},
    "the paper's model as a Boolean rule, L = 10": RULE | {"L": 10},
    "the same, L = 15": RULE | {"L": 15},
}


def seconds_and_bytes(config: Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "gtasep_mpi", "exact", str(config), "--all"]
    began = time.perf_counter()
    child = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, env=os.environ | {"TQDM_DISABLE": "1"}
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert not status
    return time.perf_counter() - began, usage.ru_maxrss * 1024


def main() -> None:
    print(f"On {CPU_NAME}")
    with tempfile.TemporaryDirectory() as folder:
        config, least = Path(folder) / "sweep.yaml", None
        for name, keys in CASES.items():
            config.write_text(yaml.safe_dump(keys, sort_keys=False))
            seconds, size = seconds_and_bytes(config)
            least = least or seconds
            print(
                f"{name}: {seconds:.1f} s ({seconds / least:.1f} times), {size / 1e9:.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main()
