"""Formulas in a config, and scalars that are derived in one."""

import math
import shutil

import numpy as np
import pytest
import yaml
from programs import ROOT, contents

from gtasep_mpi import InputError, analysis, boolean_rule, derived, load, simulate, theory
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.parse import parse_config

CHAIN = "p: 0.6\np_m: 0.9\nL: [100, 400]\nalpha: 0.3\n"
ONE_CHAIN = "p: 0.6\np_m: 0.9\nalpha: 0.3\nbeta: 1\n"
RANGES = ROOT / "tests/data/format5/ranges"


def efforts_of(text):
    return parse_config(text, "s.yaml").efforts


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("1 - alpha", [0.7, 0.7]),
        ("1/4", [0.25, 0.25]),
        ("20 / L", [0.2, 0.05]),
        ("L**-0.5 + Alpha", [0.4, 0.35]),
        ("min(1, alpha * p_m / p, 0.5)", [0.45, 0.45]),
        ("max(0.01, sqrt(4 / L) - 0.15)", [0.05, 0.01]),
        ("exp(-log(L) / 2)", [0.1, 0.05]),
        ("-2**2 + 4.5", [0.5, 0.5]),
        ("{start: 0.5 - 10/L, stop: 0.5 + 10/L, num: 3}", [0.4, 0.5, 0.6, 0.475, 0.5, 0.525]),
        ("[alpha, 'min(p, p_m)']", [0.3, 0.6, 0.3, 0.6]),
    ],
)
def test_a_formula_gives_the_decimals_that_one_would_type(formula, values):
    assert [point.beta for point in efforts_of(f"{CHAIN}beta: {formula}")] == values


def test_lengths_of_a_run_and_times_take_formulas_and_are_rounded():
    text = "beta: p_defect\np_defect: alpha / 2\nwarmup: 10 * L**1.5 + 0.4\nsteps: L / 3\n"
    found = efforts_of(f"{CHAIN}{text}target_error: {{current: 1 / L}}\npoints: [{{}}, {{L: 9}}]")
    assert {point.beta for point in found} == {0.15}
    assert [(e.warmup, e.steps) for e in found.values()] == [(270, 3), (10_000, 33), (80_000, 133)]
    assert [e.target_error[0][1] for e in found.values()] == [1 / 9, 0.01, 0.0025]
    text = "beta: 1\nstart: step\ntimes: {start: 0, stop: L**1.5 / 3, num: 3}"
    assert [e.times for e in efforts_of(CHAIN + text).values()] == [(0, 166, 333), (0, 1334, 2667)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("beta: 2 * beta", "5: beta is tied to beta.*circular"),
        ("beta: p_defect\np_defect: beta / 2", r"[56]: .*tied to.*circular"),
        ("beta: 2 * gamma", "5: beta = 2 . gamma is not a number, and gamma is none of .*alpha"),
        ("beta: 9**9**9**9", "5: .* is too large"),
        ("beta: exp(L**4)", "5: .* is too large at L = 100"),
        ("beta: 1e999 * 0", "5: .* has no finite value"),
        ("beta: 1 / (L - 400)**2", "5: .* has no finite value at L = 400"),
        ("beta: sqrt(-alpha)", "5: .* has no finite value"),
        ("beta: log(0)", "5: .* has no finite value"),
        ("beta: L / 200", "5: beta = L / 200, which is 2, is not a probability"),
        ("beta: alpha^2", r"5: .*write a power as \*\*"),
        ("beta: 0.1-0.5", "5: .*could be a range"),
        ("beta: [min(alpha, p)]", "5: .*put quotes round"),
        ("beta: __import__('os').getpid()", "5: .*a formula may have only"),
        ("beta: alpha.real", "5: .*a formula may have only"),
        ("beta: " + "(" * 150 + "1" + ")" * 150, "5: .*longer than"),
        ("beta: 1\nsteps: L**9", "6: steps = L..9, which is .* is not a whole number from"),
        ("beta: 1\nsteps: warmup", "6: .*warmup is none of"),
        ("beta: 1\nrefill: alpha / 2", "6: .*no parameter can stand here"),
        ("beta: &a [*a]", "5: beta takes a single value"),
    ],
)
def test_a_bad_formula_is_refused_with_its_line(lines, message):
    with pytest.raises(InputError, match=f"s.yaml:{message}"):
        efforts_of(CHAIN + lines)


