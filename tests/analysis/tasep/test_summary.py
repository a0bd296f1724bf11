"""The summary of sweeps that were written without knowing the answer."""

import json

import numpy as np
import pytest
from cuts import simulated, with_planted_bias
from draws import ordinary_sweep
from ordinary import judged
from synthetic import solved

from gtasep_mpi import InputError
from gtasep_mpi.analysis import scaling, summary
from gtasep_mpi.cli.main import main
from gtasep_mpi.theory import predict


def whole_range(step):
    return {"start": step, "stop": 1, "step": step}


def assert_right(verdicts):
    """Within 4 errors, with a transition among them, and no wider than 3 steps of the grid."""
    assert "transitions" in [verdict.kind for verdict in verdicts]
    for verdict in verdicts:
        assert verdict.covered if verdict.score is None else abs(verdict.score) < 4, verdict
        assert verdict.steps <= 3


@pytest.mark.parametrize(
    ("p", "p_m", "step", "L"),
    [
        (0.6, 0.9, 0.05, [100, 200, 400, 800]),
        (0.6, 0.9, 0.02, [50, 100, 200, 400]),
        (0.3, 0.95, 0.02, [100, 200, 400]),
        (0.6, 0.99, 0.02, [100, 200, 400, 800]),
        (0.6, 1, 0.05, [100, 200, 400]),
        (0.6, 0.2, 0.05, [50, 100, 200]),
    ],
)
def test_points_far_outside_the_window_do_not_move_the_critical_value(p, p_m, step, L):
    config = {"p": p, "p_m": p_m, "L": L, "alpha": whole_range(step), "beta": 0.9, "seed": 3}
    results = simulated(**config, replicas=16, steps=100_000)
    assert_right(list(judged(config, results)))
    with pytest.raises(AssertionError):
        assert_right(list(judged(config, with_planted_bias(results, 0.2))))
    sigma_c = predict(p=p, p_m=p_m, alpha=1, beta=1).sigma_c
    collapses = [fit["critical"] for fit in scaling(results)[0] if "critical" in fit.estimates]
    assert len(collapses) == (p_m < 1)
    for found in collapses:
        assert abs(found.value - sigma_c) < 4 * found.error


def test_small_ordinary_sweeps_are_summarized_rightly():
    drawn = (ordinary_sweep(0, number) for number in range(100))
    short = [c for c in drawn if c["L"][-1] <= 400]
    assert len(short) >= 6
    for config in short[:6]:
        config |= {"replicas": 16, "steps": 50_000}
        assert_right(list(judged(config, simulated(**config))))


def test_intervals_hold_the_truth_on_random_cuts_of_the_solved_chains():
    verdicts = []
    for seed in range(40):
        random = np.random.default_rng([1, seed])
        p, step = round(random.uniform(0.2, 0.9), 2), random.choice([0.04, 0.05, 0.1])
        along, held = random.permutation(["alpha", "beta"])
        rates = {along: np.arange(1, round(1 / step) + 1) * step, held: random.integers(2, 21) / 20}
        config = {"p": p, "p_m": random.choice([0, p])}
        results = solved(
            random, **config, L=(50, 100, 200), **rates, error=random.choice([3e-5, 1e-4])
        )
        verdicts += judged(config | rates | {along: whole_range(step)}, results)
    assert_right(verdicts)
    assert sum(verdict.kind == "transitions" for verdict in verdicts) >= 36
    assert np.mean([verdict.covered for verdict in verdicts]) >= 0.9


def test_a_grid_gets_one_answer_for_each_quantity_from_all_its_cuts():
    values = np.arange(1, 11) / 10
    grid = solved(np.random.default_rng(0), 0.6, 0.6, (50, 100, 200), values, values, 5e-5)
    found, limit = summary(grid), predict(p=0.6, p_m=0.6, alpha=1, beta=1)
    truths = {"alpha_c": limit.sigma_c, "beta_c": limit.sigma_c, "maximal_current": limit.current}
    for quantity, truth in truths.items():
        assert abs(found.find(quantity).value - truth) < 4 * found.find(quantity).error
    line = found.find("first_order_alpha", beta=0.2)
    assert line.low < 0.2 < line.high
    assert found.find("alpha_c").error < summary(grid.select(beta=1)).find("alpha_c").error
    assert len(str(found).splitlines()) < 20
    with pytest.raises(InputError, match="the summary has alpha_c"):
        found.find("gamma_c")


def test_the_two_critical_values_are_not_taken_to_be_equal():
    values = np.arange(1, 11) / 10
    grid = solved(np.random.default_rng(0), 0.6, 0.6, (50, 100, 200), values, values, 5e-5)
    grid._rows["alpha"] *= 0.7
    found = summary(grid)
    for quantity, truth in (("alpha_c", 0.7 * 0.367544), ("beta_c", 0.367544)):
        assert abs(found.find(quantity).value - truth) < 4 * found.find(quantity).error < 0.02


def test_unconverged_points_are_counted_and_change_nothing():
    cut = solved(np.random.default_rng(0), 0.6, 0, (50, 100, 200), np.arange(1, 21) / 20, 1, 5e-5)
    cut._rows["converged"][27] = False
    before = summary(cut)
    cut._rows["current"][27] += 0.01
    assert summary(cut) == before and "1 of 60 points did not converge" in str(before)


def test_two_sizes_give_a_bracket_and_say_what_to_add(sweeper, capsys):
    sweeper.run({"p": 0.6, "p_m": 0.9, "L": [100, 200], "alpha": whole_range(0.1), "beta": 0.9})
    assert main(["scaling", str(sweeper.output), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    (entry,) = printed["summary"]
    assert entry.pop("low") < 0.409323 < entry.pop("high") < 0.5
    assert entry == {
        "quantity": "alpha_c",
        "at": {"p": 0.6, "p_m": 0.9},
        "value": None,
        "error": None,
    }
    assert "add values of alpha between" in printed["messages"][0]
    assert "3 or more sizes" in printed["messages"][0]


@pytest.mark.slow
def test_any_ragged_part_of_a_grid_gets_right_answers_or_none():
    values = np.arange(0, 11) / 10
    random = np.random.default_rng(0)
    grid = solved(random, 0.6, 0, (30, 60, 120, 240), values, values[1:], 5e-5)
    config = {"p": 0.6, "p_m": 0, "alpha": whole_range(1)}
    answers = 0
    for _ in range(50):
        keep = random.random(len(grid)) < random.choice([0.3, 0.7, 1])
        for name in ("L", "alpha", "beta"):
            present = np.unique(grid[name])
            keep &= np.isin(grid[name], random.choice(present, random.integers(1, 12)))
        part = grid.subset(keep)
        scaling(part)
        for verdict in judged(config, part):
            assert verdict.covered or abs(verdict.score) < 4, verdict
            answers += 1
    assert answers > 50
