"""Shared noise and control variates against the exactly solved chain of 200 sites.

python benchmarks/calibration.py [spread] [bias]
"""

from __future__ import annotations

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from gtasep_mpi import simulate, theory

RUNS = 300
CHAIN: dict[str, Any] = {"p": 0.6, "p_m": 0.6, "L": 200}
PHASES = {"LD": (0.2, 0.8), "coexistence": (0.27, 0.27), "HD": (0.8, 0.2), "MC": (0.8, 0.8)}
POINTS: list[dict[str, Any]] = [{"alpha": alpha, "beta": beta} for alpha, beta in PHASES.values()]
SHARED, CONTROLLED = {"noise": "shared"}, {"estimator": "controlled"}
TRUTHS = [theory.exact(**CHAIN, **point) for point in POINTS]


def scores(keys: dict[str, Any]) -> list[list[float]]:
    """[phase][current or density], in errors."""
    results = simulate(**CHAIN, points=POINTS, **keys, progress=False)
    return [
        [
            (getattr(x, n) - getattr(truth, n)) / getattr(x, f"{n}_err")
            for n in ("current", "density")
        ]
        for x, truth in zip(results, TRUTHS, strict=True)
    ]


def spread() -> None:
    print(f"spread (mean) of the current's and the density's scores in {', '.join(PHASES)}")
    efforts: tuple[dict[str, Any], ...] = (
        {"steps": 20_000},
        {"steps": 2000, "target_error": {"current": 3e-4}},
    )
    with ProcessPoolExecutor() as pool:
        for keys, effort in itertools.product((SHARED, CONTROLLED, SHARED | CONTROLLED), efforts):
            configs = ({**keys, **effort, "seed": seed, "threads": 1} for seed in range(RUNS))
            found = np.array(list(pool.map(scores, configs, chunksize=10)))
            cells = zip(found.std(axis=0).ravel(), found.mean(axis=0).ravel(), strict=True)
            name = " ".join(
                [*keys.values(), "to a target" if "target_error" in effort else "fixed"]
            )
            print(f"{name:30}", *(f"{s:.2f} ({mean:+.2f})" for s, mean in cells), flush=True)


def bias() -> None:
    effort: dict[str, Any] = {
        "replicas": 512,
        "warmup": 1e5,
        "measure_every": 10_000,
        "max_steps": 1e9,
    }
    effort |= SHARED | CONTROLLED | {"steps": 1e6, "target_error": {"current": 1e-6}}
    results = simulate(**CHAIN, points=POINTS, **effort, progress=False)
    for phase, point, truth in zip(PHASES, results, TRUTHS, strict=True):
        score = (point.current - truth.current) / point.current_err
        print(f"{phase}: {point.current:.8f} +- {point.current_err:.1e}, {score:+.1f} errors off")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (spread, bias)}
    for name in sys.argv[1:] or parts:
        parts[name]()
