"""Fits on synthetic replicas, whose true answers are known."""

import json
import math

import numpy as np
import pytest
from cuts import simulated
from synthetic import continuous_cut, decaying, first_order_cut, power_law, synthetic

from gtasep_mpi import InputError, simulate
from gtasep_mpi.analysis import (
    NotEnoughData,
    collapse,
    decay,
    extrapolate,
    parabola_and_line,
    scaling,
    summary,
)
from gtasep_mpi.theory import ring_current

ROOT = math.sqrt(1 - 0.6)
CASES = {
    "fixed exponent": (power_law(1, 0), lambda r: extrapolate(r), {"limit": 0.3, "amplitude": 2}),
    "correction": (power_law(1, 30), lambda r: extrapolate(r, correction=1), {"limit": 0.3}),
    "free exponent": (
        power_law(0.7, 0),
        lambda r: extrapolate(r, exponent=None),
        {"limit": 0.3, "exponent": 0.7},
    ),
    "decay": (decaying, decay, {"decay_length": 140, "amplitude": 0.9}),
}


def coverage(case, runs):
    make, method, truth = CASES[case]
    fits = [method(make(np.random.default_rng(seed))) for seed in range(runs)]
    rates = {
        name: float(np.mean([f.intervals[name][0] <= value <= f.intervals[name][1] for f in fits]))
        for name, value in truth.items()
    }
    spreads = {
        name: math.sqrt(np.mean([((f[name].value - value) / f[name].error) ** 2 for f in fits]))
        for name, value in truth.items()
    }
    return rates, spreads, float(np.mean([f.p_value < 0.05 for f in fits]))


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth_at_their_stated_rate(case):
    runs = 60 if case == "free exponent" else 300
    rates, spreads, rejected = coverage(case, runs)
    three_errors = 3 * math.sqrt(0.95 * 0.05 / runs)
    assert all(abs(rate - 0.95) < three_errors for rate in rates.values()), rates
    assert all(abs(spread - 1) < 4 / math.sqrt(2 * runs) for spread in spreads.values()), spreads
    assert rejected < 0.05 + three_errors


@pytest.mark.parametrize(
    ("make", "truth"),
    [
        (continuous_cut, {"critical": 1 - ROOT, "exponent": 0.5, "limit": (1 - ROOT) / (1 + ROOT)}),
        (first_order_cut, {"critical": 0.25}),
    ],
    ids=["continuous", "first-order"],
)
def test_a_collapse_of_the_solved_chains_holds_the_truth(make, truth):
    """Its errors include corrections that these chains may not have, so the spread can be low."""
    runs = 30
    fits = [collapse(make(np.random.default_rng(seed))) for seed in range(runs)]
    for name, value in truth.items():
        scores = np.array([(found[name].value - value) / found[name].error for found in fits])
        assert 0.4 < np.sqrt(np.mean(scores**2)) < 1 + 3 / math.sqrt(2 * runs), name


def test_a_wrong_model_and_unconverged_points_are_warned_of():
    results = power_law(0.5, 0)(np.random.default_rng(0))
    results._rows["converged"][2] = False
    warnings = " ".join(extrapolate(results).warnings)
    assert "does not describe the data" in warnings
    assert "limit shifts by more than chance without the smallest L" in warnings
    assert "1 point did not converge" in warnings and "L=400" in warnings
    assert not extrapolate(power_law(1, 0)(np.random.default_rng(0))).warnings


def test_too_little_data_gets_a_message_and_no_number():
    generator = np.random.default_rng(0)
    series, cut = power_law(1, 0)(generator), continuous_cut(generator)
    for attempt, message in [
        (lambda: extrapolate(series.select(L=[100, 200])), "at least 3 sizes"),
        (lambda: extrapolate(power_law(9, 0)(generator), exponent=None), "does not change enough"),
        (lambda: decay(decaying(generator).select(L=[200, 400])), "at least 3 sizes"),
        (lambda: collapse(cut.select(L=[200, 400])), "at least 3 sizes"),
        (lambda: collapse(cut.select(beta=cut["beta"][:2])), "at least 3 converged values"),
    ]:
        with pytest.raises(NotEnoughData, match=message):
            attempt()
    assert scaling(series.select(L=100)) == ([], [scaling(series.select(L=200))[1][0]])
    with pytest.raises(InputError, match="select one value of beta"):
        extrapolate(cut)


