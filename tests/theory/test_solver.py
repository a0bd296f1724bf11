import csv
import itertools

import numpy as np
import pytest
from brute_force import stationary, transition_matrix
from programs import ROOT

from gtasep_mpi import InputError
from gtasep_mpi.model import plain_step
from gtasep_mpi.model.columns import FIRST_AXES, FIRST_SCALARS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory import exact, finite_chain


def test_solver_matches_the_reference_table():
    with (ROOT / "tests/data/exact_small_chains.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 17
    for row in rows:
        state = exact(**{name: float(row[name]) for name in FIRST_AXES})
        for name in FIRST_SCALARS:
            assert getattr(state, name) == pytest.approx(float(row[name]), abs=1e-9), (row, name)


def test_distributions_match_the_references_full_matrix():
    states, weights = stationary(Point(0.7, 0.4, 5, 0.45, 0.3))
    expected = np.zeros((3, 6))
    for state, weight in zip(states, weights, strict=True):
        clusters = plain_step.run_lengths(state, True, False)
        np.add.at(expected[0], clusters, weight)
        np.add.at(expected[1], plain_step.run_lengths(state, False, False), weight)
        expected[2, max(clusters, default=0)] += weight
    found = exact(p=0.7, p_m=0.4, L=5, alpha=0.45, beta=0.3)
    assert np.allclose([found.clusters, found.gaps, found.largest_cluster], expected, atol=1e-11)


def test_solver_refuses_exactly_where_the_stationary_state_is_not_unique():
    corners = (0.0, 0.3, 0.8, 1.0)
    for rates in itertools.product((0.5, 1.0), corners, (1, 2, 3, 4), corners, corners):
        point = Point(*rates)
        _, matrix = transition_matrix(point)
        unique = np.linalg.matrix_rank(matrix - np.eye(len(matrix)), tol=1e-10) == len(matrix) - 1
        assert (finite_chain.objection_to(point) is None) == unique, point
        if unique:
            states, weights = stationary(point)
            assert np.allclose(finite_chain.solve(point).profile, weights @ states, atol=1e-10)


def test_current_is_symmetric_in_alpha_and_beta():
    for p, p_m, a, b in np.random.default_rng(1).uniform(0.05, 1, (10, 4)):
        a, b = a * min(1, p / p_m), b * min(1, p / p_m)
        there, back = (exact(p=p, p_m=p_m, L=7, alpha=x, beta=y) for x, y in ((a, b), (b, a)))
        assert there.current == pytest.approx(back.current, abs=1e-11)


@pytest.mark.slow
def test_twenty_sites_give_the_known_product_state():
    """With p_m = p and (1 - alpha)(1 - beta) = 1 - p the sites are independent."""
    state = exact(p=0.6, p_m=0.6, L=20, alpha=0.2, beta=0.5)
    assert np.allclose(state.profile, 1 / 3, atol=1e-10)
    assert state.current == pytest.approx(0.2 * (0.6 - 0.2) / (0.6 * 0.8), abs=1e-10)


def test_too_long_a_chain_is_refused():
    with pytest.raises(InputError, match="L = 23 is too long"):
        exact(p=0.6, p_m=0.7, L=23, alpha=0.2, beta=0.5)
