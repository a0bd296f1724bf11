"""Each kind of model, with each kind of start and of run: on ranks, extended, and pooled."""

import numpy as np
import pytest

from gtasep_mpi import load, simulate

CODE = """
import numpy as np
from gtasep_mpi import boolean_rule, loop_rule

def fixed(L):
    return np.arange(L) % 3 == 0

def drawn(L, rng):
    return rng.random(L) < 0.5

@loop_rule(start={start})
def loop(occupation, rng, L, p):
    left = occupation[L - 1]
    for i in range(L - 1, 0, -1):
        occupation[i] = occupation[i - 1]
    occupation[0] = rng.random() < p
    return left

@boolean_rule(start={start})
def boolean(occupation, chain, p):
    return occupation.behind() | chain.coin(p, at=1), occupation
"""
MODELS = {
    "paper": {"p_m": 0.9, "alpha": 0.5, "beta": 0.7},
    "loop": {"rule": "mine.py:loop"},
    "boolean": {"rule": "mine.py:boolean"},
    "moves": {
        "moves": {
            "hop": {"change": "10 -> 01", "rate": "p"},
            "age": {"change": "1 -> 2", "rate": 0.1},
            "turn": {"change": "2. -> 01", "rate": 0.3},
        },
        "counts": {"current": "hop / L - turn / 3"},
    },
}
STATIONARY = {"steps": 400}
TILTED = {"tilt": 0.2, "clones": 20, "warmup": 100, "steps": 400}
IN_TIME = {"times": [3, 9], "trajectories": 64}
# The keys of the run, and the start that the rule's decorator names.
RUNS = {
    "stationary": (STATIONARY, None),
    "stationary from the rule's start": (STATIONARY, "fixed"),
    "stationary from the rule's random start": (STATIONARY, "drawn"),
    "in time from a step": (IN_TIME | {"start": "step"}, None),
    "in time from random places": (IN_TIME | {"start": "random", "density": 0.5}, None),
    "in time from the stationary state": (IN_TIME | {"start": "stationary"}, None),
    "in time from a function": (IN_TIME | {"start": "mine.py:fixed"}, None),
    "in time from a random function": (IN_TIME | {"start": "mine.py:drawn"}, None),
    "in time from the rule's random start": (IN_TIME, "drawn"),
    "tilted": (TILTED, None),
    "tilted from the rule's random start": (TILTED, "drawn"),
}
CASES = [(model, run) for model in MODELS for run in RUNS if model != "paper" or not RUNS[run][1]]


@pytest.mark.mpi
@pytest.mark.parametrize(("model", "run"), CASES)
def test_a_sweep_runs_on_ranks_grows_and_pools(sweeper, monkeypatch, model, run):
    monkeypatch.chdir(sweeper.folder)
    keys, start = RUNS[run]
    (sweeper.folder / "mine.py").write_text(CODE.format(start=start))
    config = MODELS[model] | keys | {"L": 6, "replicas": 16}
    if model == "moves":  # A table has no decorator, and a replica has 64 chains.
        config |= {"start": f"mine.py:{start}"} if start else {}
        config |= {"trajectories": 2048} if "times" in keys else {}
        config |= {"warmup": 50} if "stationary" in run else {}
    if "density" in config:  # A ring has no ends.
        config = {key: value for key, value in config.items() if key not in ("alpha", "beta")}
    sweeper.run(config | {"p": [0.2, 0.8]}, ranks=2)
    # The new point comes first, so that it is the first that the trial of the code meets.
    config["p"] = [0.1, 0.2, 0.8]
    assert "1 of 3 points to do" in sweeper.run(config, ranks=2)
    grown, at_once = load(sweeper.output), simulate(**config)
    assert np.array_equal(grown["current"], at_once["current"])

    other = simulate(**config | {"p": [0.2, 0.8, 0.9]}, seed=7)
    pooled = load([sweeper.output, other]).select(p=[0.2, 0.8])
    own, others = (one.select(p=[0.2, 0.8])["current"] for one in (grown, other))
    assert (pooled["replicas"] == 32).all()
    assert pooled["current"] == pytest.approx((own + others) / 2)
