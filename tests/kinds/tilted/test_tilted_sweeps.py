"""Tilted runs where they meet the rest: configs, files, commands, plots and the report."""

import csv
import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import yaml
from comparisons import everything
from programs import ROOT

from gtasep_mpi import InputError, analysis, boolean_rule, load, simulate, theory
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.config.parse import read_config

CHAIN = {"p": 0.6, "p_m": 0.9, "L": 6, "alpha": 0.3, "beta": 0.5}
SWEEP = CHAIN | {"L": [4, 6], "tilt": [-0.3, 0, 0.5], "clones": 32, "steps": 1500, "replicas": 16}
OWN = "def first(occupation):\n    return occupation[:, 0]\n"
HOP = {"hop": {"change": "10 -> 01", "rate": 1}}


@pytest.fixture(scope="module")
def tilts():
    return simulate(**SWEEP)


@pytest.fixture
def gtasep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(config, *arguments, code=0):
        (tmp_path / "sweep.yaml").write_text(yaml.safe_dump(config))
        assert main(arguments) == code, capsys.readouterr()
        return "".join(capsys.readouterr())

    return run


def profile_of_pairs(occupation):
    return occupation[:, 1:] & occupation[:, :-1]


def generating_function(occupation):
    return occupation[:, 0]


@boolean_rule
def with_clones(occupation, chain, clones):
    return chain.coin(clones), occupation


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tilt": None, "clones": 100}, "clones belongs to a tilted run; add `tilt`"),
        ({"tilt": None, "tilted": "current"}, "add `tilt`"),
        ({"tilted": "hops"}, "not one of current"),
        ({"clones": 3}, "at least 8"),
        ({"clones": 100.5}, "whole number"),
        ({"tilt": float("inf")}, "tilt"),
        ({"clones": 10**6, "L": 101}, "clones times L is 101,000,000"),
        ({"clones": 10**7}, "MB"),
        ({"start": "empty", "times": 5}, "asks both for a run in time"),
        ({"ladder": "alpha", "alpha": [0.1, 0.2]}, "ladder has no meaning under a tilt"),
        ({"refine": 2, "alpha": [0.1, 0.2, 0.3]}, "refine has no meaning"),
        ({"noise": "shared"}, "noise has no meaning"),
        ({"estimator": "controlled"}, "estimator has no meaning"),
        ({"correlations": 2}, "correlations has no meaning"),
        ({"curves": ["profile"]}, "curves has no meaning"),
        ({"points": [{"measure_every": 2}]}, "measure_every has no meaning"),
        ({"observables": [profile_of_pairs]}, "profile_of_pairs is a curve"),
        ({"observables": [generating_function]}, "needs the name generating_function"),
        ({"target_error": {"rho_mid": 0.1}}, "rho_mid is not measured"),
        ({"target_error": {"tilted_variance": 0.1}}, "tilted_variance is not measured"),
        ({"tilt": None, "points": [{"tilt": 1}, {"L": 3}]}, "key 'tilt' is missing"),
    ],
)
def test_what_has_no_meaning_under_a_tilt_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        sweep_from(CHAIN | {"tilt": 0.1} | keys)


def test_a_tilt_needs_a_count_and_its_own_names():
    with pytest.raises(InputError, match="has no `counts`"):
        sweep_from({"moves": HOP, "L": 4, "density": 0.5, "tilt": 1})
    with pytest.raises(InputError, match="needs the name clones"):
        sweep_from({"rule": with_clones, "L": 4, "clones": 0.5, "tilt": 1})
    row = simulate(rule=with_clones, L=4, clones=0.25, steps=1000, measure_every=1).point()
    assert abs(row.density - 0.25) < 4 * row.density_err


def test_the_tilt_and_the_clones_can_follow_the_length():
    keys = {"L": [4, 16], "tilt": "1 / L**0.5", "clones": "10.1 * L", "curves": []}
    efforts = sweep_from(CHAIN | keys | {"noise": "independent"}).efforts
    assert [(x.value_of("tilt"), x.value_of("clones"), e.copies) for x, e in efforts.items()] == [
        (0.5, 40, 40),
        (0.25, 162, 162),
    ]
    assert all(read_config(path).efforts for path in ROOT.glob("configs/tilted_*.yaml"))


@pytest.mark.mpi
def test_more_steps_replicas_and_tilts_extend_a_file_to_the_same_bits(sweeper, tilts):
    sweeper.run(SWEEP | {"tilt": [0, 0.5], "steps": 777, "warmup": 333, "replicas": 8}, ranks=2)
    sweeper.run(SWEEP | {"warmup": 333}, ranks=2)
    assert everything(load(sweeper.output)) == everything(simulate(**SWEEP, warmup=333))
    sweeper.output.unlink()
    sweeper.run(SWEEP, ranks=3)
    assert everything(load(sweeper.output)) == everything(tilts)


