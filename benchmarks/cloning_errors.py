"""Tilted runs at random settings, beside the exact solver: do their errors hold?

    python benchmarks/cloning_errors.py [--strong] [FIRST_SEED [CASES]]

With --strong, the chains are longer and the tilts far larger, so that many cases must be refused.
"""

from __future__ import annotations

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import gtasep_mpi
from gtasep_mpi import theory

NAMES = ("generating_function", "current", "density", "rate_function")
IS_STRONG = "--strong" in sys.argv
SITES, TILTS = ((8, 12), (1, 20)) if IS_STRONG else ((3, 11), (0.03, 3))
MOST_STEPS_OF_ALL_CLONES, MAX_STEPS = (3e6, 4000) if IS_STRONG else (5e6, 20_000)
ASEP = {"hop": {"change": "10 -> 01", "rate": 1}, "back": {"change": "01 -> 10", "rate": "q"}}
ENDS = {
    "enter": {"change": "0 -> 1", "rate": "alpha", "at": "left"},
    "leave": {"change": "1 -> 0", "rate": "beta", "at": "right"},
}


@gtasep_mpi.boolean_rule
def parallel(occupation: Any, chain: Any, p: float, alpha: float, beta: float, loss: float) -> Any:
    """The TASEP with parallel update, from which particles are lost. It counts the exits."""
    willing = (chain.coin(p) & ~chain.site(chain.L)) | chain.coin(beta, at=chain.L)
    hops = occupation & ~occupation.ahead() & willing
    moved = (occupation & ~hops) | hops.behind() | (~occupation & chain.coin(alpha, at=1))
    return moved & ~chain.coin(loss), hops & chain.site(chain.L)


def drawn(seed: int) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """A family of models, the keys of a random chain of it, and the keys of a run."""
    rng = np.random.default_rng(seed)

    def by_its_logarithm(low: float, high: float) -> float:
        return float(math.exp(rng.uniform(math.log(low), math.log(high))))

    sites = int(rng.integers(*SITES))
    p, alpha, beta = rng.uniform(0.05, 1, 3).round(3).tolist()
    hopping, ends = {"p": p, "p_m": round(rng.random(), 3)}, {"alpha": alpha, "beta": beta}
    ring, back = {"density": int(rng.integers(1, sites)) / sites}, {"q": round(rng.random(), 3)}
    families: dict[str, dict[str, Any]] = {
        "the paper's ring": hopping | ring,
        "the paper's open chain": hopping | ends,
        "a Boolean rule": {"rule": parallel, "p": p, "loss": round(rng.uniform(0, 0.05), 3)} | ends,
        "moves on a ring": {"moves": ASEP, "counts": {"current": "(hop - back) / L"}} | ring | back,
        "open moves": {"moves": ASEP | ENDS, "counts": {"current": "enter"}} | ends | back,
    }
    family = list(families)[rng.integers(len(families))]
    tilt = round(by_its_logarithm(*TILTS) * int(rng.choice([-1, 1])), 4)
    clones = round(by_its_logarithm(16, 4096))
    steps = round(min(by_its_logarithm(1000, 10_000), MOST_STEPS_OF_ALL_CLONES / clones))
    run = {"clones": clones, "steps": steps, "max_steps": MAX_STEPS, "seed": seed}
    return family, families[family] | {"L": sites, "tilt": tilt}, run


def outcome(seed: int) -> tuple[int, bool, list[float]]:
    """A case's clones, its verdict, and how many errors each of `NAMES` is from the exact one."""
    _, chain, run = drawn(seed)
    exact = theory.exact(**chain)
    row = gtasep_mpi.simulate(**chain, **run, threads=1, progress=False).point()
    scores = [(getattr(row, x) - getattr(exact, x)) / getattr(row, f"{x}_err") for x in NAMES]
    if "density" in chain:  # It is conserved.
        scores[NAMES.index("density")] = math.nan
    return run["clones"], row.converged, scores


def main(first: int = 1000, cases: int = 300) -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(outcome, range(first, first + cases)))
    for seed, (_, is_converged, own) in enumerate(found, start=first):
        if is_converged and np.nanmax(np.abs(own)) > 4:
            print(f"Off by {np.round(own, 1)} errors, although converged: {drawn(seed)}")
    clones, converged, scores = map(np.array, zip(*found, strict=True))
    for low, high in ((16, 128), (128, 1024), (1024, 4097), (16, 4097)):
        some = (low <= clones) & (clones < high)
        print(f"{low} to {high - 1} clones: {converged[some].sum()} of {some.sum()} converged")
        for name, own in zip(NAMES, scores[some & converged].T, strict=True):
            summary = f"mean {np.nanmean(own):+.2f}, spread {np.nanstd(own):.2f}"
            print(f"  {name:20} {summary}, largest {np.nanmax(np.abs(own)):.1f}")


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] if word != "--strong"))
