"""Finite-size scaling of any observable, against solved models and made-up data."""

import json
import math
import pickle
from functools import cache

import numpy as np
import pytest
import yaml
from known_rules import EXAMPLES
from made_up import with_a_transition, without_one
from programs import contents
from scipy.special import gammaln
from simulated_decays import decay
from synthetic import synthetic

from gtasep_mpi import InputError, analysis, boolean_rule, load, loop_rule, simulate
from gtasep_mpi.analysis import NotEnoughData
from gtasep_mpi.analysis.scaling_fits.free_collapse import collapsed
from gtasep_mpi.cli.main import main


def assert_holds(fit, errors=3.5, **truths):
    for name, truth in truths.items():
        assert abs(fit[name].value - truth) < errors * fit[name].error, fit


def magnet(observable):
    """The model of Curie and Weiss, with its coupling as 2 beta. Corrections fall as L^-1/2."""
    points = []
    for L in (64, 128, 256, 512):
        up = np.arange(L + 1)
        m = 2 * up / L - 1
        for beta in np.linspace(0.44, 0.58, 15):
            logs = beta * L * m**2 - gammaln(up + 1) - gammaln(L - up + 1)
            m2, m4 = (np.average(m**k, weights=np.exp(logs - logs.max())) for k in (2, 4))
            value = m2 if observable == "m2" else 1 - m4 / (3 * m2**2)
            points.append((L, beta, value, 1e-3 * (m2 if observable == "m2" else 0.3)))
    return synthetic(np.random.default_rng(0), "current", points)


def test_a_fit_with_no_other_parameter_names_no_place():
    @loop_rule
    def flips(occupation, rng, L):
        occupation[rng.integers(L)] ^= True
        return 0

    results = simulate(rule=flips, L=[4, 8, 16, 32], steps=2e4, curves=[])
    fit = analysis.fit(results, "density", lambda L, a, b: a + b / L, a=0.4, b=0)
    assert str(fit).splitlines()[0].endswith("density against L")
    assert_holds(fit, a=0.5)


def test_the_crossing_of_a_solved_model_holds_its_critical_value_despite_slow_corrections():
    fit = analysis.collapse(magnet("binder"), "current", value_exponent=0)
    print(fit)
    assert_holds(fit, critical=0.5, exponent=0.5)
    assert fit["critical"].error < 0.006 and list(fit.estimates) == ["critical", "exponent"]
    again = pickle.loads(pickle.dumps(fit))
    for plot in (analysis.plot_fit, analysis.plot_crossings, analysis.plot_slopes):
        assert len(plot(again).containers) >= 4


def test_a_free_value_exponent_does_not_trade_against_the_corrections_in_silence():
    fit = analysis.collapse(magnet("m2"), "current", along="beta")
    print(fit)
    assert_holds(fit, critical=0.5, exponent=0.5, value_exponent=0.5)
    held = analysis.collapse(magnet("m2"), "current", critical=0.5, exponent=0.5)
    assert_holds(held, value_exponent=0.5)
    assert held["value_exponent"].error < min(0.05, fit["value_exponent"].error)


def test_a_limit_is_fitted():
    sizes, values = (50, 100, 200, 400), np.linspace(0.3, 0.7, 11)
    points = [
        (L, x, 2 + L**-0.7 * np.arcsinh((x - 0.45) * L**0.8 + 1), 2e-5)
        for L in sizes
        for x in values
    ]
    fit = analysis.collapse(
        synthetic(np.random.default_rng(0), "current", points), "current", limit=None
    )
    assert_holds(fit, critical=0.45, exponent=0.8, value_exponent=0.7, limit=2)


def test_a_skewed_scaling_variable_does_not_shift_the_exponent():
    points = [
        (L, x, L**-0.3 * (1 + np.tanh(np.log(x / 0.45) * L**0.6 / 8) / 1.5), 2e-5)
        for L in (16, 32, 64, 128, 256, 512)
        for x in np.linspace(0.25, 0.7, 11)
    ]
    fit = analysis.collapse(synthetic(np.random.default_rng(0), "current", points), "current")
    assert_holds(fit, critical=0.45, value_exponent=0.3)
    assert_holds(fit, errors=0.7, exponent=0.6)  # Its error is mostly not from noise.


