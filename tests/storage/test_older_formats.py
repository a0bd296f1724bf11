"""What released versions stored. `releases.py` does the same in every mode, from their commits."""

import pickle
import shutil

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from programs import ROOT
from warm import output_of

from gtasep_mpi import analysis, load, theory
from gtasep_mpi.cli.main import main
from gtasep_mpi.kernel.counts import AT_THE_ENDS, BINNED, SITE_COUNTS, CurveCounts
from gtasep_mpi.model.observables import DEFAULT_CURVES, SCALARS
from gtasep_mpi.storage.source import Source
from gtasep_mpi.storage.workspace import Workspace

DATA = ROOT / "tests/data"
SWEEPS = ["format1", "format2", "format2/ladder", "format3"]
# The stored files have at most these counts, and so may lack any later scalar.
COUNTS = (*BINNED[:5], *SITE_COUNTS[:4], "squares", *AT_THE_ENDS, *CurveCounts._fields[:5])
LATER = tuple(name for name, scalar in SCALARS.items() if scalar.added > 1)
LATER += (*DEFAULT_CURVES[4:], "curve_flags") if DEFAULT_CURVES[4:] else ()


def columns(table):
    return {n: table[n].tobytes() for n in table.dtype.names if not n.startswith(LATER)}


def run(config, output):
    output_of(ROOT / "run.py", config, "--output", output)
    with h5py.File(output) as file:
        return [columns(file[name][()]) for name in ("points", "replicas", "curves")]


def chains_and_counts(path):
    work = Workspace(path).contents().work()
    blocks = list(Source().blocks([at for point in work.values() for at in point.values()]))
    counts = ([x.counts[name].tolist() for name in COUNTS if name in x.counts] for x in blocks)
    return [(x.lattice.tobytes(), x.streams.tobytes(), next(counts)) for x in blocks]


@pytest.mark.parametrize(
    ("file", "table", "options"),
    [
        ("format1/finished", "", ["--all"]),
        ("format1/stopped", "", ["--all"]),
        ("format1/finished", "_clusters", ["--curve", "clusters"]),
        ("format1/stopped", "_clusters", ["--curve", "clusters"]),
        ("format2/finished", "", ["--all"]),
        ("format2/ladder/finished", "", []),
        ("format2/pooled", "", ["--all"]),
        ("format3/finished", "", ["--all"]),
        ("format4/finished", "", ["--all"]),
        ("format4/loop/finished", "", ["--all"]),
        ("format5/finished", "", ["--all"]),
    ],
)
def test_export_prints_what_it_did_and_later_columns_at_the_end(file, table, options, capsys):
    assert main(["export", str(DATA / f"{file}.h5"), *options]) == 0
    expected = (DATA / f"{file}{table}.csv").read_text().splitlines()
    for line, old in zip(capsys.readouterr().out.splitlines(), expected, strict=True):
        assert f"{line},".startswith(f"{old},") if "--all" in options else line == old


@pytest.mark.parametrize("sweep", SWEEPS)
def test_a_sweep_continues_and_extends_to_the_numbers_of_a_straight_run(tmp_path, sweep):
    folder = shutil.copytree(DATA / sweep, tmp_path / "copy")
    config, finished, new = folder / "sweep.yaml", folder / "finished.h5", folder / "new.h5"
    assert not load(folder / "stopped.h5").complete
    assert run(config, folder / "stopped.h5") == run(config, new)
    assert chains_and_counts(finished) == chains_and_counts(new)
    with h5py.File(finished) as before, h5py.File(new) as now:
        for name in ("points", "replicas", "curves"):
            for column in columns(before[name][()]):
                assert before[name][column].tobytes() == now[name][column].tobytes(), column
    for old, fresh in zip(load(finished), load(new), strict=True):
        assert columns(old.replica_values) == columns(fresh.replica_values)
        for name in dir(fresh):
            if "variance" not in name and not name.startswith((*LATER, "replica_values")):
                assert repr(getattr(old, name)) == repr(getattr(fresh, name)), name
    config.write_text(config.read_text().replace("steps: ", "steps: 1"))
    assert run(config, finished) == run(config, folder / "straight.h5")