def test_a_parameter_that_is_tied_to_the_length_leaves_one_series(tmp_path):
    chain = {"p": 0.6, "p_m": 0.6, "alpha": "0.2 + 1 / L", "beta": 0.9, "curves": []}
    for name, sizes in (("a", [50, 100]), ("b", [200, 400])):
        simulate(**chain, L=sizes).save(tmp_path / f"{name}.h5")
    series = load(tmp_path / "*.h5")
    (fit,), _ = analysis.scaling(series)
    assert fit.sizes[-1] == 400 and "closed form" not in analysis.closed_forms.describe(fit)
    for limit in (fit["limit"], analysis.extrapolate(series, correction=1)["limit"]):
        assert abs(limit.value - 1 / 6) < 4 * limit.error < 0.02
    assert len(analysis.plot_cut(series, "L").containers) == 1
    with pytest.raises(InputError, match="first select one value of alpha"):
        analysis.extrapolate(load([series, simulate(**chain | {"alpha": 0.3}, L=800)]))


MOMENTS = """
from gtasep_mpi import derived, observable

@observable
def m2(particles, L):
    return (2 * particles / L - 1) ** 2

@observable
def m4(particles, L):
    return (2 * particles / L - 1) ** 4
"""
BINDER = """
@derived
def doubled(binder):
    return 2 * binder

@derived
def binder(m2, m4):
    return 1 - m4 / (3 * m2**2)
"""
SHORT = {"p": 0.6, "p_m": 0.9, "L": 10, "alpha": 0.2, "beta": 0.2, "steps": 20_000}


def test_a_derived_scalar_is_stored_added_changed_and_extended(sweeper):
    (file := sweeper.folder / "own.py").write_text(MOMENTS)
    config = SHORT | {"observables": str(file)}
    sweeper.run(config)
    by_hand = load(sweeper.output).derive(binder=lambda m2, m4: 1 - m4 / (3 * m2**2)).point()
    file.write_text(MOMENTS + BINDER)
    assert "Made" not in sweeper.run(config)
    stored = load(sweeper.output).point()
    assert (stored.binder, stored.binder_err) == (by_hand.binder, by_hand.binder_err)
    assert abs(stored.binder - 0.3073282936) < 4 * stored.binder_err
    assert stored.doubled_err == pytest.approx(2 * stored.binder_err)
    assert "nothing to do" in sweeper.run(config)
    file.write_text(MOMENTS + BINDER.replace("2 * binder", "3 * binder"))
    assert "Made" not in sweeper.run(config)
    assert load(sweeper.output).point().doubled == 3 * stored.binder
    longer = config | {"steps": 40_000}
    extended = sweeper.result(longer, ranks=2)
    simulate(**longer).save(sweeper.output)
    assert extended == contents(sweeper.output)
    pooled = load([sweeper.output, simulate(**longer, seed=1)]).point()
    assert abs(pooled.binder - 0.3073282936) < 4 * pooled.binder_err < 4 * 0.6 * stored.binder_err
    file.write_text(MOMENTS)
    assert "Made" not in sweeper.run(longer) and not hasattr(load(sweeper.output).point(), "binder")


@derived
def speed(current, density):
    return current / density


@derived
def fano(integrated_current, integrated_current_variance, t):
    return integrated_current_variance / integrated_current if t else math.nan


def test_it_has_an_exact_value_and_works_in_time():
    chain = {name: SHORT[name] for name in ("p", "p_m", "L", "alpha", "beta")}
    exact = theory.exact(**chain, observables=[speed])
    assert exact.speed == exact.current / exact.density
    rows = simulate(**chain, start="full", times=[0, 1], observables=[fano])
    assert np.isnan(rows["fano"][0]) and abs(rows["fano"][1] - 0.8) < 4 * rows["fano_err"][1] < 0.05