@pytest.mark.slow
def test_a_wide_grid_of_decays_does_not_claim_the_exponent_too_closely():
    """Site percolation, with p over a range of 0.2. Corrections raise its exponent by 0.009."""
    case = decay(3, 118)
    assert_holds(collapsed(case.data, {"limit": 0.0}).estimates, errors=3, **case.truth)


@pytest.mark.slow
def test_made_up_data_get_intervals_that_hold_the_truth_and_no_false_answer():
    holds = []
    for case in (with_a_transition(0, number) for number in range(12)):
        try:
            found = collapsed(case.data, {"limit": 0.0} | case.fixed).estimates
        except NotEnoughData:
            continue
        holds += [abs(found[n].value - x) < 2 * found[n].error for n, x in case.truth.items()]
    # 95% of 30 would miss more than 5 once in 300 draws.
    assert len(holds) >= 25 and len(holds) - sum(holds) <= 5
    for case in (without_one(0, number) for number in range(6)):
        with pytest.raises(NotEnoughData, match="add"):
            collapsed(case.data, {"limit": 0.0} | case.fixed)


def series(law, error=1e-4, seed=0):
    points = [(L, 0.8, law(L), error * abs(law(L))) for L in 10 * 2 ** np.arange(8)]
    return synthetic(np.random.default_rng(seed), "current", points)


def test_a_power_law_holds_its_exponent_under_corrections_and_is_refused_where_there_is_none():
    for seed, power in enumerate((0.5, 1, 2)):
        rows = series(
            lambda L, power=power: -3 * L**-0.4 * (1 + 0.3 * (L / 10) ** -power), seed=seed
        )
        fit = analysis.power_law(rows, "current")
        assert_holds(fit, exponent=-0.4, amplitude=-3)
        assert fit["exponent"].error < 0.01
    assert_holds(analysis.power_law(rows, "current", exponent=-0.4), amplitude=-3)
    assert analysis.plot_fit(fit).get_xscale() == analysis.plot_slopes(fit).get_xscale() == "log"
    with pytest.raises(NotEnoughData, match="follows no power of L"):
        analysis.power_law(series(lambda L: math.exp(-L / 300)), "current")


def test_a_form_of_your_own_has_the_errors_of_linear_least_squares():
    rows = series(lambda L: 0.3 + 2e-3 / L)
    fit = analysis.fit(rows, "current", lambda L, a, b: a + b * math.exp(-math.log(L)), a=5, b=0)
    (b, a), covariance = np.polyfit(
        1 / rows["L"], rows["current"], 1, w=1 / rows["current_err"], cov="unscaled"
    )
    assert (fit["a"].value, fit["b"].value) == pytest.approx((a, b), rel=1e-4)
    assert fit["b"].error == pytest.approx(covariance[0, 0] ** 0.5, rel=0.1)
    assert analysis.plot_fit(pickle.loads(pickle.dumps(fit))).lines
    assert analysis.fit(rows, "current", lambda L, a: a / L, a=1).is_rejected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda r: analysis.fit(r, "current", lambda L, a, b: a * b / L, a=1, b=1),
            "do not fix each",
        ),
        (lambda r: analysis.fit(r, "current", lambda L, a, c: a + c, a=1), "takes c; give a first"),
        (lambda r: analysis.fit(r, "current", lambda a: a, a=1), "L varies here"),
        (lambda r: analysis.fit(r, "current", lambda L, a: math.log(a) / L, a=0), "has no value"),
        (lambda r: analysis.collapse(r, "current"), "needs a parameter that varies"),
        (lambda r: analysis.collapse(r, "current", along="beta"), "at least 4 values of beta"),
        (lambda r: analysis.collapse(r, "current", along="gamma"), "not one of p, p_m"),
        (lambda r: analysis.collapse(r, "current", size="t"), "size = 't' is not one of"),
        (lambda r: analysis.collapse(r, "current", exponent=-1), "not above 0"),
        (lambda r: analysis.collapse(r, "current", limit=None, value_exponent=0), "part of F"),
        (lambda r: analysis.collapse(r, universality="ising"), "is not one of tasep"),
        (lambda r: analysis.collapse(r, value_exponent=0), "name the observable"),
        (lambda r: analysis.power_law(r, "nothing"), "unknown observable"),
    ],
)
def test_what_cannot_be_fitted_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(series(lambda L: 1 / L))


@boolean_rule
def parallel(occupation, chain, p, alpha, beta):
    leads = (chain.coin(p) & ~chain.site(chain.L)) | chain.coin(beta, at=chain.L)
    hops = occupation & ~occupation.ahead() & leads
    return (occupation & ~hops) | hops.behind() | (~occupation & chain.coin(alpha, at=1)), hops


