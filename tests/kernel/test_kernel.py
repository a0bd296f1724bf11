import random

import numpy as np
import pytest
from comparisons import LENGTHS, RATES, assert_follows_the_reference
from scipy import stats

from gtasep_mpi import simulate
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.model import plain_step
from gtasep_mpi.model.observables import DEFAULT_CURVES, SCALARS
from gtasep_mpi.model.parameters import STATIONARY, Point
from gtasep_mpi.stepping.stack import alone
from gtasep_mpi.theory import exact


@pytest.mark.parametrize("sites", LENGTHS)
def test_kernel_equals_the_reference_on_the_same_random_bits(sites):
    densities = np.array([0, 1, 0.02, 0.3, 0.5, 0.7, 0.95, 0.995])[:, None]
    occupation = np.random.default_rng(sites).random((LANES, sites)) < densities
    for p, p_m, alpha, beta in RATES:
        assert_follows_the_reference(Point(p, p_m, sites, alpha, beta), occupation, 70)
    for rule in (STATIONARY, 0.0, 0.15, 1.0):
        assert_follows_the_reference(
            Point(0.6, 0.9, sites, 0.4, 0.7, refill_rule=rule), occupation, 70
        )


@pytest.mark.parametrize("sites", LENGTHS)
def test_ring_equals_the_reference_on_the_same_random_bits(sites):
    generator = np.random.default_rng(sites)
    for particles in {0, 1, sites // 2, sites - 1, sites}:
        row = np.arange(sites) < particles
        occupation = np.array([generator.permutation(row) for _ in range(LANES)])
        occupation[0] = np.roll(row, -(particles // 2))  # A cluster that wraps round.
        for p, p_m in [(0.6, 0.99), (0.6, 0.6), (0.8, 1.0)]:
            assert_follows_the_reference(Point(p, p_m, sites, particles=particles), occupation, 40)


@pytest.mark.parametrize("sites", [63, 64, 65, 127, 128, 200])
def test_kernel_agrees_with_a_reference_that_has_its_own_generator(sites):
    point, generator, means = Point(0.6, 0.9, sites, 0.3, 0.8), random.Random(sites), []
    for _ in range(24):
        chain, history = [False] * sites, []
        for _ in range(1500):
            chain, left = plain_step.step(
                point, chain, lambda site, chance: generator.random() < chance
            )
            history.append((left, sum(chain) / sites))
        means.append(np.mean(history[900:], axis=0))
    fast = simulate(p=0.6, p_m=0.9, L=sites, alpha=0.3, beta=0.8, warmup=900, steps=50_000).point()
    error = np.hypot(stats.sem(means), [fast.current_err, fast.density_err])
    assert np.all(np.abs(np.mean(means, axis=0) - [fast.current, fast.density]) < 4 * error)


def test_kernel_agrees_with_the_exact_solver_at_random_parameters():
    generator, scores = np.random.default_rng(2), []
    for _ in range(30):
        rates = dict(zip(("p", "p_m", "alpha", "beta"), generator.uniform(0.05, 1, 4), strict=True))
        rates["L"] = generator.integers(1, 12)
        found = simulate(**rates, replicas=128, warmup=5000, steps=20_000, measure_every=5).point()
        truth = exact(**rates)
        for name in (*SCALARS, *DEFAULT_CURVES):
            value, error, expected = np.atleast_1d(
                getattr(found, name), getattr(found, f"{name}_err"), getattr(truth, name)
            )
            common = expected * found.samples * found.replicas > 1000
            assert np.all(value[expected == 0] == 0)
            scores += ((value - expected) / error)[common].tolist()
    assert len(scores) > 500
    assert np.abs(scores).max() < 4.5


def test_a_probability_of_one_in_a_million_is_not_rounded_away():
    found = simulate(p=0.6, p_m=0.9, L=3, alpha=1e-6, beta=0.5, replicas=64, warmup=200, steps=1e7)
    truth = exact(p=0.6, p_m=0.9, L=3, alpha=1e-6, beta=0.5)
    assert abs(found.point().current - truth.current) < 4 * found.point().current_err < 3e-7


@pytest.mark.parametrize("sites", [5, 64, 200, 13_000])
def test_cutting_a_run_anywhere_changes_nothing(sites):
    point, generator = Point(0.6, 0.9, sites, 0.7, 0.6), np.random.default_rng(3)
    whole, cut = start_block(point, 1, 0), start_block(point, 1, 0)
    whole.warmup = cut.warmup = 137
    alone(whole, 3).advance(3000)
    for until in [*sorted(generator.integers(0, 3000, 40).tolist()), 3000]:
        alone(cut, 3).advance(until)
    assert np.array_equal(whole.lattice, cut.lattice)
    assert np.array_equal(whole.streams, cut.streams)
    assert all(np.array_equal(whole.counts[name], cut.counts[name]) for name in whole.counts)
    assert whole.counts["samples"].sum(axis=0).tolist() == [len(range(137, 3000, 3))] * LANES


def test_cluster_sizes_add_up_on_a_million_sites():
    found = simulate(
        p=0.6, p_m=0.99, L=1e6, alpha=0.5, beta=0.5, replicas=8, warmup=0, steps=300
    ).point()
    sizes = np.arange(10**6 + 1)
    assert sizes @ found.clusters == pytest.approx(1e6 * found.density, rel=1e-12)
    assert sizes @ found.gaps == pytest.approx(1e6 * (1 - found.density), rel=1e-12)
    assert found.largest_cluster.sum() == pytest.approx(1)


def test_periodic_motion_is_not_sampled_in_one_phase():
    found = simulate(p=1, p_m=0, L=6, alpha=1, beta=1, warmup=100, steps=100_000).point()
    assert found.profile.tolist() == [0.5] * 6
    assert found.converged