def test_stored_clones_cannot_take_another_observable_or_kind(gtasep, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    config = SWEEP | {"steps": 10, "warmup": 10}
    gtasep(config, "run", "sweep.yaml")
    stationary = {key: x for key, x in config.items() if key not in ("tilt", "clones")}
    for other in (config | {"observables": "mine.py:first"}, stationary):
        assert "a run that tilts current" in gtasep(other, "run", "sweep.yaml", code=2)


def test_the_commands_know_a_tilted_run(gtasep, tilts):
    forecast = gtasep(SWEEP, "run", "sweep.yaml", "--dry-run")
    assert "core-hours" in forecast and "cheaper" not in forecast
    assert "sweep.yaml" in gtasep(SWEEP, "jobscript", "sweep.yaml", "--ranks", "4")
    for options in ((), ("--observable", "current")):
        assert "locate takes no tilt" in gtasep(SWEEP, "locate", "sweep.yaml", *options, code=2)
    tilts.save("run.h5")
    measured, exact = (
        list(csv.DictReader(io.StringIO(gtasep(SWEEP, *command))))
        for command in (("export", "run.h5"), ("exact", "sweep.yaml"))
    )
    assert list(measured[0]) == list(exact[0])
    assert [float(x["generating_function"]) for x in measured] == list(tilts["generating_function"])
    assert "They agree" in gtasep(SWEEP, "exact", "sweep.yaml", "--against", "run.h5")
    gtasep(
        SWEEP | {"tilt": 0.5, "rule": f"{ROOT}/examples/boolean.py:gtasep"}, "exact", "sweep.yaml"
    )
    assert "no phase, closed form or limit" in gtasep(SWEEP, "scaling", "run.h5", code=2)
    assert "a run that tilts" in gtasep(SWEEP, "theory", "sweep.yaml", code=2)


def test_results_survive_a_pickle_and_are_kept_apart_from_stationary_ones(tilts):
    assert everything(pickle.loads(pickle.dumps(tilts))) == everything(tilts)
    assert tilts.parameters[-2:] == ("tilt", "clones")
    with pytest.raises(InputError, match="load them apart"):
        load([tilts, simulate(**CHAIN, steps=100)])


def drawn(L, rng):
    return rng.uniform(0.3, 1, L - 1)


def test_each_realization_keeps_its_bonds_under_all_tilts_and_they_can_be_averaged():
    keys = CHAIN | {"bonds": drawn, "realization": [0, 1, 2]}
    results = simulate(**keys, tilt=[0.2, 0.4], clones=32, steps=1500)
    for row in results:
        assert np.array_equal(row.bonds, results.point(tilt=0.2, realization=row.realization).bonds)
        exact = theory.exact(**CHAIN, bonds=row.bonds, tilt=row.tilt).generating_function
        assert abs(row.generating_function - exact) < 4 * row.generating_function_err
    mean = results.select(tilt=0.4)["generating_function"].mean()
    assert results.averaged().point(tilt=0.4).generating_function == pytest.approx(mean)


def test_the_plots_have_the_measured_points_and_the_parabola_of_no_tilt(tilts):
    short, untilted = tilts.select(L=4), tilts.point(L=4, tilt=0)
    mean, variance = untilted.current, untilted.tilted_variance
    for plot, x, y, parabola in (
        (
            analysis.plot_generating_function,
            *("tilt", "generating_function"),
            lambda tilt: mean * tilt + variance * tilt**2 / 2,
        ),
        (
            analysis.plot_rate_function,
            *("current", "rate_function"),
            lambda current: (current - mean) ** 2 / (2 * variance),
        ),
    ):
        ax = plot(short)
        assert np.array_equal(ax.containers[0].lines[0].get_xydata().T, [short[x], short[y]])
        (dotted,) = (line for line in ax.lines if line.get_linestyle() == ":")
        assert dotted.get_ydata() == pytest.approx(parabola(dotted.get_xdata()))
        assert "needs a point at tilt" in " ".join(plot(short.select(tilt=0.5)).get_title().split())
        with pytest.raises(InputError, match="give `tilt`"):
            plot(simulate(**CHAIN, steps=100))
    plt.close("all")


def test_the_report_has_both_plots_and_claims_no_phase(gtasep, tilts, tmp_path):
    tilts.save("run.h5")
    gtasep(SWEEP, "report", "run.h5")
    page = (tmp_path / "run.html").read_text()
    assert "<h2>Large deviations</h2>" in page
    assert 'alt="generating function' in page and 'alt="rate function' in page
    assert "<h2>Phase diagram</h2>" not in page and "conjectured:" not in page
