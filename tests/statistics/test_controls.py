"""Control variates shrink errors, and neither bias nor harm."""

import numpy as np
import pytest

from gtasep_mpi import simulate
from gtasep_mpi.statistics import controls as control_variates
from gtasep_mpi.theory import exact

RATES = {"p": 0.6, "p_m": 0.6, "L": 200}


def corrected(*of_one_point):
    return control_variates.corrected(*(array[None] for array in of_one_point))[0]


@pytest.mark.parametrize(("alpha", "beta"), [(0.15, 0.8), (0.8, 0.15)], ids=["LD", "HD"])
def test_a_much_smaller_error_still_holds_the_exact_value(alpha, beta):
    config = RATES | {"alpha": alpha, "beta": beta, "replicas": 256, "warmup": 20_000}
    plain, found = (simulate(**config, estimator=name).point() for name in ("plain", "controlled"))
    truth = exact(**RATES, alpha=alpha, beta=beta)
    assert abs(found.current - truth.current) < 4 * found.current_err < 2 * plain.current_err
    assert abs(found.density - truth.density) < 4 * found.density_err < 4 * plain.density_err
    assert (found.plain_current, found.plain_density_err) == (plain.current, plain.density_err)
    assert found.replica_values["current"].mean() == pytest.approx(found.current, rel=1e-12)


def test_a_target_is_reached_sooner():
    config = RATES | {"alpha": 0.15, "beta": 0.8, "target_error": {"current": 1e-4}}
    plain, found = (simulate(**config, estimator=name).point() for name in ("plain", "controlled"))
    assert found.target_met and found.current_err <= 1e-4 and 4 * found.steps < plain.steps


@pytest.mark.parametrize(
    "change",
    [
        {"alpha": 0.9, "beta": 0.9},
        {"boundary": "periodic", "density": 0.5},
        {"alpha": [0, 1], "beta": [0, 1]},
        {"p": 1, "p_m": [0, 1], "alpha": 1, "beta": 1},
        {"alpha": 0.3, "beta": 0.9, "steps": 3},
        {"alpha": 1e-6, "beta": 0.9, "replicas": 8},
    ],
    ids=["MC", "a ring", "rates of 0 and 1", "no chance at all", "3 steps", "rare entries"],
)
def test_where_controls_have_nothing_to_do_they_do_no_harm(change):
    config = RATES | {"warmup": 20_000} | change
    plain, found = (simulate(**config, estimator=name) for name in ("plain", "controlled"))
    for name in ("current", "density"):
        error = np.nan_to_num(plain[f"{name}_err"])
        assert (np.abs(found[name] - plain[name]) <= 3 * error).all()
        assert (np.nan_to_num(found[f"{name}_err"]) <= 1.1 * error).all()


def test_a_replica_has_no_say_in_its_own_coefficients():
    generator = np.random.default_rng(0)
    controls, trials = generator.normal(size=(12, 4, 16)), np.ones((12, 1, 16))
    counts = 50 + 3 * controls[:, :1] + generator.normal(size=(12, 1, 16))
    changed = counts.copy()
    changed[:, 0, 5] += 40 * controls[:, 1, 5]
    before, after = ((y - corrected(y, trials, controls))[:, 0] for y in (counts, changed))
    assert np.allclose(before[:, 5], after[:, 5]) and np.abs(before[:, 5]).max() > 1
    assert not np.allclose(before[:, 6], after[:, 6])


def test_the_coefficients_are_those_of_least_squares_also_with_idle_and_repeated_controls():
    generator = np.random.default_rng(1)
    controls = generator.normal(size=(4, 5, 16))
    controls[:, 3], controls[:, 4] = 0, controls[:, 0] - controls[:, 1]
    trials = np.broadcast_to(generator.integers(5, 50, (4, 2, 1)), (4, 2, 16)).astype(float)
    counts = 7 * trials + 30 * controls[:, :2] + generator.normal(size=(4, 2, 16))
    found = corrected(counts, trials, controls)
    for which in range(2):
        y, weights, x = counts[:, which, 1:], trials[:, which, 1:], controls[:, :, 1:]
        design = np.stack([weights, *x.swapaxes(0, 1)], axis=-1) / np.sqrt(weights)[..., None]
        fitted = np.linalg.lstsq(design.reshape(-1, 6), (y / np.sqrt(weights)).ravel(), 1e-9)[0]
        expected = counts[:, which, 0] - controls[:, :, 0] @ fitted[1:]
        assert found[:, which, 0] == pytest.approx(expected, rel=1e-9)
