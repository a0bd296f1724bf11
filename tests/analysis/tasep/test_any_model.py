"""Answers outside the families on which the analysis was first tuned."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from any_sweep import any_sweep
from cuts import simulated
from synthetic import continuous_cut

from gtasep_mpi import InputError, analysis, simulate, theory
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.analysis.tasep import rate_cuts
from gtasep_mpi.analysis.tasep.brackets import Bracket
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.keys import TOP_KEYS
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.model import known
from gtasep_mpi.model.parameters import Point

CHAIN = {"p": 0.6, "p_m": 0.9, "L": [100, 200, 400]}


def by(step, stop=1):
    return {"start": step, "stop": stop, "step": step}


def names(summary):
    return [found.quantity for found in summary]


def test_a_fixed_refill_is_not_taken_for_the_papers():
    chain = CHAIN | {"p_m": 0.99, "refill": 0.8}
    maximal = theory.predict(p=0.6, p_m=0.99, alpha=1, beta=1).current
    long = simulated(**chain | {"L": 3200}, alpha=0.475, beta=0.9, steps=4e5, curves=[]).point()
    assert long.current < maximal - 4 * long.current_err  # So alpha_c lies higher.
    entries = [{"beta": 0.9}, {"beta": [0.3, 1.0], "L": 400}]
    results = simulated(**chain, alpha=by(0.05), points=entries)
    found = analysis.summary(results.select(beta=0.9)).find("alpha_c")
    assert 0.475 < found.low < found.high < 0.55
    diagram = analysis.phase_diagram(results)
    assert "MC" not in diagram.phase[diagram.alpha <= 0.475]


def test_a_stationary_refill_with_long_clusters_keeps_its_critical_value_in_the_bracket():
    chain = {"p": 0.6, "p_m": 0.9999, "refill": "stationary", "beta": 0.9}
    found = analysis.summary(simulated(**chain, L=3200, alpha=by(0.01, 0.1), replicas=16))
    truth = theory.predict(**chain, alpha=1).alpha_c
    assert 0 < found.find("alpha_c").low < truth < found.find("alpha_c").high


def test_a_current_that_only_levels_off_is_no_transition():
    chain = CHAIN | {"p_m": 1, "refill": 0.8, "alpha": by(0.05)}
    assert not analysis.summary(simulated(**chain, beta=0.9)).findings
    # The entrance carries p alpha / (alpha + p (1 - refill)), which is 0.3 at alpha = 0.12.
    line = analysis.summary(simulated(**chain, beta=0.3)).find("first_order_alpha")
    assert abs(line.value - 0.12) < 4 * line.error


def test_a_chain_that_gaps_can_still_enter_is_not_called_filled():
    results = simulate(p=0.6, p_m=1, refill=1 - 1e-9, L=20, alpha=by(0.25), beta=by(0.25))
    assert (results["p_full"] == 1).all()
    assert "alpha_c" not in names(analysis.summary(results))
    assert "CF" not in analysis.phase_diagram(results).phase


@pytest.mark.parametrize("seed", range(4))
def test_a_continuous_transition_near_p_1_is_not_called_first_order(seed):
    results = simulated(**CHAIN | {"p": 0.98, "p_m": 0}, beta=0.9, alpha=by(0.1), seed=seed)
    summary = analysis.summary(results)
    assert "first_order_alpha" not in names(summary)
    assert summary.find("alpha_c").low < 1 - 0.02**0.5 < summary.find("alpha_c").high


def test_an_unknown_kind_is_an_answer_in_the_text_the_json_and_the_report(tmp_path, capsys):
    results = simulated(**CHAIN | {"p": 1}, alpha=0.5, beta=by(0.05), seed=1, curves=[])
    summary = analysis.summary(results)
    found, critical = summary.find("transition_beta", alpha=0.5), summary.find("beta_c")
    assert found.low < 0.5 < found.high < 0.6
    assert critical.low < theory.triple_point(p=1, p_m=0.9) < critical.high
    assert "transition of unknown kind" in str(summary)
    assert "transition_beta" in render_report(results, "x")
    results.save(tmp_path / "cut.h5")
    assert not main(["scaling", str(tmp_path / "cut.h5"), "--json"])
    assert found.to_dict() in json.loads(capsys.readouterr().out)["summary"]


def test_where_a_fit_and_a_bracket_disagree_the_interval_spans_both(monkeypatch):
    cut = continuous_cut(np.random.default_rng(0))
    fitted = analysis.summary(cut).find("beta_c")
    monkeypatch.setattr(rate_cuts, "bracket", lambda cut: Bracket(0.31, 0.34))
    summary = analysis.summary(cut)
    found = summary.find("transition_beta")
    assert found.value is None and found.low == 0.31 and found.high > fitted.value > 0.34
    assert "a good fit and the bracket disagree" in " ".join(summary.messages)


@pytest.mark.parametrize(
    "chain",
    [
        {"p_m": 1, "alpha": 0.3, "beta": 0.9},
        {"p": 0.3, "alpha": 0.1, "beta": 0.9, "estimator": "controlled"},
        {"alpha": 0.9, "beta": 0.4},
    ],
    ids=["merging clusters", "a slow entrance layer", "near a transition"],
)
def test_a_limit_allows_for_a_slower_power(chain):
    config = CHAIN | chain
    truth = theory.predict(**{n: config[n] for n in ("p", "p_m", "alpha", "beta")}).bulk_density
    runs = [simulate(**config, seed=seed, curves=["profile"]) for seed in range(4)]
    found = [analysis.scaling(results, "density")[0] for results in runs]
    limits = [fit["limit"] for fits in found for fit in fits if fit.kind == "extrapolation"]
    assert limits and all(abs(limit.value - truth) < 3 * limit.error for limit in limits)
    # The same check catches a fit that takes the approach for one in 1 / L.
    naive = [analysis.extrapolate(results, "density")["limit"] for results in runs]
    assert not all(abs(limit.value - truth) < 3 * limit.error for limit in naive)


def test_a_limit_that_is_open_asks_for_sizes():
    series = simulate(**CHAIN, alpha=0.05, beta=0.9, steps=10_000, replicas=8)
    fits, (message,) = analysis.scaling(series, "rho_mid")
    assert not fits and "add L = 1600 and 6400" in message


def test_nothing_is_known_of_a_parameter_that_nobody_has_declared(monkeypatch):
    monkeypatch.setattr(known, "_BOND_PARAMETERS", set())
    chain = {"p": 0.6, "p_m": 0.9, "L": 6, "alpha": 0.5, "beta": 0.5, "p_defect": 0.3}
    assert not any(known.known_of(replace(Point(0.6, 0.9, 6), p_defect=0.3)))
    for attempt in (
        lambda: theory.exact(**chain),
        lambda: simulate(**chain, noise="shared"),
        lambda: simulate(**chain, estimator="controlled"),
        lambda: analysis.phase_diagram(simulate(**chain)),
    ):
        with pytest.raises(InputError, match="p_defect"):
            attempt()


def test_the_referees_draw_reaches_every_key_and_the_ends_of_the_ranges():
    configs = [any_sweep(0, number) for number in range(150)]
    assert set().union(*configs) == set(TOP_KEYS) - {"output", "observables", "rule"}
    points = [x for c in configs for x in parse_config(yaml.safe_dump(c), None).efforts]
    for holds in (lambda x: x.p == 1, lambda x: x.p_m == 0, lambda x: x.p_m in (x.p, 1)):
        assert any(map(holds, points))


@pytest.mark.parametrize(("sizes", "advised"), [(100, True), ([100, 200, 400], False)])
def test_a_dry_run_advises_no_shared_noise_for_a_cut(tmp_path, capsys, sizes, advised):
    config = CHAIN | {"L": sizes, "alpha": by(0.02), "beta": 0.9, "output": str(tmp_path / "x.h5")}
    (tmp_path / "cut.yaml").write_text(yaml.safe_dump(config))
    assert not main(["run", str(tmp_path / "cut.yaml"), "--dry-run"])
    assert ("noise: shared" in capsys.readouterr().out) == advised