@cache
def parallel_cut(beta=0.9, steps=50_000):
    keys = {"L": [50, 100, 200], "alpha": np.arange(2, 13) / 20, "curves": []}
    return simulate(rule=parallel, p=0.5, beta=beta, **keys, steps=steps)


def test_a_rule_in_the_class_of_the_tasep_has_its_exact_critical_value_and_current():
    fit = analysis.collapse(parallel_cut(), along="alpha", universality="tasep")
    assert_holds(fit, critical=1 - 0.5**0.5, limit=(1 - 0.5**0.5) / 2)
    assert fit["critical"].error < 0.01 and "on your word" in str(fit)
    assert analysis.plot_fit(fit).containers
    for rows, message in (
        (parallel_cut().select(alpha=[0.1, 0.15, 0.2, 0.25]), "add values"),
        (parallel_cut().select(alpha=[0.45, 0.5, 0.55, 0.6]), "add values"),
        (parallel_cut(beta=0.17), "kink|add values"),
        (parallel_cut(beta=0.22, steps=5000), "kink|add values"),
    ):
        with pytest.raises(NotEnoughData, match=message):
            analysis.collapse(rows, universality="tasep")


def packed_or_empty(L, length):
    return np.zeros(L, bool), np.arange(L) % length == 0


@loop_rule(start=packed_or_empty)
def rods(occupation, rng, L, alpha, length: int):
    """The random-sequential update. A rod is marked by its first site, and leaves at the rate 1."""
    exits = 0
    for _ in range(L + 1):
        i = rng.integers(-1, L)
        if i == -1:
            if not occupation[:length].any() and rng.random() < alpha:
                occupation[0] = True
        elif occupation[i] and (i + length >= L or not occupation[i + length]):
            occupation[i] = False
            if i == L - 1:
                exits += 1
            else:
                occupation[i + 1] = True
    return exits


@pytest.mark.slow
@pytest.mark.parametrize("length", [2, 4])
def test_rods_have_their_exact_critical_value_and_current(length):
    keys = {"L": [24 * length, 48 * length, 96 * length], "alpha": np.arange(3, 14) / 20}
    cut = simulate(rule=rods, length=length, **keys, steps=10_000, curves=[])
    fit, critical = analysis.collapse(cut, universality="tasep"), 1 / (1 + length**0.5)
    print(fit)
    assert_holds(fit, critical=critical, limit=critical**2)
    assert fit["critical"].error < 0.03


@pytest.mark.slow
def test_the_variance_of_a_stationary_rings_current_grows_as_the_power_two_thirds():
    keys = {"start": "stationary", "times": {"start": 8, "stop": 1024, "factor": 2}, "curves": []}
    ring = simulate(
        p=0.6, p_m=0.6, L=4000, density=0.6125, **keys, trajectories=20_000, replicas=40
    )
    fit = analysis.power_law(ring, "integrated_current_variance", size="t")
    print(fit)
    assert_holds(fit, exponent=2 / 3)
    assert fit["exponent"].error < 0.04


PERCOLATION = yaml.safe_load((EXAMPLES / "percolation.yaml").read_text())
PERCOLATION |= {"rule": str(EXAMPLES / "percolation.py")}
IN_TIME = ["--observable", "density", "--along", "p", "--size", "t"]


