import time

import h5py
import numpy as np
import pytest
import yaml
from cuts import simulated
from programs import ROOT
from warm import output_of

from gtasep_mpi import load
from gtasep_mpi.analysis import summary
from gtasep_mpi.theory import predict, triple_point

COARSE = {
    "p": 0.6,
    "p_m": 0.99,
    "L": [100, 200, 400],
    "alpha": {"start": 0.1, "stop": 1, "step": 0.1},
    "beta": 0.9,
    "replicas": 16,
    "steps": 50_000,
    "curves": ["profile"],
}


@pytest.fixture
def locating(sweeper):
    program = sweeper.folder / "locate.py"
    program.write_text((ROOT / "run.py").read_text().replace('["run"', '["locate"'))
    return {"program": program}


def everything(path):
    with h5py.File(path) as file:
        return {name: file[name][...].tobytes() for name in file}


@pytest.mark.parametrize(
    "change",
    [{}, {"L": 200, "p_m": 0.3}, {"alpha": [0.1, 0.2, 0.3]}, {"target_error": {"current": 3e-4}}],
    ids=["a coarse cut", "one size", "short of the transition", "with a target"],
)
@pytest.mark.slow
def test_the_critical_value_reaches_its_error(sweeper, locating, change):
    config = COARSE | change
    assert "known to 0.001" in sweeper.run(config, "--error", "1e-3", **locating)
    found = summary(load(sweeper.output)).find("alpha_c")
    assert abs(found.value - triple_point(p=0.6, p_m=config["p_m"])) < 4 * found.error <= 4e-3
    assert "nothing to do" in sweeper.run(config, "--error", "1e-3", **locating)


def test_stationary_injection_bends_the_cut_the_other_way_and_is_located_too(sweeper, locating):
    config = COARSE | {"refill": "stationary"}
    truth = predict(p=0.6, p_m=0.99, alpha=1, beta=1, refill="stationary").alpha_c
    two_sizes = summary(simulated(**config | {"L": [400, 800], "alpha": np.arange(1, 21) / 20}))
    assert two_sizes.find("alpha_c").low < truth < two_sizes.find("alpha_c").high
    sweeper.run(config, "--error", "3e-3", **locating)
    found = summary(load(sweeper.output)).find("alpha_c")
    assert abs(found.value - truth) < 4 * found.error <= 0.012


def test_a_first_order_line_and_the_filling_at_p_m_1_are_located(sweeper, locating):
    entries = [{"p_m": 0.9, "beta": 0.23}, {"p_m": 1, "p": 0.63}]
    sweeper.run(COARSE | {"points": entries}, "--error", "1e-3", **locating)
    found = summary(load(sweeper.output))
    line, filling = found.find("first_order_alpha"), found.find("alpha_c", p_m=1)
    assert abs(line.value - 0.23) < 4 * line.error <= 4e-3
    assert filling.low <= 0.63 <= filling.high <= filling.low + 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.9, "alpha"])
def test_long_clusters_send_the_search_to_longer_chains(sweeper, locating, beta):
    config, truth = COARSE | {"p_m": 0.999, "beta": beta}, triple_point(p=0.6, p_m=0.999)
    capped = sweeper.run(config, "--error", "2e-3", "--max-core-hours", "1e-6", **locating)
    found = summary(load(sweeper.output)).find("alpha_c")
    assert "NOT REACHED" in capped and found.low < truth < found.high
    assert "known to 0.002" in sweeper.run(config, "--error", "2e-3", **locating)
    found = summary(load(sweeper.output)).find("alpha_c")
    assert abs(found.value - truth) < 4 * found.error <= 8e-3


@pytest.mark.mpi
@pytest.mark.slow
def test_killed_and_continued_it_gives_the_same_ordinary_file(sweeper, locating):
    error = ("--error", "4e-4")
    sweeper.run(COARSE, *error, **locating)
    expected, text = everything(sweeper.output), load(sweeper.output).config
    sweeper.output.unlink()
    for ranks, delay in ((2, 0.05), (None, 0.7), (3, 0.4)):
        process = sweeper.start_and_await_checkpoint(COARSE, *error, ranks=ranks, **locating)
        time.sleep(delay)
        sweeper.kill(process)
    assert sweeper.journal.exists()
    sweeper.run(COARSE, *error, ranks=2, **locating)
    assert everything(sweeper.output) == expected
    assert "nothing to do" in sweeper.run(yaml.safe_load(text))


@pytest.mark.slow
def test_the_cap_ends_the_search_and_a_higher_one_continues_it(sweeper, locating):
    capped = sweeper.run(COARSE, "--error", "5e-4", "--max-core-hours", "2e-5", **locating)
    assert "NOT REACHED" in capped and summary(load(sweeper.output)).find("alpha_c").error > 5e-4
    assert "known to 0.0005" in sweeper.run(COARSE, "--error", "5e-4", **locating)


def test_run_locate_and_jobscript_follow_each_other_in_any_order(sweeper, locating):
    error, config = ("--error", "3e-3"), COARSE | {"warmup": 20_000}
    sweeper.run(config, *error, **locating)
    located = load(sweeper.output)
    assert len(located) > 30 and "nothing to do" in sweeper.run(config)
    for words in (["run", "--dry-run"], ["jobscript", "--ranks", "2", "--walltime", "9"]):
        path = sweeper.folder / "sweep.yaml"
        output_of("-m", "gtasep_mpi", *words, path, "--output", sweeper.output)
    assert "warmup is 30000" in sweeper.run(config | {"warmup": 30_000}, expect=2)
    larger = config | {"L": [50, 100, 200, 400, 800], "replicas": 24}
    sweeper.run(larger)
    extended = load(sweeper.output)
    assert len(extended.select(L=50)) == 10
    assert all(extended.point(L=x.L, alpha=x.alpha).steps == x.steps for x in located)
    assert "known to 0.003" in sweeper.run(larger, *error, **locating)


@pytest.mark.parametrize(
    ("change", "message"), [({"alpha": 0.3}, "at least 3 values"), ({"refine": 2}, "remove ladder")]
)
def test_what_cannot_be_searched_is_refused_before_any_work(sweeper, locating, change, message):
    assert message in sweeper.run(COARSE | change, expect=2, **locating)
    assert not sweeper.snapshot()


@pytest.mark.slow
def test_with_a_fixed_refill_both_ends_are_run_before_the_value_is_called_known(sweeper, locating):
    config = COARSE | {"refill": 0.8}
    assert "known to 0.002" in sweeper.run(config, "--error", "2e-3", **locating)
    results = load(sweeper.output)
    found, alpha = summary(results).find("alpha_c"), results["alpha"]
    assert ((found.low - 2e-3 <= alpha) & (alpha <= found.low)).any()
    assert ((found.high <= alpha) & (alpha <= found.high + 2e-3)).any()
    # `benchmarks/truth.py` gives this, from chains of 6,400 sites.
    assert abs(found.value - 0.5242) < 4 * np.hypot(found.error, 0.0045)
