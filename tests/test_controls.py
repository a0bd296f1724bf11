"""Control variates shrink errors, and neither bias nor harm."""

import numpy as np
import pytest

from gtasep_mpi import simulate
from gtasep_mpi.statistics.controls import corrected
from gtasep_mpi.theory import exact

RATES = {"p": 0.6, "p_m": 0.6, "L": 200}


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
    controls, trials = generator.normal(size=(12, 4, 16)), np.ones((12, 16))
    counts = 50 + 3 * controls[:, 0] + generator.normal(size=(12, 16))
    changed = counts.copy()
    changed[:, 5] += 40 * controls[:, 1, 5]
    before, after = (values - corrected(values, trials, controls) for values in (counts, changed))
    assert np.allclose(before[:, 5], after[:, 5]) and np.abs(before[:, 5]).max() > 1
    assert not np.allclose(before[:, 6], after[:, 6])
