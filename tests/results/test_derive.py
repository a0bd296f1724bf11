"""Functions of means."""

import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from gtasep_mpi import InputError, analysis, load, simulate, theory
from gtasep_mpi.analysis.fitting.data import data_of

CHAIN = {"p": 0.6, "p_m": 0.6, "L": 20, "alpha": 0.2, "beta": 0.8, "steps": 20_000}


def speed(current, density):
    return current / density


def test_the_error_is_that_of_a_textbook_jackknife():
    point = simulate(**CHAIN).derive(speed=speed, slow=lambda speed, L: math.log(L * speed)).point()
    values = point.replica_values
    without = [
        speed(*(np.delete(values[n], i).mean() for n in ("current", "density"))) for i in range(32)
    ]
    assert point.speed == point.current / point.density
    assert point.speed_err == pytest.approx(np.std(without) * 31**0.5, rel=1e-9)
    assert point.slow_err == pytest.approx(point.speed_err / point.speed, rel=1e-3)


@pytest.mark.parametrize("kind", ["pooled", "controlled", "disorder"])
def test_a_linear_function_has_the_scalars_own_error(kind):
    results = {
        "pooled": lambda: load([simulate(**CHAIN), simulate(**CHAIN | {"steps": 5000}, seed=1)]),
        "controlled": lambda: simulate(**CHAIN, estimator="controlled"),
        "disorder": lambda: simulate(
            **CHAIN, p_defect=0.2, defect_density=0.2, realization=range(6)
        ).averaged(),
    }[kind]()
    point = results.derive(twice=lambda current: 2 * current).point()
    assert point.twice_err == pytest.approx(2 * point.current_err, rel=1e-9)
    assert point.replica_values["twice"] == pytest.approx(
        2 * point.replica_values["current"], rel=0.02
    )


def test_fits_see_the_noise_that_derived_points_share():
    cut = simulate(**CHAIN | {"alpha": [0.2, 0.21]}, noise="shared").derive(
        twice=lambda current: 2 * current
    )
    own, plain = (data_of(cut, name, "alpha").scatter for name in ("twice", "current"))
    assert own == pytest.approx(plain, abs=1e-9) and own[0] @ own[1] > 0.8


def test_it_is_selected_plotted_extrapolated_and_saved_like_any_scalar(tmp_path):
    series = simulate(**CHAIN | {"L": [50, 100, 200, 400], "steps": 1e5}).derive(speed=speed)
    series.save(tmp_path / "a.h5")
    again = pickle.loads(pickle.dumps(load(tmp_path / "a.h5")))
    assert again.select(L=100)["speed_err"][0] == series.point(L=100).speed_err
    assert analysis.plot_cut(again, "L", "speed", Figure().subplots()).get_ylabel() == "speed"
    limit = analysis.extrapolate(again, "speed")["limit"]
    infinite = theory.predict(p=0.6, p_m=0.6, alpha=0.2, beta=0.8)
    assert abs(limit.value - infinite.current / infinite.bulk_density) < 4 * limit.error < 0.01
    both = load([series, simulate(**CHAIN | {"L": 50, "steps": 1e5}, seed=1).derive(speed=speed)])
    assert 0.5 < both.point(L=50).speed_err / series.point(L=50).speed_err < 0.9


def test_a_point_where_it_has_no_value_gets_nan_and_bad_requests_are_refused():
    results = simulate(**CHAIN | {"alpha": [0, 0.2]})
    first = results.derive(speed=lambda current: current)
    found = first.derive(speed=speed)
    assert first["speed"].tolist() == first["current"].tolist()
    assert (
        np.isnan(found["speed"]).tolist() == np.isnan(found["speed_err"]).tolist() == [True, False]
    )
    for functions, cause in [
        ({"current": speed}, "is taken"),
        ({"x": lambda curent: 1}, r"test_derive.py:\d+: .* takes curent"),
        ({"x": lambda profile: 1}, "takes profile"),
        ({"x": lambda L: L}, "takes no scalar"),
        ({"x": lambda current: [current, 1]}, r"test_derive.py:\d+: .*TypeError"),
        ({"x": 3}, "takes functions"),
    ]:
        with pytest.raises(InputError, match=cause):
            results.derive(**functions)
