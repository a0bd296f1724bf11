"""Error bars mean what they say, in every mode of sampling."""

import math

import brute_force
import numpy as np
import pytest

from gtasep_mpi import simulate
from gtasep_mpi.model.observables import SCALARS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory import exact

RATES = {"p": 0.6, "p_m": 0.9, "L": 8, "alpha": 0.35, "beta": 0.4}
RUNS = 300
MODES = {
    "fixed": {"warmup": 1000, "steps": 10_000},
    "automatic warm-up": {"warmup": "auto", "steps": 2000},
    "target error": {
        "warmup": 1000,
        "steps": 1000,
        "target_error": {"current": 5e-4, "density": 2e-3},
    },
    "ladder": {"warmup": 500, "steps": 5000, "ladder": "alpha", "alpha": [0.1, 0.35, 0.9]},
    "shared and controlled": {
        "noise": "shared",
        "estimator": "controlled",
        "warmup": 1000,
        "steps": 1000,
        "target_error": {"current": 4e-4},
    },
    "shared ladder": {
        "noise": "shared",
        "warmup": 500,
        "steps": 5000,
        "ladder": "alpha",
        "alpha": [0.1, 0.35, 0.9],
    },
    "all three": {
        "ladder": "beta",
        "beta": [0.1, 0.4, 0.9],
        "target_error": {"current": 1e-3},
        "steps": 500,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_errors_are_calibrated(mode):
    config, truth = RATES | {"replicas": 32, "measure_every": 10} | MODES[mode], exact(**RATES)
    runs = [simulate(**config, seed=seed, threads=1).point(**RATES) for seed in range(RUNS)]
    spreads = {}
    for name in SCALARS:
        scores = [
            (getattr(r, name) - getattr(truth, name)) / getattr(r, f"{name}_err") for r in runs
        ]
        spreads[name] = round(float(np.std(scores)), 3)
        assert abs(np.mean(scores)) < 4 / math.sqrt(RUNS), name
    for name in ("profile", "clusters", "gaps", "largest_cluster"):
        scores = [
            ((getattr(r, name) - getattr(truth, name)) / getattr(r, f"{name}_err"))[1:4]
            for r in runs
        ]
        spreads[name] = round(float(np.std(scores)), 3)
    print(mode, spreads)
    assert all(0.85 < spread < 1.2 for spread in spreads.values()), spreads
    assert sum(not run.converged for run in runs) <= 4  # 0.9 expected at most
    for name, target in config.get("target_error", {}).items():
        assert all(run.target_met and getattr(run, f"{name}_err") <= target for run in runs)


@pytest.mark.slow
def test_stopping_at_a_target_does_not_shrink_the_reported_error():
    config = RATES | {"warmup": 500, "replicas": 16, "threads": 1}
    target = {"steps": 1000, "target_error": {"current": 5e-4}}
    stopped = [simulate(**config, **target, seed=seed).point() for seed in range(600)]
    variances = [run.current_err**2 * run.replicas * run.steps for run in stopped]
    fixed = simulate(**config | {"replicas": 40_000}, steps=20_000).point()
    truth = fixed.current_err**2 * fixed.replicas * fixed.steps
    error = math.hypot(np.std(variances) / math.sqrt(600), truth * math.sqrt(2 / 40_000))
    print(
        "variance of stopped runs over that of fixed ones",
        np.mean(variances) / truth,
        error / truth,
    )
    assert abs(np.mean(variances) - truth) < 4 * error


@pytest.mark.parametrize("replicas", [8, 104])
@pytest.mark.parametrize(("alpha", "beta"), [(0.25, 0.25), (0.2, 0.8), (0.8, 0.2), (1, 1), (0, 0)])
def test_a_run_far_too_short_to_relax_is_flagged(alpha, beta, replicas):
    found = simulate(
        p=0.6, p_m=0.9, L=1600, alpha=alpha, beta=beta, warmup=10, steps=1000, replicas=replicas
    )
    assert not found.point().converged


def test_automatic_warmup_outlasts_a_slow_wall_and_equals_a_fixed_run_of_that_length():
    config = {"p": 0.6, "p_m": 0.9, "L": 100, "alpha": 0.2, "beta": [0.2, 0.9], "steps": 100_000}
    slow, fast = simulate(**config, warmup="auto")
    assert slow.converged and fast.converged
    assert slow.warmup > 3 * slow.tau_density > 3 * fast.tau_density
    fixed = simulate(**config, warmup=slow.warmup).point(beta=0.2)
    assert np.array_equal(fixed.replica_values, slow.replica_values)


def test_autocorrelation_time_of_one_site_is_that_of_its_two_state_chain():
    found = simulate(
        p=0.6, p_m=0, L=1, alpha=0.02, beta=0.03, replicas=2000, steps=20_000, measure_every=1
    )
    memory = 1 - 0.02 - 0.03
    expected = (1 + memory) / (2 * (1 - memory))
    assert abs(found.point().tau_density - expected) < 4 * expected * math.sqrt(2 / 2000)


def test_a_point_that_hits_the_cap_is_flagged():
    found = simulate(**RATES, target_error={"current": 1e-7}, max_steps=50_000).point()
    assert (found.steps, found.target_met) == (50_000, False)


def test_what_was_never_seen_has_no_error_bar_and_what_never_varied_has_one_count():
    found = simulate(p=0.6, p_m=0.6, L=200, alpha=1, beta=0.9, warmup=20_000, steps=10_000).point()
    assert found.p_full == 0 and math.isnan(found.p_full_err)
    assert (found.rho_first, found.rho_first_err) == (1, 1 / (32 * 100))


def test_a_ladder_shows_hysteresis_when_it_is_climbed_too_fast():
    config = {
        "p": 0.6,
        "p_m": 0.9,
        "L": 400,
        "alpha": [0.05, 0.25, 0.9],
        "beta": 0.25,
        "steps": 2000,
    }
    middle = simulate(**config, ladder="alpha", warmup=10_000).point(alpha=0.25)
    assert middle.hysteresis > 5 * middle.hysteresis_err
    assert not middle.converged


def test_refinement_closes_in_on_the_first_order_line():
    found = simulate(
        p=0.6,
        p_m=0.9,
        L=400,
        alpha=np.arange(1, 11) / 20,
        beta=0.23,
        steps=200_000,
        refine={"rounds": 5},
        curves=[],
    )
    alpha, steepest = found["alpha"], np.argmax(np.diff(found["density"]) / np.diff(found["alpha"]))
    assert abs(alpha[steepest : steepest + 2].mean() - 0.23) < 0.002
    assert alpha[steepest + 1] - alpha[steepest] < 0.002
    assert len(found) < 30


def test_ring_current_matches_the_full_matrix():
    found = simulate(p=0.6, p_m=0.9, L=7, boundary="periodic", density=[2 / 7, 5 / 7], replicas=64)
    for particles in (2, 5):
        ring = found.point(density=particles / 7)
        expected = brute_force.current(Point(0.6, 0.9, 7, particles=particles))
        assert abs(ring.current - expected) < 4 * ring.current_err
        assert ring.converged and ring.density == particles / 7
