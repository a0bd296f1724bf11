"""How often the summary is right, on sweeps written without knowing where the transitions lie.

    python benchmarks/ordinary.py DRAW [--kind KIND] [--count N] [--shared]

The analysis was tuned on draw 1 of each kind. A draw of 60 takes about 20 minutes on 2 cores; its
files are kept.
"""

from __future__ import annotations

import argparse
import math
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from draws import KINDS, Config
from scipy.optimize import brentq

from gtasep_mpi import Results, analysis, load, theory

RATES = ("alpha", "beta")
_PLACES = {name for x in RATES for name in (f"{x}_c", f"first_order_{x}", f"transition_{x}")}


class Verdict(NamedTuple):
    kind: str
    covered: bool
    score: float | None  # in errors; None for a bracket
    width: float  # of the interval
    steps: float  # the same in steps of the grid, for a transition


def judged(config: Config, results: Results) -> Iterator[Verdict]:
    """Each finding of the summary against the closed forms, which no fit has seen."""
    step = next(axis["step"] for axis in config.values() if isinstance(axis, dict))
    for finding in analysis.summary(results):
        truth, width = _truth(finding), finding.high - finding.low
        is_place = finding.quantity in (*_PLACES, "p_c", "p_m_c", "density_at_maximum")
        yield Verdict(
            "transitions" if is_place else finding.quantity,
            finding.low <= truth <= finding.high,
            (finding.value - truth) / finding.error if finding.value and finding.error else None,
            width,
            width / step if is_place else 0.0,
        )


def _truth(finding: analysis.Finding) -> float:
    """Infinite where there is no such quantity, as for a first-order line past the triple point."""
    at, quantity = finding.at, finding.quantity
    if quantity in ("p_c", "p_m_c"):
        along, slower = quantity.removesuffix("_c"), min(at["alpha"], at["beta"])
        held = {name: at[name] for name in ("p", "p_m") if name != along and name in at}

        def excess(value: float) -> float:
            return theory.triple_point(**{"p": value, "p_m": value} | held) - slower

        grid = np.linspace(1e-4, 1 - 1e-4, 200)
        crossed = np.flatnonzero(np.diff([excess(value) > 0 for value in grid]))
        crossings = [brentq(excess, grid[at], grid[at + 1]) for at in crossed]
        return float(min(crossings, key=lambda v: abs(v - finding.low), default=math.inf))
    limit = theory.predict(p=at["p"], p_m=at["p_m"], alpha=1, beta=1)
    if quantity == "decay_length":
        length = theory.predict(**{"alpha": 1.0} | at).decay_length
        return math.inf if math.isnan(length) else length
    if quantity in ("first_order_alpha", "first_order_beta"):
        other = at["beta" if quantity.endswith("alpha") else "alpha"]
        return other if other < limit.sigma_c else math.inf
    if quantity in ("transition_alpha", "transition_beta"):
        return min(at.get("beta" if quantity.endswith("alpha") else "alpha", 1), limit.sigma_c)
    return {
        "maximal_current": limit.current,
        "density_at_maximum": limit.bulk_density,
        "window_exponent": 0.5,
        "first_order_exponent": 1.0,
    }.get(quantity, limit.sigma_c)


def results_of(config: Config, output: Path) -> Results:
    if not output.exists():
        output.parent.mkdir(parents=True, exist_ok=True)
        output.with_suffix(".yaml").write_text(yaml.safe_dump(config))
        command = ["run", str(output.with_suffix(".yaml")), "--output", str(output)]
        subprocess.run(
            [sys.executable, "-m", "gtasep_mpi", *command], check=True, capture_output=True
        )
    return load(output)


def study(kind: str, draw: int, count: int, folder: Path, extra: Config) -> None:
    verdicts: defaultdict[str, list[Verdict]] = defaultdict(list)
    silent = []
    for number in range(count):
        config = KINDS[kind](draw, number) | extra
        name = "-".join(map(str, (kind, draw, number, *extra.values())))
        found = list(judged(config, results_of(config, folder / f"{name}.h5")))
        silent += [number] * all(verdict.kind != "transitions" for verdict in found)
        for verdict in found:
            verdicts[verdict.kind].append(verdict)
            if not verdict.covered and abs(verdict.score or math.inf) > 3:
                print(f"sweep {number}: {verdict}", flush=True)
    for name, found in verdicts.items():
        print(f"{name}: {sum(v.covered for v in found)} of {len(found)} intervals hold the truth")
        if scores := [abs(v.score) for v in found if v.score is not None]:
            spread = np.sqrt(np.mean(np.square(scores)))
            print(f"  {len(scores)} estimates: spread {spread:.2f}, worst {max(scores):.1f} errors")
        for what, is_bracket in (("estimates", False), ("brackets", True)):
            if widths := [v.width for v in found if (v.score is None) == is_bracket]:
                print(f"  widths of {what}: median {np.median(widths):.2g}, most {max(widths):.2g}")
    print(f"widest interval: {max(v.steps for v in verdicts['transitions']):.2f} grid steps")
    print(f"sweeps with no transition in the summary: {silent}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draw", type=int)
    parser.add_argument("--kind", choices=KINDS, default="ordinary")
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--folder", type=Path, default=Path("results/ordinary"))
    parser.add_argument("--shared", action="store_true", help="with shared noise")
    options = parser.parse_args()
    shared = {"noise": "shared"} if options.shared else {}
    study(options.kind, options.draw, options.count, options.folder, shared)
