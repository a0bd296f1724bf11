import itertools
import random
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from gtasep_mpi import simulate
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import pack, start_block, unpack
from gtasep_mpi.kernel.counts import IN_THE_PARTS, PARTS, no_counts
from gtasep_mpi.kernel.stack import alone
from gtasep_mpi.model import plain_step
from gtasep_mpi.model.observables import DEFAULT_CURVES, SCALARS
from gtasep_mpi.model.parameters import STATIONARY, Point
from gtasep_mpi.theory import exact

LENGTHS = [1, 2, 3, 33, 63, 64, 65, 127, 128, 200]
RATES = [
    (0.6, 0.99, 0.5, 0.7),
    (0.6, 0.6, 0.9, 0.4),
    (0.3, 0.0, 1.0, 1.0),
    (1.0, 1.0, 0.7, 0.9),
    (0.5, 1.0, 1.0, 0.8),
    (1.0, 0.4, 0.0, 1.0),
    (1e-6, 0.9, 1e-6, 0.5),
    (0.7, 1e-6, 0.6, 1e-6),
    (0.7, 0.9, 0.6, 0.0),
]


def kernels_draws(point, draws, step, lane, was):
    """The reference's decisions, read from the random bits that the kernel drew for this step."""
    at, last, sites, is_ring = step % draws.steps, (point.L - 1) // 64, point.L, point.is_ring
    has_many_rates, defect = point.has_many_rates, point.has_defects and point.defect_site
    heads, followers = draws.heads.item, draws.followers.item

    def decide(site, probability):
        if not is_ring and site in (0, sites):
            uniform = int(draws.ends[(2 * at + (site == 0)) * LANES + lane]) % 2**64
            return uniform < probability * 2**64
        word, bit = divmod(sites - site, 64)
        index = at * last + word
        if word == last:
            shared, part = divmod(at, 2**draws.sharing)
            index, bit = draws.steps * last + shared, bit + part * (64 >> draws.sharing)
        if has_many_rates:
            bits = followers if was[site % sites] else heads
            return bool(bits(index * LANES + lane) >> bit & 1)
        if site == defect:
            return int(draws.defect[at * LANES + lane]) % 2**64 < probability * 2**64
        if probability == point.p_m:
            return bool(followers(index * LANES + lane) >> bit & 1)
        assert not was[site % sites]
        return bool(heads(index // 2 * LANES + lane) >> (bit // 2 * 2 + index % 2) & 1)

    return decide


def pairs_in(chain, ring):
    sites, bits = len(chain), np.array(chain, int)
    middle = bits if ring else bits[sites // 4 : sites - sites // 4]
    return np.correlate(np.append(middle, bits * ring), middle)[:sites]


def assert_follows_the_reference(point, occupation, steps):
    block = start_block(point, 3, 0, pack(occupation))
    block.warmup, block.counts = 0, no_counts(point.L, correlations=70, parts=True)
    group, chains = alone(block), occupation.tolist()
    totals, sizes = np.zeros((2, LANES), int), defaultdict(list)
    curves = {name: np.zeros_like(block.counts[name]) for name in (*DEFAULT_CURVES, "pairs")}
    for step in range(steps):
        group.advance(step + 1)
        draws = group.room_to_draw(point)[0]
        for lane, was in enumerate(chains):
            now, left = plain_step.step(point, was, kernels_draws(point, draws, step, lane, was))
            chains[lane] = now
            clusters = plain_step.run_lengths(now, True, point.is_ring)
            totals[:, lane] += left, sum(now)
            curves["pairs"][:, lane] += pairs_in(now, point.is_ring)[: len(curves["pairs"])]
            sizes["clusters", lane] += clusters
            sizes["gaps", lane] += plain_step.run_lengths(now, False, point.is_ring)
            curves["largest_cluster"][max(clusters, default=0), lane] += 1
        assert unpack(block.lattice, point.L).tolist() == chains, (point, step)
        curves["profile"] += np.transpose(chains)
    for (name, lane), found in sizes.items():
        np.add.at(curves[name][:, lane], found, 1)
    for name, expected in curves.items():
        assert np.array_equal(block.counts[name], expected), (point, name)
    edges = np.arange(PARTS + 1) * point.L // PARTS
    in_parts = [curves["profile"][a:b].sum(axis=0) for a, b in itertools.pairwise(edges)]
    found = {name: counts.sum(axis=0) for name, counts in block.counts.items()}
    assert np.array_equal([found[name] for name in IN_THE_PARTS], in_parts)
    assert np.array_equal([found["exits"], found["particles"]], totals)
    if not point.is_ring:
        assert np.array_equal(found["heads"], curves["clusters"].sum(axis=0))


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