@pytest.mark.parametrize(
    "cut",
    [
        {"alpha": 0.9, "beta": np.linspace(0.05, 0.25, 11)},
        {"alpha": 0.9, "beta": np.linspace(0.65, 0.95, 11)},
    ],
    ids=["all high density", "all maximal current"],
)
def test_a_cut_that_resolves_no_transition_gives_no_critical_point(cut):
    results = simulated(p=0.6, p_m=0.9, L=[100, 200, 400], **cut, warmup=100_000, steps=200_000)
    with pytest.raises(NotEnoughData):
        collapse(results)
    assert "beta_c" not in [finding.quantity for finding in summary(results)]


def test_a_current_that_does_not_depend_on_the_size_is_fitted_as_a_constant():
    def flat(seed):
        points = [(L, 0.2, 0.17, 1e-4) for L in (100, 200, 400, 800)]
        return scaling(synthetic(np.random.default_rng(seed), "current", points))[0]

    fits = [found for seed in range(100) for found in flat(seed)]
    level = [found["limit"] for found in fits if "does not depend on L" in found.model]
    # A term in 1 / L could hide in the three largest sizes, and leaves 1.22 errors open.
    assert len(level) > 90 and np.median([limit.error for limit in level]) < 1.5e-4
    assert max(abs(limit.value - 0.17) / limit.error for limit in level) < 4


def test_a_rejected_or_impossible_fit_is_a_message_and_no_result():
    fits, (message,) = scaling(power_law(0.3, 0)(np.random.default_rng(0)))
    assert not fits and "does not describe current" in message
    kinked = [(100, beta, min(beta - beta**2 / 4, 0.25), 1e-5) for beta in np.arange(1, 11) / 20]
    wide = synthetic(np.random.default_rng(0), "current", kinked)
    with pytest.raises(NotEnoughData, match="outside this range"):
        parabola_and_line(wide)


def test_parabola_and_line_find_the_point_where_they_join():
    betas = np.linspace(0.3, 0.6, 16)
    points = [(800, beta, 0.4 + 0.02 * beta - 3 * min(beta - 0.45, 0) ** 2, 1e-4) for beta in betas]
    found = parabola_and_line(synthetic(np.random.default_rng(0), "current", points))["critical"]
    assert abs(found.value - 0.45) < 3 * found.error < 0.01


def test_the_triple_point_comes_out_of_a_real_simulation():
    betas = np.linspace(0.22, 0.5, 15)
    results = simulated(
        p=0.6, p_m=0.6, L=[50, 100, 200, 400], alpha=1, beta=betas, warmup=50_000, steps=500_000
    )
    found = scaling(results)[0][0]
    assert found.kind == "continuous collapse"
    for name, truth in (("critical", 1 - ROOT), ("limit", (1 - ROOT) / (1 + ROOT))):
        assert abs(found[name].value - truth) < 3 * found[name].error < 0.01
    assert (
        json.loads(json.dumps(found.to_dict(), allow_nan=False))["without_smallest"]["critical"][
            "error"
        ]
        > 0
    )


def test_ring_current_extrapolates_to_the_closed_form():
    results = simulated(
        p=0.6,
        p_m=0.9,
        boundary="periodic",
        density=[0.2, 0.75],
        L=[60, 120, 240, 480],
        warmup=100_000,
        steps=1e6,
    )
    fits, _ = scaling(results)
    assert len(fits) == 2
    for found in fits:
        expected = ring_current(p=0.6, p_m=0.9, density=found.at["density"])
        assert abs(found["limit"].value - expected) < 3 * found["limit"].error < 1e-3


def test_a_dip_at_one_value_does_not_pin_a_transition_that_the_grid_cannot_resolve():
    betas = np.arange(1, 11) / 10 - 0.01
    results = simulate(
        p=0.45, p_m=0.9999, L=[50, 100, 200], alpha=0.2 - 0.02, beta=betas, replicas=16, steps=5e4
    )
    found = summary(results).find("first_order_beta")
    assert found.low < 0.18 < found.high
