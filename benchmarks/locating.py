"""What `gtasep locate` costs beside a cut placed by someone who knows the answer.

python benchmarks/locating.py
"""

from __future__ import annotations

import copy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gtasep_mpi import Results, analysis, load, simulate, theory

ERROR = 1e-3
CAP = ("--max-core-hours", "0.003")
CASES = ((0.6, 0.99), (0.6, 0.9), (0.3, 0.95), (0.8, 0.3), (0.45, 0.0))
COMMON: dict[str, Any] = {"L": [100, 200, 400], "beta": 0.9, "replicas": 32}


def updates(results: Results, share_of_steps: float = 1.0) -> float:
    steps = results["warmup"] + share_of_steps * results["steps"]
    return float((results["replicas"] * results["L"] * steps).sum())


def located(config: dict[str, Any]) -> Results:
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder) / "cut.yaml", Path(folder) / "cut.h5"
        path.write_text(yaml.safe_dump(config))
        command = ["locate", str(path), "--error", str(ERROR), "--output", str(output), *CAP]
        subprocess.run(
            [sys.executable, "-m", "gtasep_mpi", *command], check=True, capture_output=True
        )
        return copy.deepcopy(load(output))


def by_hand(rates: dict[str, Any], sigma_c: float) -> float:
    """Eleven values within a fifth of the truth, with the steps scaled to give just that error."""
    results = simulate(**rates, **COMMON, alpha=np.linspace(0.8, 1.2, 11) * sigma_c, steps=50_000)
    error = analysis.summary(results).find("alpha_c").error
    assert error
    return updates(results, (error / ERROR) ** 2)


if __name__ == "__main__":
    for p, p_m in CASES:
        sigma_c = theory.triple_point(p=p, p_m=p_m)
        baseline = by_hand({"p": p, "p_m": p_m}, sigma_c)
        coarse = {
            "p": p,
            "p_m": p_m,
            "alpha": {"start": 0.1, "stop": 1, "step": 0.1},
            "steps": 10_000,
        }
        for keys in ({}, {"noise": "shared"}):
            results = located(coarse | COMMON | keys)
            found = analysis.summary(results).find("alpha_c")
            assert found.value and found.error
            print(
                f"p = {p}, p_m = {p_m} {' '.join(keys.values()):6}: {found}, "
                f"{(found.value - sigma_c) / found.error:+.1f} errors off, {updates(results):.1e} "
                f"site updates, {updates(results) / baseline:.2f} of the hand-placed cut's",
                flush=True,
            )
