import csv
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
from programs import ROOT, SMALL, contents

from gtasep_mpi import InputError, StorageError, load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.results import COLUMNS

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


@pytest.mark.parametrize("name", ["finished", "stopped"])
def test_format_1_still_opens(name, capsys):
    for suffix, options in (("", ["--all"]), ("_clusters", ["--curve", "clusters"])):
        assert main(["export", str(FORMAT_1 / f"{name}.h5"), *options]) == 0
        expected = (FORMAT_1 / f"{name}{suffix}.csv").read_text().splitlines()
        for line, start in zip(capsys.readouterr().out.splitlines(), expected, strict=True):
            assert f"{line},".startswith(f"{start},")  # Later columns come at the end.


def test_format_1_still_continues_and_the_streams_are_unchanged(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    config, longer = folder / "sweep.yaml", folder / "longer.yaml"
    longer.write_text(config.read_text().replace("steps: 2000", "steps: 3000"))

    def run(config, name):
        command = [sys.executable, ROOT / "run.py", config, "--output", folder / name]
        subprocess.run(command, check=True, capture_output=True)
        return contents(folder / name)

    assert run(config, "stopped.h5") == run(config, "new.h5")
    with h5py.File(FORMAT_1 / "finished.h5") as old, h5py.File(folder / "new.h5") as new:
        for name in ("points", "replicas", "curves"):
            for column in old[name].dtype.names:
                assert old[name][column].tobytes() == new[name][column].tobytes(), column
        assert old["records"][()].tobytes() == new["records"][()].tobytes()
    migrated, fresh = load(folder / "finished.h5"), load(folder / "new.h5")
    for column in ("plain_current", "plain_density_err", "refill", "stream"):
        assert migrated[column].tolist() == fresh[column].tolist()
    assert run(longer, "finished.h5") == run(longer, "straight.h5")


def test_format_2_still_opens_and_continues_to_the_same_bits(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format2", tmp_path / "copy")
    assert not load(folder / "stopped.h5").complete
    command = [ROOT / "run.py", folder / "sweep.yaml", "--output", folder / "stopped.h5"]
    subprocess.run([sys.executable, *command], check=True, capture_output=True)
    with h5py.File(folder / "finished.h5") as old, h5py.File(folder / "stopped.h5") as new:
        assert old["records"][()].tobytes() == new["records"][()].tobytes()
    with (folder / "finished.csv").open() as file:
        expected = list(csv.DictReader(file))
    for name in ("finished.h5", "stopped.h5"):
        for point, row in zip(load(folder / name), expected, strict=True):
            for column in ("current", "current_err", "density", "current_variance", "stream"):
                assert getattr(point, column) == pytest.approx(float(row[column]), rel=1e-12)
            assert len(point.correlation) == 4
