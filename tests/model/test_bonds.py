"""Chains whose bonds differ, against the reference rules, brute force and exact values."""

import math
from dataclasses import replace
from fractions import Fraction

import brute_force
import numpy as np
import pytest
from comparisons import LENGTHS, assert_equal_to_lone_chains, assert_follows_the_reference

from gtasep_mpi import experiments, simulate
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.kernel.bond_bits import CERTAIN, FIRST_DIGIT, planes_of
from gtasep_mpi.kernel.draws import chances_of
from gtasep_mpi.model.parameters import checked_point
from gtasep_mpi.stepping.stack import alone
from gtasep_mpi.theory import exact

BONDS = [0.9, 0.3, 0.7, 0.5, 0.2, 0.8, 0.6]
# From other solvers: the open chain's current and density, and the ring's current and rho_first.
TABLE = {
    0: (0.128067990520, 0.493770686793, 0.119648685408, 0.236072942215),
    0.3: (0.134872598835, 0.526793358750, 0.122195687723, 0.233568720638),
    0.6: (0.146878413829, 0.566294942065, 0.126241003853, 0.233848055630),
    0.9: (0.166795773233, 0.601507255271, 0.131928083190, 0.254962051100),
}
OPEN, RING = {"alpha": 0.4, "beta": 0.7}, {"density": 3 / 8}


