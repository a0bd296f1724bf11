import math

import brute_force
import numpy as np
import pytest

from gtasep_mpi import InputError
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory import (
    exact,
    gap_appearance,
    gap_growth_threshold,
    gap_step,
    mean_gap_step,
    predict,
    ring_current,
    triple_point,
)


@pytest.mark.parametrize(
    ("p_m", "sigma_c", "current", "density"),
    [
        (0.0, 0.367544, 0.183772, 0.5),
        (0.6, 0.367544, 0.225148, 0.612574),
        (0.9, 0.409323, 0.308113, 0.752738),
        (0.99, 0.492960, 0.438136, 0.888787),
    ],
)
def test_maximal_current_matches_independent_values(p_m, sigma_c, current, density):
    state = predict(p=0.6, p_m=p_m, alpha=0.9, beta=0.8)
    assert (state.phase, state.conjectured) == ("MC", p_m > 0.6)
    found = (state.sigma_c, state.current, state.bulk_density)
    assert found == pytest.approx((sigma_c, current, density), abs=1e-6)


@pytest.mark.parametrize("p", [0.01, 0.3, 0.75, 1.0])
def test_triple_point_of_the_two_solved_updates(p):
    for p_m in (0.0, p):
        assert triple_point(p=p, p_m=p_m) == pytest.approx(1 - math.sqrt(1 - p), abs=1e-12)


def test_conjectures_match_exact_chains_deep_in_both_phases():
    generator = np.random.default_rng(4)
    for p, p_m in [*generator.uniform((0.3, 0), (1, 0.9), (8, 2)), (1.0, 0.5), (1.0, 0.8)]:
        slow, fast = 0.03 * p, 0.7 * p
        for alpha, beta, phase in ((slow, fast, "LD"), (fast, slow, "HD")):
            rates = {"p": p, "p_m": p_m, "alpha": alpha, "beta": beta}
            short, shorter, limit = exact(L=14, **rates), exact(L=13, **rates), predict(**rates)
            assert limit.phase == phase
            assert short.current == pytest.approx(limit.current, abs=1e-8)
            assert short.rho_mid == pytest.approx(
                limit.bulk_density, abs=2e-3 * slow if phase == "HD" else 0.05 * slow
            )
            if phase == "HD":
                length = 1 / math.log(shorter.p_full / short.p_full)
                assert length == pytest.approx(limit.decay_length, rel=1e-5)


def test_values_at_the_papers_parameters():
    assert predict(p=0.6, p_m=0.99, alpha=0.6, beta=0.25).decay_length == pytest.approx(
        140.5, abs=0.05
    )
    assert predict(p=0.6, p_m=0.99, alpha=0.4, beta=0.8).bulk_density == pytest.approx(
        0.7131, abs=5e-5
    )
    assert predict(p=0.6, p_m=0.99, alpha=0.2, beta=0.2).phase == "coexistence"


@pytest.mark.parametrize(
    ("alpha", "beta", "phase"), [(0.05, 0.6, "MP"), (0.5, 0.05, "MP+CF"), (0.7, 0.9, "CF")]
)
def test_irreversible_phases_match_exact_chains(alpha, beta, phase):
    rates = {"p": 0.6, "p_m": 1, "alpha": alpha, "beta": beta}
    limit, short = predict(**rates), exact(L=14, **rates)
    assert (limit.phase, limit.conjectured) == (phase, False)
    assert (limit.current, limit.p_full) == pytest.approx((short.current, short.p_full), abs=1e-6)
    assert limit.bulk_density == pytest.approx(short.rho_mid, abs=1e-4)


def test_every_corner_of_the_parameters_has_an_answer():
    for p in (1e-6, 0.5, 1):
        for p_m in (0, 1e-6, 0.5, 1 - 1e-9, 1):
            for alpha, beta in [(0, 0.5), (0.5, 0), (1, 1), (1e-9, 1), (1, 1e-9), (0.4, 0.4)]:
                state = predict(p=p, p_m=p_m, alpha=alpha, beta=beta)
                assert 0 <= state.current <= beta * (1 + 1e-6)
                assert 0 <= state.bulk_density <= 1 + 1e-12


def test_ring_current_of_the_two_solved_updates():
    for rho in (0, 0.1, 0.5, 0.8, 1):
        parallel = (1 - math.sqrt(1 - 4 * 0.6 * rho * (1 - rho))) / 2
        assert ring_current(p=0.6, p_m=0, density=rho) == pytest.approx(parallel)
        assert ring_current(p=0.6, p_m=0.6, density=rho) == pytest.approx(
            0.6 * rho * (1 - rho) / (1 - 0.6 * rho)
        )
        assert ring_current(p=1, p_m=0, density=rho) == pytest.approx(min(rho, 1 - rho))


def test_gap_probabilities_follow_from_the_rules():
    rates = {"p": 0.6, "p_m": 0.8, "L": 6, "beta": 0.7}
    point = Point(alpha=0.3, **rates)
    from_full = brute_force.outcomes(point, (True,) * 6)
    for site in range(1, 7):
        opened = sum(weight for weight, after, _ in from_full if not after[site - 1])
        assert gap_appearance(alpha=0.3, site=site, **rates) == pytest.approx(opened)
    for site in range(2, 6):
        widths = np.zeros(3)
        for weight, after, _ in brute_force.outcomes(point, [i != site for i in range(1, 7)]):
            widths[2 - after[site - 1] - after[site]] += weight
        step = gap_step(site=site, **rates)
        assert (step.shrink, step.stay, step.grow) == pytest.approx(widths)
    with pytest.raises(InputError, match="site = 6"):
        gap_step(site=6, **rates)


def test_mean_gap_step_is_the_papers_weighted_sum():
    k = np.arange(49)
    grow = np.average(0.4 * 0.7 * 0.95 ** (k - 1.0), weights=0.95**k)
    assert mean_gap_step(p=0.6, p_m=0.95, L=50, beta=0.7).grow == pytest.approx(grow)
    balanced = mean_gap_step(
        p=0.4, p_m=0.95, L=50, beta=gap_growth_threshold(p=0.4, p_m=0.95, L=50)
    )
    assert balanced.grow == pytest.approx(balanced.shrink)
    assert gap_growth_threshold(p=0.6, p_m=0.99, L=800) == pytest.approx(1.97 * 0.6, abs=1e-3)
