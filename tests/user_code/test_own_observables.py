"""A user's observables are full ones: true, calibrated, and at home in every mode and table."""

import os
import pickle
import runpy
import warnings

import brute_force
import numpy as np
import pytest
from any_sweep import any_sweep
from programs import ROOT, SMALL

from gtasep_mpi import InputError, analysis, boolean_rule, load, simulate, theory
from gtasep_mpi.cli.main import main
from gtasep_mpi.model.columns import COLUMNS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results.parts import averaged_if_disordered

FILE = str(ROOT / "examples/moments.py")
m2, m4, number = map(runpy.run_path(FILE).get, ("m2", "m4", "number"))
SHORT = {"p": 0.6, "p_m": 0.9, "L": 10, "alpha": 0.2, "beta": 0.2}
# From a full transition matrix, made outside this project.
EXACT = {"m2": 0.3024925307, "m4": 0.1901419807, "first_pair": 0.1689729527}
BINDER = 0.3073282936


def binder(m2, m4):
    return 1 - m4 / (3 * m2**2)


def first_pair(occupation):
    return occupation[:, 0] & ~occupation[:, 1]


def own_profile(occupation):
    return occupation


def own_count(occupation, L):
    return (occupation & ~np.pad(occupation[:, 1:], ((0, 0), (0, 1)))).sum(axis=1)


def ring_count(occupation):
    return (occupation & ~np.roll(occupation, -1, axis=1)).sum(axis=1) + occupation.all(axis=1)


def tiny(occupation, alpha):
    return -1e-30 * alpha * occupation.mean(axis=1)


def test_the_exact_solver_gives_the_known_moments_and_those_of_brute_force():
    state = theory.exact(**SHORT, observables=[m2, m4, first_pair, number])
    assert {name: getattr(state, name) for name in EXACT} == pytest.approx(EXACT, abs=1e-9)
    assert binder(state.m2, state.m4) == pytest.approx(BINDER, abs=1e-9)
    assert state.number @ np.arange(11) == pytest.approx(10 * state.density)
    states, weights = brute_force.stationary(Point(0.6, 0.9, 6, particles=3))
    ring = theory.exact(p=0.6, p_m=0.9, L=6, density=0.5, observables=[first_pair])
    assert ring.first_pair == pytest.approx(weights @ first_pair(np.array(states)))


def test_scores_of_a_scalar_a_curve_and_a_binder_cumulant_have_a_spread_near_one():
    """Student's law for 32 replicas gives 1.03, and 300 runs fix that to 0.045."""
    truth, scores = theory.exact(**SHORT, observables=[number]).number[3], []
    for seed in range(300):
        run = SHORT | {"warmup": 500, "steps": 4000, "measure_every": 20, "seed": seed}
        point = (
            simulate(**run, observables=[m2, m4, number], threads=1).derive(binder=binder).point()
        )
        deviations = [point.m2 - EXACT["m2"], point.number[3] - truth, point.binder - BINDER]
        scores.append(np.divide(deviations, [point.m2_err, point.number_err[3], point.binder_err]))
    spreads = np.std(scores, axis=0)
    print("spreads", spreads, "means", np.mean(scores, axis=0))
    assert ((spreads > 0.9) & (spreads < 1.15)).all()
    assert (abs(np.mean(scores, axis=0)) < 4 / 300**0.5).all()  # 4 standard errors


MODES = {
    "fixed": {},
    "automatic": {"warmup": "auto"},
    "target": {"warmup": "auto", "target_error": {"current": 1e-3}},
    "shared": {"noise": "shared", "estimator": "controlled", "correlations": 3},
    "ladder": {"ladder": "alpha", "noise": "shared"},
    "refine": {"alpha": [0.1, 0.5, 0.9], "refine": 1},
    "defects": {"p_defect": 0.2, "defect_density": 0.2, "realization": [0, 1]},
    "ring": {"alpha": None, "beta": None, "density": [0.3, 1]},
    "few samples": {"measure_every": 3000, "steps": 9000},
}


@pytest.mark.parametrize("mode", MODES)
def test_a_repeat_of_a_built_in_observable_equals_it_and_changes_no_other_number(mode):
    config, count = SMALL | MODES[mode], ring_count if mode == "ring" else own_count
    plain, results = simulate(**config), simulate(**config, observables=[own_profile, count])
    assert all(plain[n].tobytes() == results[n].tobytes() for n in set(COLUMNS) - {"converged"})
    for point in (*results, *averaged_if_disordered(results)):
        for own, built_in in (("own_profile", "profile"), (count.__name__, "cluster_count")):
            for end in ("", "_err"):
                expected = getattr(point, built_in + end)
                assert getattr(point, own + end) == pytest.approx(expected, rel=1e-12, nan_ok=True)
        values = point.replica_values
        assert values[count.__name__] == pytest.approx(values["cluster_count"])


def test_errors_and_verdicts_do_not_depend_on_the_scale_or_the_sign_of_a_value():
    point = simulate(**SHORT, observables=[tiny]).point()
    assert point.converged and point.tiny / -2e-31 == pytest.approx(point.density)
    assert point.tiny_err / 2e-31 == pytest.approx(point.density_err)


def test_a_scalar_that_remembers_its_start_fails_the_verdict_by_itself():
    """This chain only turns. Both its starts have two particles, far apart or near."""

    @boolean_rule(start=lambda L: [np.isin(np.arange(L), (0, far)) for far in (2, 5)])
    def turning(occupation):
        return occupation.behind(), occupation

    def opposite(occupation):
        return (occupation & np.roll(occupation, 5, axis=1)).mean(axis=1) * 1e-20

    config = {
        "rule": turning,
        "L": 10,
        "density": 0.2,
        "steps": 1600,
        "measure_every": 1,
        "warmup": 0,
    }
    assert simulate(**config).point().converged
    assert not simulate(**config, observables=[opposite]).point().converged