@pytest.mark.parametrize("sweep", ["format4", "format4/loop", "format5"])
def test_a_users_code_continues_to_the_numbers_that_it_gave(tmp_path, sweep):
    folder = shutil.copytree(DATA / sweep, tmp_path / "copy")
    assert not load(folder / "stopped.h5").complete
    with h5py.File(folder / "finished.h5") as file:
        stored = [columns(file[name][()]) for name in ("points", "replicas", "curves")]
    assert run(folder / "sweep.yaml", folder / "stopped.h5") == stored


def test_pickled_results_open_and_once_saved_are_the_file_of_their_sweep(tmp_path):
    results, point = pickle.loads((DATA / "pickles/results_0.2.pickle").read_bytes())
    stored = load(DATA / "format2/ladder/finished.h5")
    assert results["current"].tolist() == stored["current"].tolist()
    assert point.correlation.tolist() == next(iter(stored)).correlation.tolist()
    assert point.replica_values["density"].mean() == pytest.approx(point.density)
    results.save(tmp_path / "saved.h5")
    assert load(tmp_path / "saved.h5")._rows.tobytes() == stored._rows.tobytes()


def test_fits_a_summary_and_a_diagram_that_version_0_2_pickled_still_work():
    stored = pickle.loads((DATA / "pickles/analysis_0.2.pickle").read_bytes())
    assert len(stored["fits"]) == 8
    for fit, text, curve in zip(stored["fits"], stored["printed"], stored["curves"], strict=True):
        again = pickle.loads(pickle.dumps(fit))
        assert type(fit) is analysis.Fit and str(fit) == str(again) == text
        assert again._curve(fit._data.L, fit._data.x) == pytest.approx(curve, rel=1e-9)
        assert analysis.plot_fit(fit, Figure().subplots()).lines
    assert "exact: 0.367544" in str(stored["summary"])
    assert isinstance(stored["diagram"], analysis.PhaseDiagram)


def test_what_version_0_5_pickled_opens_though_its_modules_have_moved():
    stored = pickle.loads((DATA / "pickles/analysis_0.5.pickle").read_bytes())
    assert len(stored) == 6
    for thing, text in stored.values():
        assert str(thing) == str(pickle.loads(pickle.dumps(thing))) == text
        if isinstance(thing, analysis.Fit):
            assert analysis.plot_fit(thing, Figure().subplots()).lines


@pytest.mark.parametrize("sweep", SWEEPS)
def test_the_cluster_count_is_filled_in_from_the_counts(sweep):
    points = list(load(DATA / sweep / "finished.h5"))
    assert points
    for point in points:
        counts = point.replica_values["cluster_count"]
        assert point.cluster_count == pytest.approx(point.clusters.sum(), rel=1e-12)
        assert point.cluster_count_err == pytest.approx(counts.std(ddof=1) / len(counts) ** 0.5)


def test_a_damaged_record_costs_only_the_scalars_that_need_it(tmp_path):
    path = shutil.copy(DATA / "format1/finished.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["records"][200:210] = 0
    with pytest.warns(UserWarning, match="has a damaged record"):
        results = load(path)
    assert np.isnan(results["cluster_count"]).all() and (results["current"] > 0).all()


def test_all_that_version_0_1_could_pickle_still_works():
    state, limit, diagram = pickle.loads((DATA / "pickles/version_0.1.pickle").read_bytes())
    rates = {"p": 0.6, "p_m": 0.9, "alpha": 0.8, "beta": 0.3}
    assert state.cluster_count == pytest.approx(theory.exact(**rates, L=5).cluster_count)
    assert vars(limit) == pytest.approx(vars(theory.predict(**rates)), nan_ok=True)
    assert diagram.region.tolist() == diagram.phase.tolist() and "region" in repr(diagram)