def printed_fits(capsys, *arguments):
    assert main(["scaling", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["fits"]


def assert_holds_jensens_values(fit):
    truths = {"critical": 0.644700185, "exponent": 1 / 1.733847, "value_exponent": 0.159464}
    for name, truth in truths.items():
        assert abs(fit["estimates"][name]["value"] - truth) < 3.5 * fit["estimates"][name]["error"]


@pytest.mark.slow
def test_locate_follows_an_observable_in_time_to_the_critical_point_of_percolation(sweeper, capsys):
    config = PERCOLATION | {"L": 2048, "times": {"start": 16, "stop": 1024, "factor": 2}}
    config |= {"p": {"start": 0.61, "stop": 0.67, "num": 5}, "trajectories": 80, "replicas": 80}
    (path := sweeper.folder / "sweep.yaml").write_text(yaml.safe_dump(config))
    locate = ["locate", str(path), "--output", str(sweeper.output), *IN_TIME, "--error", "1e-4"]
    assert main([*locate, "--max-core-hours", "1e-9"]) == 0
    assert "NOT REACHED: the cap" in capsys.readouterr().out
    assert main(locate) == 0 and "known to 0.0001" in capsys.readouterr().out
    (fit,) = printed_fits(capsys, sweeper.output, *IN_TIME)
    assert_holds_jensens_values(fit)
    assert fit["estimates"]["critical"]["error"] <= 1e-4 and fit["size"] == "t"
    located = contents(sweeper.output)
    assert "nothing to do" in sweeper.run(config) and contents(sweeper.output) == located


@pytest.mark.slow
def test_locate_fills_in_a_coarse_grid_that_already_gives_a_rough_answer(sweeper, capsys):
    config = PERCOLATION | {"L": 1024, "times": {"start": 16, "stop": 1024, "factor": 2}}
    config |= {"p": {"start": 0.57, "stop": 0.73, "num": 5}, "trajectories": 40, "replicas": 40}
    sweeper.run(config)
    (rough,) = printed_fits(capsys, sweeper.output, *IN_TIME)
    assert rough["estimates"]["critical"]["error"] > 2e-3
    locate = ["locate", str(sweeper.folder / "sweep.yaml"), "--output", str(sweeper.output)]
    assert main([*locate, *IN_TIME, "--error", "5e-4", "--max-core-hours", "1e-3"]) == 0
    assert "known to 0.0005" in capsys.readouterr().out
    assert len(set(load(sweeper.output)["p"])) > 5
    assert_holds_jensens_values(*printed_fits(capsys, sweeper.output, *IN_TIME))


@pytest.mark.slow
def test_locate_adds_values_and_sizes_under_a_rule_and_keeps_its_formulas(sweeper, capsys):
    config = {"rule": f"{EXAMPLES / 'boolean.py'}:gtasep", "p": 0.5, "p_m": "p - 0.5", "beta": 0.9}
    config |= {"L": [40, 80], "alpha": [0.1, 0.15, 0.2], "warmup": "20 * L**1.5", "steps": 5000}
    (path := sweeper.folder / "sweep.yaml").write_text(yaml.safe_dump(config | {"curves": []}))
    options = ["--output", str(sweeper.output), "--universality", "tasep", "--error", "5e-3"]
    assert main(["locate", str(path), *options]) == 0
    assert "known to 0.005" in capsys.readouterr().out
    results = load(sweeper.output)
    assert (results["warmup"] == np.round(20 * results["L"] ** 1.5)).all() and results[
        "L"
    ].max() > 80
    assert_holds(analysis.collapse(results, universality="tasep"), critical=1 - 0.5**0.5)


@pytest.mark.slow
def test_scaling_answers_about_the_observable_that_it_is_asked_for(tmp_path, capsys):
    def mine(particles, L):
        return particles / L

    def flat(occupation):
        return occupation[:, 0] * 0.0 + 1

    keys = {"p": 0.6, "p_m": 0.6, "L": [25, 50, 100, 200], "beta": 0.2, "steps": 100_000}
    cut = simulate(**keys, alpha=np.arange(16, 26) / 100, observables=[mine, flat])
    cut.save(file := tmp_path / "cut.h5")
    fit, *others = printed_fits(capsys, file, "--observable", "mine")
    assert {one["observable"] for one in (fit, *others)} == {"mine"}
    assert (
        abs(fit["estimates"]["critical"]["value"] - 0.2)
        < 3.5 * fit["estimates"]["critical"]["error"]
    )
    assert main(["scaling", str(file), "--observable", "flat", "--along", "alpha"]) == 2
    said = capsys.readouterr()
    assert "flat at" in said.err and "show no transition" in said.err and "current" not in said.out


@pytest.mark.parametrize("seed", range(3))
def test_a_first_order_line_at_p_one_is_not_called_continuous(seed):
    keys = {"p": 1, "p_m": 0.85, "L": [100, 200, 400], "alpha": 0.55, "max_steps": 3e5}
    summary = analysis.summary(simulate(**keys, beta=np.arange(1, 11) / 10, seed=seed, steps=5e4))
    truths = {"beta_c": 0.828451, "first_order_beta": 0.55, "transition_beta": 0.55}
    transitions = [found for found in summary if found.quantity in truths]
    assert transitions
    for found in transitions:
        assert found.low <= truths[found.quantity] <= found.high