def test_a_bad_derived_scalar_is_refused_before_any_work():
    def first(second, current):
        return second

    def second(first):
        return first

    def slip(current):
        return curent  # noqa: F821

    def lost(m2):
        return m2

    for functions, keys, message in (
        ([first, second], {}, "which takes .* circular"),
        ([slip], {}, r"test_formulas.py:\d+: slip failed .*NameError"),
        ([lost], {}, "takes m2, but can take only"),
        ([speed], {"target_error": {"speed": 0.1}}, "speed is derived"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(
                **SHORT | {"steps": 1e15 if not keys else 10},
                **keys,
                observables=map(derived, functions),
            )


def test_refine_can_follow_a_named_scalar():
    def stepped(particles, alpha):
        return 0 * particles + (alpha > 0.83)

    keys = SHORT | {"alpha": np.arange(1, 11) / 10, "steps": 1000, "observables": stepped}
    alphas = simulate(**keys, refine={"rounds": 4, "observable": "stepped"})["alpha"]
    assert np.diff(alphas)[np.searchsorted(alphas, 0.83) - 1] == pytest.approx(0.1 / 16)
    assert (alphas < 0.7).sum() == 6


@pytest.mark.parametrize(
    ("times", "values"),
    [
        ("{start: L/8, stop: L, factor: 2}", (8, 15, 30, 60)),
        ("{start: L, stop: L/8, factor: 0.5}", (8, 15, 30, 60)),
        ("{start: L/8, stop: L/2, step: L/8}", (8, 15, 22, 30)),
        ("{start: L/8, stop: 10, step: 1}", (8, 9, 10)),
        ("{start: 1, stop: L/8, factor: 2}", (1, 2, 4, 8)),
    ],
)
def test_the_values_of_a_range_are_rounded_and_not_its_start(times, values):
    (effort,) = efforts_of(f"{ONE_CHAIN}L: 60\nstart: step\ntimes: {times}").values()
    assert effort.times == values


def test_a_new_sweep_is_stored_and_continued_with_its_unrounded_range(sweeper):
    config = yaml.safe_load((RANGES / "sweep.yaml").read_text())
    sweeper.run(config)
    assert "nothing to do" in sweeper.run(config)
    sweeper.run(config | {"trajectories": 16})
    results = load(sweeper.output)
    assert np.unique(results["L"]).tolist() == [6, 11, 23]
    assert results.select(L=11)["t"].tolist() == [1, 3, 6, 11]


def test_a_sweep_of_version_0_5_keeps_its_values_and_goes_on(sweeper):
    shutil.copy(RANGES / "finished.h5", sweeper.output)
    config, before = (
        yaml.safe_load((RANGES / "sweep.yaml").read_text()),
        load(RANGES / "finished.h5"),
    )
    assert "nothing to do" in sweeper.run(config)
    for trajectories in (16, 24):
        assert "keep the stored values" in sweeper.run(config | {"trajectories": trajectories})
    after = load(sweeper.output)
    assert np.unique(after["L"]).tolist() == [6, 12] and (after["trajectories"] == 24).all()
    assert after["t"].tolist() == before["t"].tolist()


def test_a_stored_config_opens_though_it_would_now_be_refused(capsys):
    assert main(["status", str(RANGES / "commas.h5")]) == 0
    assert "complete, 2 points" in capsys.readouterr().out


@pytest.mark.parametrize(
    "line",
    ["[0,2/L]", "[L**-0,5]", "[1 - 0,3]", "min(p, 0,3)", "max(p,0,3)", "{start: 0,2/L, stop: 1}"],
)
def test_a_decimal_comma_is_refused_inside_a_formula_too(line):
    with pytest.raises(InputError, match=r"s\.yaml:5: .*decimal comma"):
        efforts_of(f"{CHAIN}beta: {line}")


@pytest.mark.parametrize(
    ("line", "values"),
    [("max(0,1-p)", {0.4}), ("[1/2,3/4]", {0.5, 0.75}), ("[1e-2,1e-1]", {0.01, 0.1})],
)
def test_a_comma_that_can_only_part_two_values_needs_no_space(line, values):
    assert {point.beta for point in efforts_of(f"{CHAIN}beta: {line}")} == values


@pytest.mark.parametrize("name", ["e", "t", "pi"])
def test_a_letter_of_mathematics_is_not_taken_for_a_parameter_in_capitals(name):
    @boolean_rule
    def rule(occupation, h, E=3.0, T=2.0, Pi=1.0):
        return occupation, occupation

    with pytest.raises(InputError, match=f"{name} is none of"):
        simulate(rule=rule, L=4, h=f"{name}**2")


def test_too_many_points_of_a_formula_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr("gtasep_mpi.config.parse._efforts", None)
    text = "p: {start: 0.1, stop: 1, num: 1500}\np_m: {start: p/2, stop: p, num: 1500}\n"
    with pytest.raises(InputError, match="2,001,000 points or more"):
        efforts_of(text + "L: 10\nalpha: p_m\nbeta: 1")


def test_a_refusal_shows_figures_that_differ():
    with pytest.raises(InputError, match=r"keep 20,000,3\d\d sums .* limit is 20,000,000"):
        efforts_of(f"{ONE_CHAIN}L: 1e7\nstart: step\ntimes: [1, 2]")
