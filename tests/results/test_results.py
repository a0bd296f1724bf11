import shutil

import h5py
import numpy as np
import pytest
from programs import ROOT, SMALL

from gtasep_mpi import InputError, StorageError, load, simulate
from gtasep_mpi.model.columns import COLUMNS

FORMAT_1 = ROOT / "tests/data/format1"


def test_simulate_and_a_file_hold_the_same_numbers(sweeper):
    sweeper.run(SMALL)
    stored, live = load(sweeper.output), simulate(**SMALL)
    assert all(stored[column].tobytes() == live[column].tobytes() for column in COLUMNS)
    for one, other in zip(stored, live, strict=True):
        assert np.array_equal(one.gaps_err, other.gaps_err, equal_nan=True)
        assert one.profile[[0, -1]].tolist() == [one.rho_first, one.rho_last]
        assert one.profile_err[-1] == pytest.approx(one.rho_last_err)
        currents = one.replica_values["current"]
        assert (currents.mean(), currents.std(ddof=1) / 4) == pytest.approx(
            (one.current, one.current_err)
        )


def test_points_are_selected_by_value():
    results = simulate(**SMALL)
    assert results.select(alpha=0.1 + 0.2, L=10)["p_m"].tolist() == [0.6, 0.99]
    assert results.point(alpha=0.9, L=130, p_m=0.6).L == 130
    assert (
        results.to_pandas().query("L == 10")["current"].tolist()
        == results.select(L=10)["current"].tolist()
    )
    with pytest.raises(InputError, match=r"alpha has \[0.3, 0.9\]"):
        results.select(alpha=0.5)
    with pytest.raises(InputError, match="4 points match"):
        results.point(L=10)
    with pytest.raises(InputError, match=r"^unknown key 'step'; did you mean 'steps'"):
        simulate(**SMALL, step=1)
    with pytest.warns(UserWarning, match="from 9 to 16"):
        simulate(**SMALL | {"replicas": 9})


@pytest.mark.parametrize(("dataset", "column"), [("points", "current"), ("curves", "profile")])
def test_an_altered_number_is_noticed(tmp_path, dataset, column):
    path = shutil.copy(FORMAT_1 / "finished.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file[dataset][column, 1] = 0.123
    with pytest.raises(StorageError, match="wrong checksum"):
        [point.profile for point in load(path)]


def test_a_newer_format_is_refused_by_name(tmp_path):
    path = shutil.copy(FORMAT_1 / "finished.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 999
    with pytest.raises(InputError, match="format version 999"):
        load(path)
