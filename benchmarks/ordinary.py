"""How often the summary is right, on sweeps written without knowing where the transitions lie.

    python benchmarks/ordinary.py DRAW [--shared]

The analysis was tuned on draw 1. A draw takes about 20 minutes on 2 cores; its files are kept.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from gtasep_mpi import Results, analysis, load, theory

RATES = ("alpha", "beta")


class Verdict(NamedTuple):
    kind: str
    covered: bool
    score: float | None  # in errors; None for a bracket
    steps: float  # the width of a rate's interval


def ordinary_sweep(draw: int, number: int) -> dict[str, Any]:
    """One cut over the whole range of a rate. Every third has a p_m of 0.95 or more."""
    random = np.random.default_rng([draw, number])
    p_m = random.uniform(0.95, 0.995) if number % 3 == 0 else random.uniform(0, 0.95)
    along, held = random.permutation(["alpha", "beta"]).tolist()
    step = float(random.choice([0.01, 0.02, 0.025, 0.04, 0.05, 0.1]))
    count = int(random.integers(3, 6))
    smallest = min(int(random.choice([50, 100, 200])), 3200 >> count)
    replicas, steps = ((16, 100_000), (32, 600_000))[random.integers(2)]
    # People mostly hold the other rate high.
    level = random.integers(14, 21) if random.random() < 0.7 else random.integers(2, 14)
    return {
        "p": round(random.uniform(0.2, 0.9), 2),
        "p_m": round(p_m, 3),
        "L": [smallest << doubling for doubling in range(count)],
        along: {"start": step, "stop": 1, "step": step},
        held: int(level) / 20,
        "replicas": replicas,
        "steps": steps,
        "max_steps": 2_000_000,
        "seed": 1000 * draw + number,
    }


def judged(config: dict[str, Any], results: Results) -> Iterator[Verdict]:
    """Each finding of the summary against the closed forms, which no fit has seen."""
    limit = theory.predict(p=config["p"], p_m=config["p_m"], alpha=1, beta=1)
    step = next(config[rate]["step"] for rate in RATES if isinstance(config[rate], dict))
    for finding in analysis.summary(results):
        truth = {
            "maximal_current": limit.current,
            "window_exponent": 0.5,
            "first_order_exponent": 1.0,
            "first_order_alpha": finding.at.get("beta"),
            "first_order_beta": finding.at.get("alpha"),
        }.get(finding.quantity, limit.sigma_c)
        if finding.quantity == "decay_length":
            rates = {"alpha": 1.0} | finding.at
            truth = theory.predict(**rates).decay_length
        assert truth is not None
        is_rate = finding.quantity.startswith(RATES) or finding.quantity.endswith(RATES)
        yield Verdict(
            "transitions" if is_rate else finding.quantity,
            finding.low <= truth <= finding.high,
            (finding.value - truth) / finding.error if finding.value and finding.error else None,
            (finding.high - finding.low) / step if is_rate else 0.0,
        )


def study(draw: int, count: int, folder: Path, extra: dict[str, Any]) -> None:
    verdicts: defaultdict[str, list[Verdict]] = defaultdict(list)
    silent = []
    for number in range(count):
        config = ordinary_sweep(draw, number) | extra
        output = folder / f"{'-'.join(map(str, (draw, number, *extra.values())))}.h5"
        if not output.exists():
            folder.mkdir(parents=True, exist_ok=True)
            output.with_suffix(".yaml").write_text(yaml.safe_dump(config))
            command = ["run", str(output.with_suffix(".yaml")), "--output", str(output)]
            subprocess.run(
                [sys.executable, "-m", "gtasep_mpi", *command], check=True, capture_output=True
            )
        found = list(judged(config, load(output)))
        silent += [number] * all(verdict.kind != "transitions" for verdict in found)
        for verdict in found:
            verdicts[verdict.kind].append(verdict)
            if not verdict.covered or verdict.steps > 3:
                print(f"sweep {number}: {verdict}", flush=True)
    for kind, found in verdicts.items():
        scores = np.array([verdict.score for verdict in found if verdict.score is not None])
        print(
            f"{kind}: {sum(verdict.covered for verdict in found)} of {len(found)} intervals hold "
            f"the truth; {len(scores)} estimates have a spread of "
            f"{np.sqrt(np.mean(scores**2)):.2f} and are "
            f"at most {np.abs(scores).max():.1f} errors off"
        )
    print(f"widest interval: {max(v.steps for v in verdicts['transitions']):.2f} grid steps")
    print(f"sweeps with no transition in the summary: {silent}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draw", type=int)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--folder", type=Path, default=Path("results/ordinary"))
    parser.add_argument("--shared", action="store_true", help="with shared noise")
    options = parser.parse_args()
    study(
        options.draw, options.count, options.folder, {"noise": "shared"} if options.shared else {}
    )
