"""Sharing noise changes the speed and the correlations between points, and nothing else."""

import numpy as np
import pytest
from comparisons import LENGTHS, RATES, assert_equal_to_lone_chains
from programs import SMALL

from gtasep_mpi import simulate
from gtasep_mpi.analysis import collapse
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import start_block, unpack
from gtasep_mpi.kernel.counts import (
    no_counts,
)
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.stepping.stack import Stack
from gtasep_mpi.stepping.steps import PapersSteps

SHARED = SMALL | {"noise": "shared"}


@pytest.mark.parametrize("sites", LENGTHS)
def test_a_group_equals_the_lone_kernel_on_the_same_bits(sites):
    for p, p_m, *_ in RATES:
        chains = [Point(p, p_m, sites, alpha, beta) for *_, alpha, beta in RATES]
        assert_equal_to_lone_chains(chains)
        assert_equal_to_lone_chains(chains[:1])
        counts = sorted({0, 1, sites // 2, sites - 1, sites})
        assert_equal_to_lone_chains([Point(p, p_m, sites, particles=n) for n in counts])


@pytest.mark.parametrize("sites", [1, 2, 63, 64, 65, 70, 128, 130])
@pytest.mark.parametrize("rates", [(0.8, 0.3, 0.6), (0.99, 0.9, 0.4)], ids=["dilute", "clustered"])
def test_the_controls_count_what_a_trajectory_shows(sites, rates):
    point = Point(0.6, rates[0], sites, *rates[1:])
    block = start_block(point, 0, 0)
    block.warmup, block.counts = 1, no_counts(sites, controlled=True)
    frames = unpack(PapersSteps().make(start_block(point, 0, 0), 2001, np.arange(2001))[0], sites)
    Stack([block], [1000], tiled=True).advance(2001)
    ends = {name: counts.sum(axis=0) for name, counts in block.counts.items()}
    was, now = frames[:-1, :, 0], frames[1:, :, 0]
    assert ends["empty"].tolist() == (~was).sum(axis=0).tolist()
    assert ends["entered"].tolist() == (~was & now).sum(axis=0).tolist()
    assert (ends["vacated"] - ends["refilled"]).tolist() == (was & ~now).sum(axis=0).tolist()
    assert ends["could_exit"].tolist() == frames[:-1, :, -1].sum(axis=0).tolist()
    gained = frames[-1].sum(axis=1) - frames[0].sum(axis=1)
    assert (ends["entered"] + ends["refilled"] - ends["exits"]).tolist() == gained.tolist()
    first_hole = frames[:-1, :, :64].argmin(axis=2)
    filled = np.take_along_axis(frames[1:], first_hole[..., None], axis=2)[..., 0]
    assert ends["head_free"].tolist() == (first_hole > 0).sum(axis=0).tolist()
    assert ends["head_hopped"].tolist() == ((first_hole > 0) & filled).sum(axis=0).tolist()


@pytest.mark.parametrize(
    "mode",
    [{}, {"warmup": "auto", "target_error": {"current": 8e-4}, "estimator": "controlled"}],
    ids=["fixed", "adaptive"],
)
def test_a_point_does_not_depend_on_its_group(mode):
    alphas = np.linspace(0.1, 0.9, 9).round(1)
    together = simulate(**SHARED | mode | {"p_m": 0.99, "alpha": alphas}, threads=1)
    for alpha in (0.3, 0.9):
        for lone in simulate(**SHARED | mode | {"p_m": 0.99, "alpha": alpha}, threads=3):
            other = together.point(alpha=alpha, L=lone.L)
            assert lone.replica_values.tobytes() == other.replica_values.tobytes()
            assert lone.clusters.tobytes() == other.clusters.tobytes()
    currents = [
        point.replica_values["current"] for point in together.select(L=130, alpha=[0.8, 0.9])
    ]
    assert np.corrcoef(currents)[0, 1] > 0.9


@pytest.mark.mpi
@pytest.mark.parametrize(
    "mode",
    [{"ladder": "alpha", "warmup": "auto"}, {"alpha": [0.1, 0.2, 0.3], "beta": 0.22, "refine": 2}],
    ids=["ladder", "refine"],
)
def test_ranks_do_not_matter(sweeper, mode):
    assert sweeper.result(SHARED | mode, ranks=3) == sweeper.result(SHARED | mode, "--threads", "1")


@pytest.mark.parametrize("noise", ["independent", "shared"])
def test_rungs_may_have_any_warmup_even_none(noise):
    entries = [{"alpha": 0.3, "warmup": 0}, {"alpha": 0.5, "warmup": 70}, {"alpha": [0.7, 0.9]}]
    config = SHARED | {"noise": noise, "ladder": "alpha", "points": entries, "p_m": 0.9, "L": 130}
    one, three = (simulate(**config, correlations=2, threads=threads) for threads in (1, 3))
    assert all(point.correlation[0] > 0 for point in one)
    assert one._rows.tobytes() == three._rows.tobytes() and set(one["steps"]) == {5000}


def test_groups_are_whole_for_few_workers_and_shrink_for_many():
    text = (
        "{p: .6, p_m: .9, L: 1600, alpha: {start: .05, stop: 1, step: .05}, beta: 1, warmup: 1e6}"
    )
    for workers, largest in ((1, 20), (2, 20), (32, 4)):
        scheduler = Scheduler(workers, shared=True)
        scheduler.add(Planner(parse_config(text, None), {}, None).take_ready())
        groups = [group for batch in scheduler for group in batch]
        assert sum(map(len, groups)) == 20 * 32 // LANES and max(map(len, groups)) <= largest
        assert workers > 2 or len(groups) == 4


@pytest.mark.slow
def test_fits_allow_for_the_correlations():
    runs, scores, widest = 60, [], 0
    cut = {"p": 0.6, "p_m": 0.6, "alpha": 1, "beta": np.linspace(0.25, 0.55, 13), "noise": "shared"}
    truths = {"critical": 0.367544, "limit": 0.225148}
    for seed in range(runs):
        results = simulate(**cut, L=[50, 100, 200], warmup=10_000, steps=40_000, seed=seed)
        fit = collapse(results, exponent=0.5)
        scores.append(
            [(fit[name].value - truth) / fit[name].error for name, truth in truths.items()]
        )
        widest += fit.p_value > 0.05 and len(fit._data.y) > 30
    spreads = np.sqrt(np.mean(np.square(scores), axis=0))
    print("spreads:", spreads, "kept the widest window:", widest)
    assert ((spreads > 0.5) & (spreads < 1 + 3 / np.sqrt(2 * runs))).all(), spreads
    assert widest > 0.8 * runs


def test_trials_leave_no_trace_in_the_counts():
    config = SHARED | {"p_m": 0.99, "L": 130, "alpha": 0.3, "estimator": "controlled"}
    found = simulate(**config | {"warmup": "auto"}, correlations=2).point()
    fixed = simulate(**config | {"warmup": found.warmup}, correlations=2).point()
    for name in ("replica_values", "profile", "clusters", "correlation"):
        assert getattr(found, name).tobytes() == getattr(fixed, name).tobytes()
