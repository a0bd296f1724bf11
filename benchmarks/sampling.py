"""What adaptive sampling saves, and a search for bias at high statistics.

    python benchmarks/sampling.py [adaptive] [refine] [ring] [bias]

`adaptive` also runs the fixed protocol, which takes about 10 minutes on 2 cores.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gtasep_mpi import Results, analysis, simulate, theory

CONFIGS = Path(__file__).parent.parent / "configs"


def shipped(name: str) -> dict[str, Any]:
    config: dict[str, Any] = yaml.safe_load((CONFIGS / name).read_text())
    del config["output"]
    return config


def adaptive() -> None:
    config = shipped("adaptive.yaml") | {"noise": "independent", "estimator": "plain"}
    fixed = config | {"replicas": 104, "warmup": 1e6, "steps": 1e6, "target_error": None}
    for name, changed in (
        ("adaptive", config),
        ("ladder", config | {"ladder": "alpha"}),
        ("fixed", fixed),
    ):
        found = simulate(**changed)
        # The protocol asks for 100 replicas; its rounding up to 104 is not counted against it.
        budget = len(found) * 100 * 2e6
        relaxing, measuring = (
            (found["replicas"] * found[part]).sum() / budget for part in ("warmup", "steps")
        )
        print(
            f"{name}: {relaxing + measuring:.4f} of the protocol's site updates "
            f"({relaxing:.4f} to relax), "
            f"largest error {np.nanmax(found['current_err']):.3g}, "
            "unconverged: "
            f"{[(point.alpha, point.beta) for point in found.select(converged=False)]}",
            flush=True,
        )


def refine() -> None:
    found = simulate(**shipped("refine.yaml"))
    for beta in np.unique(found["beta"]):
        cut: Results = found.select(beta=beta)
        alpha = cut["alpha"]
        steepest = np.argmax(np.diff(cut["density"]) / np.diff(alpha))
        low, high = alpha[steepest : steepest + 2]
        print(
            f"beta = {beta}: steepest from {low} to {high}, off by {(low + high) / 2 - beta:+.4f}"
        )
    uniform = len(np.unique(found["beta"])) * (round(np.ptp(found["alpha"]) / 0.002) + 1)
    print(f"{len(found)} points, against {uniform} for cuts with a step of 0.002")


def ring() -> None:
    for fit in analysis.scaling(simulate(**shipped("ring.yaml")))[0]:
        limit = fit["limit"]
        expected = theory.ring_current(p=fit.at["p"], p_m=fit.at["p_m"], density=fit.at["density"])
        print(
            f"density {fit.at['density']}: {limit} against {expected:.6f}, "
            f"{(limit.value - expected) / limit.error:+.1f} errors"
        )


def bias() -> None:
    short: dict[str, Any] = {"p": 0.6, "p_m": 0.99, "L": 12, "alpha": 0.8, "beta": 0.7}
    # Where (1 - alpha)(1 - beta) = 1 - p and p_m = p, the sites are independent at every L.
    product = {"p": 0.6, "p_m": 0.6, "L": 200, "alpha": 0.2, "beta": 0.5}
    deep: dict[str, Any] = {"p": 0.6, "p_m": 0.9, "alpha": 0.15, "beta": 0.8}
    for name, rates, expected, steps in (
        ("exact solver", short, theory.exact(**short).current, 2e8),
        ("product state", product, 1 / 6, 5e7),
        ("closed form (conjectured)", deep | {"L": 200}, theory.predict(**deep).current, 6e7),
    ):
        found = simulate(
            **rates, replicas=320, warmup=1e5, steps=steps, measure_every=10_000
        ).point()
        print(
            f"{found}: {found.current:.7f} +- {found.current_err:.1e}, {name} {expected:.7f}, "
            f"{(found.current - expected) / found.current_err:+.1f} errors",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (adaptive, refine, ring, bias)}
    for name in sys.argv[1:] or parts:
        parts[name]()
