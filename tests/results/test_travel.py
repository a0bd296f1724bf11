"""Results that are copied, saved, converted and combined."""

import copy
import inspect
import pickle
import shutil

import numpy as np
import pytest
from comparisons import everything
from programs import ROOT, SMALL, contents

from gtasep_mpi import InputError, PointResult, analysis, load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.keys import TOP_KEYS
from gtasep_mpi.model.columns import COLUMNS

ONE = SMALL | {"p_m": 0.99, "L": 10, "alpha": 0.3}


def saved(tmp_path, name, **change):
    simulate(**ONE | change).save(tmp_path / name)
    return tmp_path / name


def test_results_points_and_fits_pickle_whole_and_outlive_their_file(tmp_path):
    results = load(saved(tmp_path, "a.h5", L=[10, 20, 40, 80], alpha=0.9, correlations=3))
    expected, fit = everything(results), analysis.extrapolate(results, correction=1)
    copies = [pickle.loads(pickle.dumps(results)), copy.deepcopy(results)]
    point, copied_fit = pickle.loads(pickle.dumps((results.point(L=20), fit)))
    (tmp_path / "a.h5").unlink()
    assert everything(copies[0]) == everything(copies[1]) == expected
    assert point.profile.tobytes() == copies[0].point(L=20).profile.tobytes()
    assert str(copied_fit) == str(fit)
    with pytest.raises(InputError, match="cannot read"):
        results.point(L=10).profile  # noqa: B018


def test_a_saved_file_is_an_ordinary_one_that_a_run_extends(sweeper):
    expected = sweeper.result(SMALL | {"steps": 6000})
    results = pickle.loads(pickle.dumps(simulate(**SMALL).select(L=130)))
    results.save(sweeper.output)
    assert everything(load(sweeper.output)) == everything(results)
    with pytest.raises(InputError, match="exists"):
        results.save(sweeper.output)
    load(sweeper.output).select(alpha=0.3).save(sweeper.output, overwrite=True)
    sweeper.run(SMALL | {"steps": 6000})
    assert contents(sweeper.output) == expected


def test_a_file_of_format_1_can_be_saved_and_combined(tmp_path):
    old = shutil.copy(ROOT / "tests/data/format1/finished.h5", tmp_path)
    load(old).save(tmp_path / "new.h5")
    assert everything(load([old, tmp_path / "new.h5"])) == everything(load(old))


def test_xarray_has_the_parameters_as_dimensions_and_the_curves():
    results = simulate(**SMALL, correlations=2)
    dataset, point = results.to_xarray(), results.point(p_m=0.99, L=10, alpha=0.9)
    cell = dataset.sel(p=0.6, p_m=0.99, L=10, alpha=0.9, beta=0.7)
    assert (cell.current, cell.gaps_err.sel(size=1)) == (point.current, point.gaps_err[1])
    assert cell.profile.dropna("site").values.tolist() == point.profile.tolist()
    assert cell.correlation.values.tolist() == point.correlation.tolist()
    assert cell.gaps.k.values.tolist() == cell.gaps["size"].values.tolist() == list(range(131))
    assert "site 1" in dataset.rho_first.attrs["description"]
    ring = simulate(p=0.6, p_m=0.9, L=[10, 20], boundary="periodic", density=[0.2, 0.5], steps=100)
    assert ring.to_xarray(curves=False).current.dims == ("p", "p_m", "L", "density")


def test_other_seeds_are_pooled_and_the_same_streams_count_once(tmp_path):
    first, other = saved(tmp_path, "a.h5"), saved(tmp_path, "b.h5", seed=6, steps=15_000)
    longer = saved(tmp_path, "c.h5", steps=8000)
    a, b, both = load(first).point(), load(other).point(), load([first, other, first]).point()
    assert both.replicas == len(both.replica_values) == 32
    assert both.current == pytest.approx((a.current + 3 * b.current) / 4)
    assert both.current_err == pytest.approx(np.hypot(a.current_err, 3 * b.current_err) / 4)
    assert both.profile[0] == pytest.approx(both.rho_first, rel=1e-4)
    assert everything(load([first, longer])) == everything(load(longer))
    load([first, other]).save(tmp_path / "pooled.h5")
    assert load([tmp_path / "pooled.h5", other, longer]).point().replicas == 32
    with pytest.raises(InputError, match="different models"):
        load([first, saved(tmp_path, "d.h5", refill="stationary")])


@pytest.mark.parametrize("noise", ["independent", "shared"])
def test_three_files_of_one_size_give_the_summary_of_one_file(tmp_path, capsys, noise):
    cut = {"alpha": np.arange(1, 11) / 10, "steps": 50_000, "measure_every": 100, "noise": noise}
    cut |= {"warmup": 20_000, "p_m": 0.9}
    files = [saved(tmp_path, f"{size}.h5", **cut, L=size) for size in (50, 100, 200)]
    printed = []
    for names in (files[::-1], [saved(tmp_path, "all.h5", **cut, L=[50, 100, 200])]):
        assert main(["scaling", *map(str, names)]) == 0
        assert (
            main(["export", *map(str, names), "--select", "L=50,200", "--select", "alpha=.3"]) == 0
        )
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] and "alpha_c" in printed[0]
    assert printed[0].count("\n0.6,0.9,") == 2


def test_a_notebook_gets_tables_and_help_names_every_key_and_attribute():
    results = simulate(**ONE | {"L": [10, 20, 40], "alpha": 0.9})
    fit = analysis.extrapolate(results)
    assert results._repr_html_().count("<tr>") == 4 and str(fit["limit"]) in fit._repr_html_()
    assert "<td>True</td>" in results.point(L=10)._repr_html_()
    source = inspect.getsource(PointResult)
    assert all(f" {name}: " in source for name in COLUMNS)
    keys = set(TOP_KEYS) - {"output"}
    assert keys < set(inspect.signature(simulate).parameters)
    assert all(key in simulate.__doc__ for key in keys)