def uneven_points(sites, ring, p_m):
    """A defect on the first, a middle and the last bond; disorder; and a rate for each bond."""
    ends = (None, None, "paper", 0.5) if ring else (0.5, 0.7)
    count = sites - (not ring)
    rates = np.random.default_rng(sites).choice([1e-9, 0.123, 0.5, 0.6, 0.77, 1], count)
    places = sorted({1, max(count - 63, 1), -(-count // 2), count})
    kinds = [{"p_defect": 0.3, "defect_at": place / sites} for place in places]
    kinds += [{"p_defect": 0.9, "defect_density": 0.3}, {"bonds": rates}]
    return [checked_point(0.6, p_m, sites, *ends, **kind) for kind in kinds]


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.parametrize("sites", LENGTHS[1:])
def test_the_kernel_equals_the_reference_on_the_same_random_bits(sites, ring):
    generator = np.random.default_rng(sites)
    for point in (point for p_m in (0.6, 0.9) for point in uneven_points(sites, ring, p_m)):
        row = np.arange(sites) < round(sites / 2)
        occupation = np.array([generator.permutation(row) for _ in range(LANES)])
        assert_follows_the_reference(point, occupation, 25)


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.parametrize("sites", [2, 64, 65, 200])
def test_points_that_share_noise_equal_lone_chains(sites, ring):
    for point in uneven_points(sites, ring, 0.9):
        if point.has_many_rates:
            changes = [{"particles": n % sites} if ring else {"alpha": n / 5} for n in range(5)]
        else:
            changes = [{"p_defect": rate} for rate in (0.1, 0.3, 0.6, 0.8, 1.0)]
        assert_equal_to_lone_chains([replace(point, **change) for change in changes])


def test_each_threshold_is_exact_to_2_to_the_minus_50():
    rates = [*np.random.default_rng(0).random(100), 1, 1 - 2**-53, 0.6, 1e-13, 1e-300]
    point = checked_point(0.6, 0.9, None, 1, 1, bonds=rates)
    planes = planes_of(point).swapaxes(0, 1).reshape(2, -1, 2).view(np.uint64).tolist()
    for bond, rate in enumerate(rates, start=1):
        word, bit = divmod(point.L - bond, 64)
        wanted = (min(1, Fraction(rate) * Fraction(0.9) / Fraction(0.6)), Fraction(rate))
        lone = chances_of(checked_point(0.6, 0.9, 9, 1, 1, p_defect=rate))[-2:]
        for kind in (0, 1):
            digits = [plane[kind] >> bit & 1 for plane in planes[word]]
            fraction = sum(Fraction(d, 2 << n) for n, d in enumerate(digits[FIRST_DIGIT:]))
            assert abs(digits[CERTAIN] + fraction - wanted[kind]) < 2**-50
            assert abs(Fraction(lone[kind], 2**62) - wanted[kind]) < 2**-50


def test_a_bit_says_whether_numpys_own_generator_fell_below_the_threshold():
    rates = np.random.default_rng(1).random(63)
    block = start_block(checked_point(0.6, 0.3, None, 1, 1, bonds=rates), 0, 0)
    group, rows, words = alone(block), 16 * 200 + 100, np.zeros((4, LANES), object)
    for place in np.ndindex(words.shape):
        generator = np.random.SFC64()
        state = np.append(block.streams[:96].reshape(3, 4, LANES)[:, *place], 1).view(np.uint64)
        generator.state = generator.state | {"state": {"state": state}}
        words[place] = generator.random_raw(rows)
    words = np.array(words.tolist()).transpose(2, 0, 1).reshape(-1, LANES)[400:]  # past the ends'
    group.advance(1)
    draws, used = group.room_to_draw(block.point)[0], []
    digits = (words[..., None] >> np.arange(1, 64, dtype=np.uint64) & 1).astype(object)
    thresholds = [np.array([int(r * 2**64) for r in x[::-1]], object) for x in (rates / 2, rates)]
    for step in range(200):
        for count in range(12, 65, 4):  # The least number of digits that decides every site.
            weights = np.array([1 << n for n in reversed(range(count))], object)
            drawn = np.tensordot(weights, digits[sum(used) : sum(used) + count], 1)
            if all((drawn != limit >> (64 - count)).all() for limit in thresholds):
                break
        used.append(count)
        for bits, limit in zip((draws.followers, draws.heads), thresholds, strict=True):
            found = bits[step * LANES : (step + 1) * LANES, None] >> np.arange(1, 64) & 1
            assert np.array_equal(found, drawn < limit >> (64 - count))
    assert max(used) > 12


@pytest.mark.parametrize("p_m", TABLE)
def test_the_solver_and_the_simulation_give_the_table(p_m):
    chains = {"open": OPEN | {"bonds": BONDS}, "periodic": RING | {"bonds": [*BONDS, 0.4]}}
    wanted = iter(TABLE[p_m])
    for (boundary, chain), other in zip(chains.items(), ("density", "rho_first"), strict=True):
        state = exact(p=0.6, p_m=p_m, **chain)
        found = simulate(p=0.6, p_m=p_m, **chain, boundary=boundary, measure_every=5).point()
        for name in ("current", other):
            assert getattr(state, name) == pytest.approx(next(wanted), abs=1e-10)
            assert abs(getattr(found, name) - getattr(state, name)) < 4 * getattr(
                found, f"{name}_err"
            )


@pytest.mark.parametrize("ring", [False, True])
def test_the_solvers_agree_with_brute_force(ring):
    points = uneven_points(5, ring, 0.9)[:-1]
    for point in points:
        state = exact(**point.stated())
        assert state.current == pytest.approx(brute_force.current(point), abs=1e-10)


def test_the_laws_of_long_chains():
    rates = np.random.default_rng(0).uniform(0.3, 0.8, 199)
    common = {"p": 0.6, "warmup": 50_000, "steps": 200_000}

    def run(p_m, alpha, beta, bonds):
        return simulate(**common, p_m=p_m, alpha=alpha, beta=beta, bonds=bonds).point()

    parallel, backward = run(0, 0.4, 0.7, rates), run(0.6, 0.4, 0.7, rates)
    current, density = backward.current, backward.density / (1 + backward.current)
    error = math.hypot(parallel.current_err, backward.current_err)
    assert abs(parallel.current - current / (1 + current)) < 4 * error < 1e-3
    assert abs(parallel.density - density) < 4 * math.hypot(
        parallel.density_err, backward.density_err
    )
    forth, back = run(0.7, 0.4, 0.7, rates), run(0.7, 0.7, 0.4, rates[::-1])
    assert abs(forth.current - back.current) < 4 * math.hypot(forth.current_err, back.current_err)
    certain = simulate(p=1, p_m=[0, 1], L=200, alpha=1, beta=1, p_defect=0.3)
    assert (abs(certain["current"] - [0.3 / 1.3, 0.3]) < 4 * certain["current_err"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["plain", "controlled"])
def test_errors_are_calibrated_on_drawn_short_chains(estimator):
    scores = []
    for seed in range(300):
        random = np.random.default_rng([17, seed])
        chain = dict(zip(("p", "p_m", "alpha", "beta"), random.uniform(0.1, 1, 4), strict=True))
        sites, defect = int(random.integers(2, 11)), {"p_defect": random.uniform(0.1, 1)}
        chain |= [
            {"bonds": random.uniform(0.1, 1, sites - 1)},
            {"L": sites, **defect, "defect_at": random.integers(1, sites) / sites},
            {"L": sites, **defect, "defect_density": 0.4, "realization": seed},
        ][seed % 3]
        run = {"warmup": 3000, "steps": 20_000, "measure_every": 5, "estimator": estimator}
        found, truth = simulate(**chain, **run, seed=seed, threads=1).point(), exact(**chain)
        scores.append(
            [
                (getattr(found, name) - getattr(truth, name)) / getattr(found, f"{name}_err")
                for name in ("current", "density")
            ]
        )
    spreads, means = np.std(scores, axis=0), np.mean(scores, axis=0)
    print(estimator, "spreads", spreads, "means", means)
    assert ((spreads > 0.9) & (spreads < 1.15)).all() and (abs(means) < 4 / math.sqrt(300)).all()


def test_experiments_take_the_same_keywords():
    chain = {"p": 1, "p_m": 1, "L": 20, "alpha": 1, "beta": 1}
    waits = experiments.headways(**chain, p_defect=0.3, warmup=100, site=10)
    assert abs(waits.probability[2] - 0.7 * 0.3) < 4 * waits.probability_err[2] < 0.01
    blocked = chain | {"bonds": [1] * 4 + [1e-12] + [1] * 14}
    assert experiments.space_time(**blocked, steps=3, warmup=50).sum(axis=1).tolist() == [5] * 3
    assert experiments.evolve("empty", [50], **blocked, replicas=8).profile.sum() == 5
