"""The solutions for any length, against brute force on short chains and the kernel on long ones."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from brute_force import outcomes, transition_matrix
from comparisons import assert_within_errors
from cuts import simulated

from gtasep_mpi import InputError, simulate
from gtasep_mpi.model import plain_step
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory import exact, predict
from gtasep_mpi.theory.matrix_product import solve_open_chain


def test_the_matrix_product_forms_equal_the_solver():
    generator = np.random.default_rng(0)
    drawn = [(*generator.uniform(0.02, 1, 3), generator.integers(1, 13)) for _ in range(40)]
    corners = itertools.product((0.5, 1), (0, 0.2, 0.5, 1), (0, 0.2, 1), (1, 2, 5))
    for p, alpha, beta, L in [*drawn, *corners]:
        for p_m in (0, p) if alpha or beta else ():
            expected = exact(p=p, p_m=p_m, L=L, alpha=alpha, beta=beta)
            current, full, profile = solve_open_chain(Point(p, p_m, int(L), alpha, beta))
            assert [current, full, *profile] == pytest.approx(
                [expected.current, expected.p_full, *expected.profile], abs=1e-10
            ), (p, p_m, L, alpha, beta)


@pytest.mark.parametrize(("alpha", "beta"), [(2, 2), (1, 9), (3, 2), (9, 10)])
def test_rounding_does_not_build_up_in_a_long_chain(alpha, beta):
    """The same paths in rational arithmetic, and of any height."""
    p, alpha, beta = Fraction(3, 5), Fraction(alpha, 10), Fraction(beta, 10)
    first = 1 - p - (p - alpha) * (p - beta) / (alpha * beta)
    weights, z = np.array([Fraction(1), *[Fraction(0)] * 151]), []
    for _ in range(300):
        after = (2 - p) * weights
        after[0] = (p / alpha + p / beta - p) * weights[0] + first * weights[1]
        after[1:] += weights[:-1]
        after[1:-1] += (1 - p) * weights[2:]
        weights = after
        z.append(weights[0])
    found = exact(p=0.6, p_m=0.6, L=300, alpha=float(alpha), beta=float(beta))
    assert found.current == pytest.approx(float(p * z[-2] / z[-1]), abs=1e-12)
    assert found.rho_last == pytest.approx(found.current / beta, abs=1e-11)


def test_extreme_rates_and_long_chains_reach_the_limit():
    for p_m, alpha, beta in itertools.product((0, 0.6), (1e-200, 0.1, 1), (1e-250, 0.2, 1)):
        rates = {"p": 0.6, "p_m": p_m, "alpha": alpha, "beta": beta}
        found, limit = exact(L=3000, **rates), predict(**rates)
        assert not limit.conjectured
        assert found.current == pytest.approx(limit.current, rel=1e-3, abs=0)
        assert found.rho_mid == pytest.approx(limit.bulk_density, abs=1e-3)
        assert np.isnan(found.clusters).all()


def ring_by_brute_force(point):
    states, matrix = transition_matrix(point)
    crossing = [sum(w for w, _, crossed in outcomes(point, state) if crossed) for state in states]
    # Lazy, so that periodic motion averages out too.
    weights = np.linalg.matrix_power((matrix + np.eye(len(states))) / 2, 4096).mean(axis=1)
    runs = np.zeros((2, point.L + 1))
    for state, weight in zip(states, weights, strict=True):
        for row, of in enumerate((True, False)):
            np.add.at(runs[row], plain_step.run_lengths(state, of, True), weight)
    return weights @ crossing, runs


def test_the_ring_equals_brute_force():
    for p, p_m, particles in itertools.product((0.3, 0.8, 1), (0, 0.5, 0.9, 1), (0, 1, 3, 5, 6, 7)):
        current, runs = ring_by_brute_force(Point(p, p_m, 7, particles=particles))
        found = exact(p=p, p_m=p_m, L=7, density=particles / 7)
        assert found.current == pytest.approx(current, abs=1e-10), (p, p_m, particles)
        assert found.p_full == (particles == 7)
        if p < 1:
            assert np.allclose([found.clusters, found.gaps], runs, atol=1e-10, rtol=0)
    long = exact(p=0.6, p_m=0.9999, L=400, density=0.5)
    assert long.current == pytest.approx(0.2985445, abs=1e-7)
    with pytest.raises(InputError, match="density alone"):
        exact(p=0.6, p_m=0.6, L=7, alpha=0.3, density=0.5)


@pytest.mark.parametrize("p_m", [0, 0.6])
def test_the_kernel_matches_the_open_chain_at_1600_sites(p_m):
    rates = {"p": 0.6, "p_m": p_m, "L": 1600}
    ends = [{"alpha": a, "beta": b} for a, b in ((0.8, 0.8), (0.3, 0.7), (0.5, 0.25))]
    results = simulated(**rates, points=ends, warmup=400_000, steps=600_000)
    for point in results:
        expected = exact(**rates, alpha=point.alpha, beta=point.beta)
        assert abs(point.current - expected.current) < 4 * point.current_err < 5e-4
        assert_within_errors(point.profile, point.profile_err, expected.profile, 32)


def test_the_kernel_matches_the_ring_at_1600_sites():
    rates = {"p": 0.6, "p_m": 0.9, "L": 1600, "density": 0.6}
    point = simulate(**rates, boundary="periodic", warmup=400_000, steps=600_000).point()
    expected = exact(**rates)
    assert abs(point.current - expected.current) < 4 * point.current_err < 2e-4
    for curve in ("clusters", "gaps"):
        values, errors = (getattr(point, name)[1:20] for name in (curve, f"{curve}_err"))
        assert_within_errors(values, errors, getattr(expected, curve)[1:20], 32)
    assert math.isnan(expected.largest_cluster[1])
