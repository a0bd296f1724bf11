"""Sweeps that are no cut along one rate: the diagonal, p_m, p, and a ring's densities."""

import numpy as np
import pytest
from cuts import simulated
from ordinary import judged
from scipy.optimize import brentq
from synthetic import first_order_cut, solved, solved_points

from gtasep_mpi import simulate
from gtasep_mpi.analysis import NotEnoughData, collapse, summary
from gtasep_mpi.analysis.tasep.ring import MOST_EXCESS
from gtasep_mpi.theory import exact, predict, ring_current, triple_point

SIZES = [100, 200, 400]


def assert_close(found, truth, most_error):
    assert abs(found.value - truth) < 4 * found.error < 4 * most_error


def test_the_diagonal_gives_alpha_c_however_its_points_were_listed():
    values = np.linspace(0.1, 0.8, 13).round(6).tolist()
    tied = simulated(p=0.6, p_m=0.9, L=SIZES, alpha=values, beta="alpha")
    entries = [{"alpha": value, "beta": value} for value in values[::-1]]
    listed = simulated(p=0.6, p_m=0.9, L=SIZES, points=entries)
    assert summary(tied) == summary(listed)
    assert_close(summary(tied).find("alpha_c"), 0.409323, 0.01)
    assert_close(collapse(tied)["limit"], 0.308113, 1e-3)


def test_with_stationary_injection_the_diagonal_gives_the_higher_critical_value():
    values = {"start": 0.1, "stop": 0.8, "step": 0.05}
    found = summary(
        simulated(p=0.6, p_m=0.9, L=SIZES, alpha=values, beta="alpha", refill="stationary")
    )
    assert "alpha_c" not in [finding.quantity for finding in found]
    assert found.find("beta_c").high - found.find("beta_c").low < 0.1
    assert found.find("beta_c").low < 0.409323 < found.find("beta_c").high


def test_a_cut_along_p_m_gives_the_value_at_which_it_leaves_the_maximal_current():
    p_m = {"start": 0.6, "stop": 0.99, "step": 0.03}
    found = summary(
        simulate(p=0.6, p_m=p_m, L=SIZES, alpha=0.9, beta=0.42, curves=["profile"])
    ).find("p_m_c")
    truth = brentq(lambda value: triple_point(p=0.6, p_m=value) - 0.42, 0.6, 0.99)
    assert found.low < truth < found.high < found.low + 0.2
    assert found.at == {"p": 0.6, "alpha": 0.9, "beta": 0.42}


@pytest.mark.parametrize("kind", ["diagonal", "p", "p and p_m"])
def test_drawn_paths_through_the_solved_chains_hold_the_truth(kind):
    verdicts = []
    for seed in range(8):
        random = np.random.default_rng([2, seed])
        p, slow = random.uniform(0.2, 0.9), random.uniform(0.15, 0.55)
        along = {
            "diagonal": lambda x, p=p: (x, x, p, p),
            "p": lambda x, slow=slow: (slow, 0.9, x, 0),
            "p and p_m": lambda x, slow=slow: (0.9, slow, x, x),
        }[kind]
        points = [(L, *along(x / 20)) for L in (50, 100, 200) for x in range(1, 20)]
        verdicts += judged({kind: {"step": 0.05}}, solved_points(random, points, 3e-5))
    assert sum(verdict.kind == "transitions" for verdict in verdicts) == 8
    assert all(v.covered if v.score is None else abs(v.score) < 4 for v in verdicts)


def test_no_solved_ring_has_more_excess_current_than_a_bracket_allows():
    random = np.random.default_rng(1)
    for _ in range(300):
        rates = {"p": random.uniform(0.05, 0.98), "p_m": 1 - 10 ** random.uniform(-5, 0)}
        sites = int(10 ** random.uniform(0.7, 3))
        density = random.integers(1, sites) / sites
        state = exact(**rates, L=sites, density=density)
        excess = 1 - ring_current(**rates, density=density) / state.current
        assert 0 <= excess * (state.cluster_count - 1 + 1e-9) < MOST_EXCESS


def ring(p_m, L):
    density = {"start": 0.1, "stop": 0.9, "step": 0.1}
    return summary(simulate(p=0.6, p_m=p_m, L=L, boundary="periodic", density=density, curves=[]))


def test_a_ring_gives_its_maximal_current_and_the_density_that_carries_it():
    found, limit = ring(0.9, SIZES), predict(p=0.6, p_m=0.9, alpha=1, beta=1)
    assert_close(found.find("maximal_current"), 0.308113, 5e-4)
    assert_close(found.find("density_at_maximum"), limit.bulk_density, 5e-3)


@pytest.mark.parametrize(("p_m", "L"), [(0.9, 100), (0.999, [50, 100]), (0.9999, [50, 100, 200])])
def test_a_ring_of_one_size_or_with_long_clusters_gets_true_brackets(p_m, L):
    found, limit = ring(p_m, L), predict(p=0.6, p_m=p_m, alpha=1, beta=1)
    for finding, truth in zip(found, (limit.current, limit.bulk_density), strict=True):
        assert finding.low <= truth <= finding.high
    assert len(found.messages) == 1


@pytest.mark.parametrize(
    ("p", "alpha", "advice"),
    [(0.6, [0.2, 0.3], "form no cut"), ([0.1, 0.15, 0.2], 0.8, "widen that range")],
)
def test_a_sweep_that_allows_no_answer_is_told_what_would_give_one(p, alpha, advice):
    found = summary(solved(np.random.default_rng(0), p, 0, (50, 100, 200), alpha, 0.9, 1e-5))
    assert not [finding for finding in found if finding.quantity.endswith("_c")]
    assert advice in " ".join(found.messages)


def test_a_first_order_collapse_uses_the_exponent_that_it_is_given():
    betas = np.arange(1, 16) * 0.04
    coarse = solved(np.random.default_rng(0), 0.6, 0.6, SIZES, 0.2, betas, 3e-5)
    fine = first_order_cut(np.random.default_rng(0))
    for cut in (coarse, fine):
        right, near = (collapse(cut, transition="first-order", exponent=e) for e in (1, 0.99))
        assert right.chi2 != near.chi2 and "L^0.99)" in near.model
    with pytest.raises(NotEnoughData, match="describes no window"):
        collapse(fine, transition="first-order", exponent=0.5)
