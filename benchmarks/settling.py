"""Whether uneven chains that are called converged agree with runs of a far longer warm-up.

    python benchmarks/settling.py DRAW [--count N]

It draws until N points are converged. The test of convergence was tuned on draw 1.
"""

from __future__ import annotations

import argparse
import itertools

import numpy as np
from any_sweep import uneven_point
from numpy.typing import NDArray

from gtasep_mpi import PointResult, simulate
from gtasep_mpi.results.parts import records_of
from gtasep_mpi.storage import records

LONGER = 100
AGREEMENT = 3.0  # errors


def by_replica(point: PointResult) -> NDArray[np.float64]:
    """[the current and then each quarter's density, replica]"""
    stored, profiles = records_of(point), []
    while stored:
        size = records.whole_header(stored).size
        profiles.append(records.decode_block(stored[:size]).counts["profile"] / point.samples)
        stored = stored[size:]
    quarters = [quarter.mean(axis=0) for quarter in np.array_split(np.hstack(profiles), 4)]
    return np.array([point.replica_values["current"], *quarters])


def worst_score(point: PointResult, reference: PointResult) -> float:
    one, other = by_replica(point), by_replica(reference)
    variance = sum(values.var(axis=1, ddof=1) / values.shape[1] for values in (one, other))
    one_count = 1 / (point.replicas * np.array([point.steps, *[point.samples] * 4]))
    errors = np.maximum(np.sqrt(variance), one_count)
    return float((np.abs(one.mean(axis=1) - other.mean(axis=1)) / errors).max())


def study(draw: int, count: int) -> None:
    scores: list[float] = []
    unconverged = flagged = 0
    for number in itertools.takewhile(lambda _: len(scores) < count, itertools.count()):
        config = uneven_point(draw, number)
        point = simulate(**config, progress=False).point()
        if not point.converged:
            unconverged += 1
            continue
        longer = {"warmup": LONGER * point.warmup, "replicas": 16, "seed": config["seed"] + 10**6}
        reference = simulate(**config | longer, progress=False).point()
        scores.append(worst_score(point, reference))
        flagged += not reference.converged
        if scores[-1] > AGREEMENT or not reference.converged:
            relaxed = "" if reference.converged else "; the longer run is flagged"
            print(f"point {number}: {scores[-1]:.1f} errors{relaxed}", flush=True)
    agreeing = sum(score <= AGREEMENT for score in scores)
    print(f"{agreeing} of {count} converged points agree; the worst is {max(scores):.1f} errors")
    print(f"{unconverged} more did not converge; {flagged} of the longer runs were flagged")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draw", type=int)
    parser.add_argument("--count", type=int, default=100)
    options = parser.parse_args()
    study(options.draw, options.count)
