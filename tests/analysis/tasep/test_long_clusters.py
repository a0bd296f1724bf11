"""Near p_m = 1, where a chain shorter than its clusters imitates another phase diagram."""

import re

import pytest
from cuts import simulated, with_planted_bias
from draws import long_clusters
from ordinary import judged

from gtasep_mpi import simulate
from gtasep_mpi.analysis import NotEnoughData, collapse, extrapolate, scaling, summary
from gtasep_mpi.theory import predict, triple_point


def cut(step, **config):
    return simulated(beta={"start": step, "stop": 1, "step": step}, **config)


@pytest.fixture(scope="module")
def short():
    return cut(0.05, p=0.6, p_m=0.999, L=[100, 200, 400], alpha=0.9)


def test_short_chains_get_true_intervals_and_the_size_that_they_need(short):
    found = summary(short)
    assert 0.4 < found.find("beta_c").low < 0.546796 < found.find("beta_c").high < 0.7
    current = found.find("maximal_current")
    assert current.low < predict(p=0.6, p_m=0.999, alpha=1, beta=1).current < current.high
    assert 400 < int(re.search(r"add sizes up to L = (\d+)", found.messages[0])[1]) < 2000


def test_single_fits_of_short_chains_are_refused_or_warned_of(short):
    with pytest.raises(NotEnoughData, match="clusters are too long"):
        collapse(short)
    assert "clusters are too long" in " ".join(extrapolate(short.select(beta=0.8)).warnings)
    assert "clusters are too long" in scaling(short.select(beta=0.8))[1][0]
    limit = scaling(short.select(beta=0.3))[0][0]["limit"]
    assert (
        abs(limit.value - predict(p=0.6, p_m=0.999, alpha=0.9, beta=0.3).current) < 4 * limit.error
    )


def test_a_cut_that_no_fit_describes_still_gets_an_entry():
    results = cut(0.025, p=0.7, p_m=0.995, L=[75, 150, 300, 600], alpha=0.95, steps=2e5)
    found = summary(results).find("beta_c")
    assert found.low < triple_point(p=0.7, p_m=0.995) < found.high < found.low + 0.1


def holds_the_truth(verdict):
    return verdict.covered if verdict.score is None else abs(verdict.score) < 4


def test_drawn_cuts_hold_the_truth():
    drawn = (long_clusters(0, number) for number in range(100))
    short = [config for config in drawn if config["L"][-1] <= 400]
    assert len(short) >= 8
    caught = 0
    for config in short[:8]:
        config |= {"replicas": 16, "steps": 50_000}
        results = simulated(**config)
        verdicts = list(judged(config, results))
        assert "transitions" in [verdict.kind for verdict in verdicts]
        assert all(map(holds_the_truth, verdicts)), config
        caught += not all(map(holds_the_truth, judged(config, with_planted_bias(results, 0.5))))
    assert caught  # Most of these cuts give only a wide bracket.


def test_the_density_is_not_extrapolated_while_the_clusters_still_grow():
    results = simulate(p=0.6, p_m=0.999, L=[100, 200, 400, 800], alpha=0.3, beta=0.9)
    fits, (message,) = scaling(results, "density")
    assert not fits and "add" in message
    (fit,) = scaling(results)[0]
    assert abs(fit["limit"].value - predict(**fit.at).current) < 4 * fit["limit"].error