def test_a_target_may_name_a_scalar_but_no_curve():
    point = simulate(**SHORT, observables=[m2], target_error={"m2": 7e-4}).point()
    assert 3e-4 < point.m2_err <= 7e-4 and abs(point.m2 - EXACT["m2"]) < 4 * point.m2_err
    with pytest.raises(InputError, match="number is a curve"):
        simulate(**SHORT, observables=[number], target_error={"number": 1})


def test_they_travel_through_files_pickles_and_tables(tmp_path, capsys):
    def far(occupation):
        return np.tile(occupation[:, :1], 50) * 0.5

    results = simulate(**SHORT | {"L": [10, 20]}, observables=[m2, number, far], curves=["gaps"])
    results.save(tmp_path / "a.h5")
    for copy in (load(tmp_path / "a.h5"), pickle.loads(pickle.dumps(results))):
        assert copy["m2_err"].tolist() == results["m2_err"].tolist() and "def m2" in copy.source
        for point, original in zip(copy, results, strict=True):
            assert (len(point.number), len(point.far), len(point.gaps)) == (
                point.L + 1,
                50,
                point.L + 1,
            )
            assert point.far.tolist() == original.far.tolist() == [point.rho_first / 2] * 50
            assert point.replica_values["m2"].mean() == pytest.approx(point.m2)
    dataset = results.to_xarray()
    assert dataset.number.sum("number_index").values.ravel() == pytest.approx(1)
    assert dataset.m2.attrs["description"].startswith("The square")
    assert list(results.to_pandas())[: len(COLUMNS) + 2] == [*COLUMNS, "m2", "m2_err"]
    for options in ([], ["--curve", "number"]):
        assert main(["export", str(tmp_path / "a.h5"), *options]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].endswith("p_full_err,m2,m2_err") and lines[3].endswith(
        "number_index,number,number_err"
    )
    assert len(lines) == 3 + 1 + 11 + 21


def test_the_commands_solve_extrapolate_and_report_them(sweeper, capsys, monkeypatch):
    monkeypatch.chdir(sweeper.folder)
    config = SHORT | {"observables": FILE}
    sweeper.run(config | {"L": [50, 100, 200, 400], "p_m": 0.6, "beta": 0.8})
    assert main(["scaling", "out.h5", "--observable", "m2"]) == 0
    assert main(["scaling", "out.h5", "--observable", "m3"]) == 2
    assert main(["report", "out.h5"]) == 0
    page = (sweeper.folder / "out.html").read_text()
    assert all(text in page for text in ('alt="m2 against L"', 'alt="number"', "def m4"))
    (fit,) = analysis.scaling(load("out.h5"), "m2")[0]
    bulk = theory.predict(p=0.6, p_m=0.6, alpha=0.2, beta=0.8).bulk_density
    assert abs(fit["limit"].value - (2 * bulk - 1) ** 2) < 4 * fit["limit"].error < 0.2
    assert main(["exact", "sweep.yaml"]) == 2 and "up to L = 22" in capsys.readouterr().err
    (sweeper.folder / "short.yaml").write_text(str(config))
    assert main(["exact", "short.yaml"]) == main(["exact", "short.yaml", "--curve", "number"]) == 0
    names, cells, _, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert float(cells[names.index("m4")]) == pytest.approx(EXACT["m4"], abs=1e-9)
    assert sum(float(row[-2]) for row in rows) == pytest.approx(1)


def test_a_forgotten_one_is_refused_and_a_second_file_with_the_same_seed_supplies_it(sweeper):
    config = SMALL | {"L": 10}
    sweeper.run(config | {"observables": f"{FILE}:m2"})
    refusal = sweeper.run(config | {"observables": FILE}, expect=2)
    assert "without measuring m4" in refusal and "same seed in another output" in refusal
    assert "never dropped" in sweeper.run(config, expect=2)
    second = simulate(**config, observables=[m4, number])
    whole = simulate(**config, observables=FILE).derive(binder=binder)
    for parts in ([sweeper.output, second], [second, sweeper.output]):
        load(parts).save(sweeper.folder / "both.h5", overwrite=True)
        both = load(sweeper.folder / "both.h5").derive(binder=binder)
        for name in ("replicas", "current", "m2", "m4_err", "binder", "binder_err"):
            assert both[name] == pytest.approx(whole[name], rel=1e-12)
        assert next(iter(both)).number == pytest.approx(next(iter(whole)).number)


@pytest.mark.mpi
def test_the_bits_are_the_same_on_five_ranks_and_after_extending(sweeper):
    config = SMALL | {"observables": FILE, "warmup": "auto", "noise": "shared"}
    straight = sweeper.result(config, ranks=5)
    sweeper.run(config | {"steps": 777}, "--threads", "1")
    assert sweeper.result(config) == straight


@pytest.mark.parametrize("number", range(int(os.environ.get("DRAWS", 6))))
def test_a_repeat_equals_the_built_in_one_in_sweeps_drawn_from_every_key(number):
    config = any_sweep(3, number) | {
        "steps": 2000,
        "max_steps": 6000,
        "points": None,
        "curves": None,
    }
    count = ring_count if "density" in config else own_count
    with warnings.catch_warnings(action="ignore"):  # of replicas that are rounded up
        results = simulate(**config, observables=[own_profile, count])
    for end in ("", "_err"):
        expected = results[f"cluster_count{end}"]
        assert results[count.__name__ + end] == pytest.approx(expected, rel=1e-12, nan_ok=True)
    assert all(point.own_profile.tolist() == point.profile.tolist() for point in results)
