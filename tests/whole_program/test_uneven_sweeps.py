"""Defects, disorder and bonds through a whole sweep: storing, combining, averaging and analysis."""

import re

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure
from programs import ON_X86, OTHER_VECTORS, ROOT, SLOW, SMALL, contents
from scipy.optimize import brentq

from gtasep_mpi import InputError, analysis, load, simulate, theory
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.cli.main import main

CHAIN = {"p": 0.6, "p_m": 0.9, "beta": 0.9}
DISORDER = CHAIN | {"p_defect": 0.3, "defect_density": 0.2, "replicas": 8}


def test_a_defect_lies_where_it_was_placed():
    found = simulate(**CHAIN, alpha=1, L=[10, 11], p_defect=0.3, defect_at=[0.5, 0.7], steps=10)
    assert [np.flatnonzero(point.bonds == 0.3).item() + 1 for point in found] == [5, 7, 6, 8]


def test_points_that_differ_in_the_defect_share_noise_and_do_not_depend_on_each_other():
    config = CHAIN | {"alpha": 1, "L": 100, "noise": "shared", "warmup": 5000}
    results = simulate(**config, p_defect=[0.2, 0.21, 0.3, 0.4, 0.5])
    currents = [point.replica_values["current"] for point in results]
    assert len(set(results["stream"])) == 1 and np.corrcoef(currents)[0, 1] > 0.8
    assert simulate(**config, p_defect=0.3).point().current == results.point(p_defect=0.3).current


def test_a_realization_is_one_road_at_every_alpha_and_seed():
    def roads(**change):
        config = DISORDER | {
            "L": 2000,
            "alpha": 0.1,
            "realization": [0, 1],
            "warmup": 0,
            "steps": 9,
        }
        return np.array([point.bonds for point in simulate(**config | change)]) == 0.3

    first, second = roads()
    assert np.array_equal(roads(alpha=0.7, seed=3, p=0.5), [first, second])
    assert (first != second).any() and abs(first.mean() - 0.2) < 4 * (0.16 / 1999) ** 0.5
    # These are part of the promise that a config keeps giving the same numbers.
    raw = np.random.SFC64([0, 2000]).random_raw(1999)
    assert first.tolist() == (raw < 0.2 * 2**64).tolist() and not roads(defect_density=0).any()


def test_a_run_continues_without_the_file_and_refuses_a_changed_one(sweeper):
    file, rates = sweeper.folder / "rates.txt", np.random.default_rng(0).uniform(0.4, 1, 999)
    config = SLOW | {"bonds": str(file), "warmup": 100_000, "steps": 100_000}
    del config["L"]
    np.savetxt(file, rates)
    expected, longer = (sweeper.result(config | {"steps": n}) for n in (100_000, 120_000))
    sweeper.kill(sweeper.start_and_await_checkpoint(config))
    for stage in ("stopped", "finished"):
        np.savetxt(file, rates[::-1])
        before = sweeper.snapshot()
        assert "its bonds are not those of the stored work" in sweeper.run(config, expect=2), stage
        assert {k: v for k, v in before.items() if k != "lock"} == sweeper.snapshot()
        file.unlink()
        assert "rates.txt is missing" in sweeper.run(config)
        assert contents(sweeper.output) == expected
    load(sweeper.output).save(sweeper.output, overwrite=True)
    sweeper.run(config | {"steps": 120_000})
    assert contents(sweeper.output) == longer
    assert load(sweeper.output).point(alpha=0.3).bonds.tolist() == rates.tolist()


MODES = {
    "ladder": {"p_defect": [0.1, 0.3, 0.5], "ladder": "p_defect", "noise": "shared"},
    "refine": {"p_defect": [0.1, 0.3, 0.5, 0.7], "refine": 1, "estimator": "controlled"},
    "disorder": DISORDER | {"realization": [0, 1], "refill": "stationary", "noise": "shared"},
    "bonds": {"L": 130, "bonds": np.linspace(0.3, 1, 129).tolist(), "p_defect": 0.2},
}


@pytest.mark.mpi
@pytest.mark.parametrize("mode", MODES)
def test_ranks_do_not_matter(sweeper, mode):
    sweeper.run(SMALL | MODES[mode], ranks=3)
    stored, alone = load(sweeper.output), simulate(**SMALL | MODES[mode], threads=1)
    assert stored._rows.tobytes() == alone._rows.tobytes()
    assert list(stored)[-1].bonds.tolist() == list(alone)[-1].bonds.tolist()
    assert mode != "refine" or len(set(stored["p_defect"])) > 4


@pytest.mark.slow
@ON_X86
def test_other_vectors_give_the_same_bits(sweeper):
    for config in (SMALL | mode for mode in MODES.values()):
        assert sweeper.result(config, env=OTHER_VECTORS) == sweeper.result(config)


def test_files_pool_only_with_the_same_bonds(tmp_path):
    files = [tmp_path / f"{n}.h5" for n in range(3)]
    for seed, (file, first) in enumerate(zip(files, (0.5, 0.5, 0.4), strict=True)):
        simulate(**CHAIN, alpha=1, bonds=[first, 0.7], seed=seed).save(file)
    both = load(files[:2])
    assert both.point().replicas == 64 and both.to_xarray().bonds.values.ravel().tolist() == [
        0.5,
        0.7,
    ]
    with pytest.raises(InputError, match=r"different models .*bonds #"):
        load(files)


