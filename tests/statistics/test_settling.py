"""Convergence where the bonds differ, and a jam can sit in the wrong place for long."""

import numpy as np
import pytest

from gtasep_mpi import simulate

RING = {"p": 0.6, "p_m": 0.6, "density": 0.3, "p_defect": 0.02}
FOUR_SLOW_BONDS = RING | {"L": 1000, "defect_density": 0.004, "realization": 1}


@pytest.mark.parametrize("seed", range(3))
def test_a_jam_that_has_not_settled_is_flagged_even_without_curves(seed):
    assert not simulate(**FOUR_SLOW_BONDS, warmup=10_500, curves=[], seed=seed).point().converged


def test_the_automatic_warm_up_waits_for_the_jam():
    point = simulate(**FOUR_SLOW_BONDS, curves=["profile"]).point()
    # From an independent run after 2e6 steps.
    assert point.converged and point.warmup > 1e6
    assert abs(point.current - 0.019407) < 3 * np.hypot(point.current_err, 1.1e-5)
    assert abs(point.profile[909] - 0.531) < 3 * np.hypot(point.profile_err[909], 0.027)


def test_a_jam_that_both_starts_leave_in_one_place_is_flagged():
    # Two equal slow bonds share the jam, whose split is a random walk with no drift to see.
    bonds = np.full(400, 0.6)
    bonds[[99, 299]] = 0.01
    ring = {"p": 0.6, "p_m": 0.6, "density": 0.5, "bonds": bonds, "steps": 10_000, "curves": []}
    assert not simulate(**ring, warmup=10_000).point().converged
    assert simulate(**ring, warmup=3_000_000).point().converged


@pytest.mark.parametrize("ends", [{"density": 0.4}, {"alpha": 0.5, "beta": 0.5}])
def test_relaxed_points_are_seldom_flagged(ends):
    roads = {"p_defect": 0.3, "defect_density": 0.3, "realization": range(600), "curves": []}
    results = simulate(p=0.6, p_m=0.9, L=24, **ends, **roads, warmup=5000, steps=5000, replicas=16)
    # A rate of 1% would give 6, with a standard error of 2.4.
    assert (~results["converged"]).sum() <= 6
