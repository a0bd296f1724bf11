import math
import signal

import numpy as np
import pytest
from programs import wait_for
from warm import Warm

from gtasep_mpi import InputError, experiments, simulate, theory


def test_a_space_time_picture_is_the_chain_that_a_sweep_measures():
    rates = {"p": 0.6, "p_m": 0.9, "L": 70, "alpha": 0.4, "beta": 0.5, "warmup": 100, "steps": 500}
    picture = experiments.space_time(**rates, seed=4)
    replica = simulate(**rates, seed=4, measure_every=1).point().replica_values[0]
    assert picture.shape == (500, 70)
    assert (picture.mean(), picture[:, -1].mean()) == pytest.approx(
        (replica["density"], replica["rho_last"])
    )


def test_gaps_appear_and_step_as_the_formulas_say():
    rates = {"p": 0.6, "p_m": 0.97, "L": 70, "beta": 0.8}
    found = experiments.gap_appearances(**rates, alpha=0.3)
    scores = [
        (seen.value - theory.gap_appearance(**rates, alpha=0.3, site=site)) / seen.error
        for site, seen in enumerate(found, start=1)
    ]
    for site in (2, 6, 7, 40, 69):
        expected = theory.gap_step(**rates, site=site)
        steps = experiments.gap_first_step(**rates, site=site, trials=30_000, seed=site)
        scores += [
            (seen.value - getattr(expected, name)) / seen.error for name, seen in steps.items()
        ]
    assert np.abs(scores).max() < 4


def walk_lifetime(p, L, beta):
    """The exact mean, from the hops of the gap's two edges."""
    # time[a, b]: sites 1 to a and b to L are occupied, and those between are not.
    time = np.zeros((L + 2, L + 3))
    for a in reversed(range(L)):
        time[a, L + 1] = (L - a) / p
        for b in reversed(range(a + 2, L + 1)):
            closed = time[a + 1, b] if b > a + 2 else 0
            onward = (
                p * beta * time[a + 1, b + 1]
                + p * (1 - beta) * closed
                + (1 - p) * beta * time[a, b + 1]
            )
            time[a, b] = (1 + onward) / (1 - (1 - p) * (1 - beta))
    return time[0, 2]


@pytest.mark.parametrize(("beta", "power"), [(0.8, 1), (0.6, 0.5), (0.3, 0)])
def test_lifetimes_match_the_walk_which_grows_with_its_regimes_power(beta, power):
    for L in (50, 200):
        found = experiments.gap_lifetime(p=0.6, L=L, beta=beta, trials=4000)
        assert abs(found.value - walk_lifetime(0.6, L, beta)) < 4 * found.error
    growth = math.log2(walk_lifetime(0.6, 400, beta) / walk_lifetime(0.6, 200, beta))
    assert growth == pytest.approx(power, abs=0.03)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match=r"beta = 1\.5"):
        experiments.gap_lifetime(p=0.6, L=10, beta=1.5)
    with pytest.raises(InputError, match="trials = 0"):
        experiments.gap_first_step(p=0.6, p_m=0.9, L=10, beta=0.5, site=3, trials=0)


def test_a_ring_is_asked_for_the_same_way_everywhere():
    ring = {"p": 0.6, "p_m": 0.9, "L": 10, "density": 0.3}
    for chain in (ring, ring | {"boundary": "periodic"}):
        assert simulate(**chain, steps=100).point().particles == 3
        assert theory.exact(**chain).density == pytest.approx(0.3)
        assert set(experiments.space_time(**chain, steps=9, warmup=5).sum(axis=1)) == {3}
        assert experiments.headways(**chain, warmup=10, steps=1000).probability.sum() > 0.9
        for start in ("alternating", "step", [1, 0, 1, 1, 0, 0, 0, 0, 0, 0]):
            found = experiments.evolve(start, [5], **chain, replicas=8)
            assert found.profile.sum() == pytest.approx(3)
    with pytest.raises(InputError, match="10 particles, but density asks for 3"):
        experiments.evolve("full", [5], **ring)


@pytest.mark.parametrize(
    "call",
    [
        "headways(**chain, warmup=10**14)",
        "evolve('empty', [10**14], **chain)",
        "space_time(**chain, steps=1, warmup=10**14)",
    ],
)
def test_an_endless_experiment_shows_progress_and_hears_ctrl_c(call):
    code = (
        "import signal\nfrom gtasep_mpi import experiments, waiting\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "waiting.SECONDS_BEFORE_A_BAR = 0.2\n"
        f"chain = dict(p=0.6, p_m=0.9, L=1000, alpha=0.3, beta=0.8)\nexperiments.{call}"
    )
    process = Warm("-c", code)
    try:
        wait_for(lambda: "steps:" in process.errors_so_far() or process.poll() is not None)
        assert process.poll() is None, process.errors_so_far()
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    finally:
        process.send_signal(signal.SIGKILL)