def test_the_mean_over_realizations_has_the_error_of_their_scatter(tmp_path):
    results = simulate(**DISORDER, L=8, alpha=[0.3, 0.8], realization=range(200), steps=20_000)
    assert results.to_xarray().current.dims[-1] == "realization"
    means, runs = results.averaged(), results.select(alpha=0.8)
    mean = means.point(alpha=0.8)
    assert "realization" not in means.parameters and mean.replicas == 200
    assert mean.replica_values["current"].tolist() == runs["current"].tolist()
    assert mean.current_err == pytest.approx(runs["current"].std(ddof=1) / 200**0.5)
    assert mean.profile[0] == pytest.approx(mean.rho_first) and len(set(means["stream"])) == 1
    truth = 0.0
    for road in np.ndindex((2,) * 7):
        weight = 0.2 ** sum(road) * 0.8 ** (7 - sum(road))
        truth += weight * theory.exact(**CHAIN, alpha=0.8, bonds=np.where(road, 0.3, 0.6)).current
    assert abs(mean.current - truth) < 4 * mean.current_err
    for name, count in (("most", 150), ("all", 200)):
        results.select(realization=range(count)).averaged().save(tmp_path / f"{name}.h5")
    assert load(list(tmp_path.glob("*.h5"))).point(alpha=0.8).current == mean.current


@pytest.fixture(scope="module")
def slow_bond():
    cut = {"p_defect": 0.2, "alpha": np.arange(1, 13) / 25}
    return simulate(
        **CHAIN, L=[50, 100, 200], points=[cut, {"p_defect": [0.1, 0.4], "alpha": 0.48}]
    )


def test_a_slow_bonds_transition_is_bracketed_and_no_closed_form_is_shown(slow_bond):
    # Before the defect the chain is uniform, so it passes what its entrance allows, to a plateau.
    plateau = slow_bond.point(p_defect=0.2, alpha=0.48, L=200).current
    truth = brentq(lambda x: theory.predict(**CHAIN, alpha=x).current - plateau, 0.01, 0.4)
    (found,) = summary = analysis.summary(slow_bond)
    assert found.value is None and found.low < truth < found.high < found.low + 0.13
    assert found.quantity == "transition_alpha" and summary.find("alpha_c") is found
    assert "not known" in str(summary) and not re.search("conjectured|exact", str(summary))
    (fit,), _ = analysis.scaling(slow_bond.select(p_defect=0.1))
    assert fit.kind == "extrapolation" and "L^-0.5" in fit.model
    long = simulate(**CHAIN, p_defect=0.1, alpha=0.48, L=1600).point()
    assert abs(fit["limit"].value - long.current) < 3 * fit["limit"].error < 0.01
    for uniform_only in (analysis.collapse, analysis.phase_diagram):
        with pytest.raises(InputError, match="rests on the uniform chain"):
            uniform_only(slow_bond.select(p_defect=0.2))


def test_the_report_draws_the_rates_and_the_current_against_the_defect(slow_bond):
    page = render_report(slow_bond, "x")
    assert 'alt="current against p_defect"' in page and "closed form:" not in page
    ax = analysis.plot_profiles(slow_bond.select(p_defect=0.1, L=50), Figure().subplots())
    assert ax.child_axes[0].lines[0].get_ydata().min() == 0.1
    drawn = analysis.plot_cut(slow_bond.select(p_defect=0.2), "alpha", ax=Figure().subplots())
    assert not [line for line in drawn.lines if line.get_linestyle() == "--"]


def test_scaling_averages_by_itself_and_theory_and_locate_refuse(sweeper, capsys):
    alphas = {"start": 0.05, "stop": 0.6, "step": 0.05}
    sweeper.run(DISORDER | {"L": 60, "alpha": alphas, "realization": [*range(8)], "warmup": 20_000})
    assert not main(["scaling", str(sweeper.output)])
    printed = " ".join(capsys.readouterr().out.split())
    assert "means over 8 realizations" in printed and printed.count("saturation_alpha between") == 1
    assert 'alt="profiles of one realization"' in render_report(load(sweeper.output), "x")
    series = simulate(**DISORDER, L=[20, 40, 80], alpha=0.1, realization=[0, 1])
    fits, (message,) = analysis.scaling(series)
    assert not fits and "no simulated size shows the limit" in message
    config = sweeper.folder / "sweep.yaml"
    assert main(["theory", str(config)]) == 2 and "no closed form" in capsys.readouterr().err
    program = sweeper.folder / "locate.py"
    program.write_text((ROOT / "run.py").read_text().replace('["run"', '["locate"'))
    assert "use refine" in sweeper.run(
        yaml.safe_load(config.read_text()), program=program, expect=2
    )


def test_only_the_file_that_a_run_was_made_with_may_be_missing(sweeper):
    (rates := sweeper.folder / "rates.txt").write_text("0.5 0.25")
    config = SMALL | {"L": 3, "bonds": str(rates)}
    sweeper.run(config)
    rates.unlink()
    assert "cannot read bonds" in sweeper.run(config | {"bonds": "mutant.txt"}, expect=2)
    assert "nothing to do" in sweeper.run(config)
