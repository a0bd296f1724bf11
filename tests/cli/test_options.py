"""An option or an argument acts, or it is refused."""

import numpy as np
import pytest
import yaml
from programs import ROOT
from warm import output_of

from gtasep_mpi import InputError, analysis, load, loop_rule, simulate
from gtasep_mpi.analysis.locate import following
from gtasep_mpi.analysis.scaling_fits.request import Request
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.parse import parse_config

CHAIN = {"p": 0.6, "p_m": 0.9, "alpha": 0.9, "beta": 0.9, "steps": 2000}


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "series.h5"
    simulate(**CHAIN, L=[20, 40, 80, 160]).save(path)
    return str(path)


@pytest.mark.parametrize("command", ["scaling", "report"])
@pytest.mark.parametrize(
    "option", ["--limit=0.225", "--limit=free", "--critical=0.4", "--value-exponent=1"]
)
def test_a_power_law_refuses_the_options_of_a_collapse(series, capsys, command, option):
    assert main([command, series, "--observable", "current", "--size", "L", option]) == 2
    assert f"{option.partition('=')[0]} belongs to a collapse" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["export", "a.h5", "--all", "--curve", "profile"], "give one"),
        (["export", "a.h5", "--curve", ""], "--curve is empty"),
        (["run", "a.yaml", "--output", ""], "--output is empty"),
        (["jobscript", "a.yaml", "--launcher", " "], "--launcher is empty"),
        (["run", "a.yaml", "--dry-run", "--resubmit-after", "75"], "give one"),
        (["run", "a.yaml", "--started", "1700000000"], "there is no --walltime"),
        (["locate", "a.yaml", "--walltime", "5", "--started", "1.7e12"], "in the future"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(capsys, words, cause):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert cause in capsys.readouterr().err


def test_a_dry_run_names_the_options_that_it_does_not_use(sweeper):
    text = sweeper.run(CHAIN | {"L": 10}, "--dry-run", "--threads", "2", "--walltime", "5")
    assert "does not depend on --walltime, --threads." in text


def test_the_power_of_an_extrapolation_is_refused_where_there_is_none(tmp_path, capsys):
    keys = {"alpha": np.linspace(0.36, 0.56, 11).round(2).tolist(), "steps": 30_000}
    cut = simulate(**CHAIN | keys, L=[100, 200, 400])
    cut.save(tmp_path / "cut.h5")
    assert main(["scaling", str(tmp_path / "cut.h5"), "--exponent", "0.5"]) == 2
    assert "--exponent is here the power of 1 / L" in capsys.readouterr().err
    for exponent in (0.5, -1):
        with pytest.raises(InputError, match="exponent"):
            analysis.scaling(cut, exponent=exponent)


@pytest.mark.parametrize("fit", [analysis.power_law, analysis.collapse])
def test_a_rate_is_no_size(fit):
    results = simulate(**CHAIN | {"alpha": [0.02, 0.04, 0.08, 0.16]}, L=20)
    with pytest.raises(InputError, match="size = 'alpha' is no whole number"):
        fit(results, "current", size="alpha")


def test_there_must_be_something_to_average(series):
    road = CHAIN | {"L": 20, "p_defect": 0.3, "defect_density": 0.2}
    apart = load([simulate(**road, realization=1), simulate(**road | {"L": 30}, realization=2)])
    for results in (load(series), apart):
        with pytest.raises(InputError, match="nothing to average over"):
            results.averaged()
    means = simulate(**road, realization=[1, 2]).averaged()
    assert means.averaged()["current"] == means["current"]


@pytest.mark.parametrize(
    "form",
    [
        lambda initial_density, a: a * initial_density * (1 - initial_density),
        lambda density, a: a * density * (1 - density),
    ],
)
def test_a_form_takes_the_density_of_a_ring_under_a_rule_by_either_name(form):
    @loop_rule
    def ring(occupation, rng, L):
        hops = 0
        for _ in range(L):
            i = rng.integers(L)
            if occupation[i] and not occupation[(i + 1) % L]:
                occupation[i], occupation[(i + 1) % L] = False, True
                hops += 1
        return hops / L

    results = simulate(rule=ring, L=10, density=[0.2, 0.4, 0.7], steps=2000)
    found = analysis.fit(results, "current", form, a=1.0)["a"]
    assert abs(found.value - 10 / 9) < 4 * found.error


def test_continuous_time_needs_a_random_number_of_tries():
    """The master equation of this ring gives a third cumulant of 1.263 for each unit of time."""

    @loop_rule
    def ring(occupation, rng, L, is_random):
        hops = 0
        for _ in range(rng.poisson(L) if is_random else L):
            i = rng.integers(L)
            if occupation[i] and not occupation[(i + 1) % L]:
                occupation[i], occupation[(i + 1) % L] = False, True
                hops += 1
        return hops

    keys = {"L": 8, "density": 0.5, "start": "stationary", "times": [10, 30], "curves": []}
    results = simulate(rule=ring, is_random=[0, 1], trajectories=400_000, **keys).derive(
        third=lambda integrated_current_skewness, integrated_current_variance: (
            integrated_current_skewness * integrated_current_variance**1.5
        )
    )
    fixed, drawn = np.diff(results["third"].reshape(2, 2)).ravel() / 20
    error = np.hypot(*results["third_err"][2:]) / 20
    assert abs(drawn - 1.263) < 4 * error < 1.263 - fixed
    assert "rng.poisson(L + 1)" in (ROOT / "docs/rules.md").read_text()


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("bridge", {"alpha": 5, "beta": 0.5}),
        ("pausing", {"alpha": 0.5, "beta": 0.5, "pause": 0.1, "wake": 2}),
        ("attachment", {"p": 0.6, "p_m": 0.9, "alpha": 0.5, "beta": 0.5, "attach": 3}),
        ("traffic", {"density": 0.2, "v_max": 3, "slow": 1.5}),
    ],
)
def test_no_example_takes_a_rate_for_a_probability(name, keys):
    with pytest.raises(InputError, match="from 0 to 1"):
        simulate(rule=str(ROOT / f"examples/{name}.py"), L=10, steps=10, **keys)


PERCOLATION = """
from gtasep_mpi import boolean_rule
@boolean_rule
def spread(occupation, chain, bond_density):
    wet = (occupation & chain.coin(bond_density)) | (occupation.ahead() & chain.coin(bond_density))
    return wet, wet
"""
SEARCH = {
    "L": 512,
    "start": "random",
    "density": 0.9,
    "bond_density": [0.6, 0.62, 0.64, 0.66, 0.68],
    "times": [16, 32, 64, 128, 256],
    "trajectories": 400,
    "curves": [],
}


def test_locate_follows_a_parameter_whose_name_ends_in_density(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spread.py").write_text(PERCOLATION)
    (tmp_path / "search.yaml").write_text(yaml.safe_dump(SEARCH | {"rule": "spread.py"}))
    options = ["--observable=density", "--along=bond_density", "--size=t", "--error=1e-3"]
    assert "is known to" in output_of("-m", "gtasep_mpi", "locate", "search.yaml", *options)
    results = load("search.h5")
    assert len(set(results["bond_density"])) > 5 and len(set(results["particles"])) == 1


def test_a_round_that_adds_nothing_ends_the_search(monkeypatch):
    text = "p: 0.6\np_m: 0.9\nL: 10\nalpha: [0.2, 0.3, 0.4]\nbeta: 1\nsteps: 100"
    sweep = parse_config(text, "s.yaml")
    results = simulate(p=0.6, p_m=0.9, L=10, alpha=[0.2, 0.3, 0.4], beta=1, steps=100)
    monkeypatch.setattr(following._Search, "for_an_answer", lambda *_: dict(sweep.efforts))
    follower = following.Follower(sweep, Request("density"), 1e-3, 1e20)
    assert follower.next_round(sweep, results) is None
    assert "NOT REACHED" in follower.verdict


def test_a_layer_that_each_replica_draws_is_not_called_slow():
    def rates(L, rng):
        return {"rate": rng.uniform(0.35, 0.65, L)}

    @loop_rule(layers={"occupation": bool, "rate": float}, start=rates)
    def forgetful(occupation, rate, rng, L):
        occupation[:] = rng.random(L) < rate
        return 0

    cautions = simulate(rule=forgetful, L=40, steps=10_000).cautions()
    assert "different disorder" in cautions and "is slow" not in cautions
