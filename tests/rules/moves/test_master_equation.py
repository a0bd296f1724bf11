"""Tables of moves against the master equation."""

import numpy as np
import pytest
from master_equation import (
    CONTACT,
    DENSITY_FROM_A_SEED,
    KNOWN,
    SURVIVAL,
    MasterEquation,
    equation_of,
    move,
    open_tasep,
    random_table,
)

from gtasep_mpi import simulate

TOLERANCE = 4.5  # standard errors, for some 700 comparisons in all
CUMULANTS = [f"integrated_current{end}" for end in ("", "_variance", "_skewness", "_kurtosis")]


def score(point, name, exact):
    return (getattr(point, name) - exact) / getattr(point, f"{name}_err")


def assert_agrees(point, name, exact):
    assert np.abs(score(point, name, exact)).max() < TOLERANCE, name


@pytest.mark.parametrize("name", KNOWN)
def test_stationary_means_are_the_known_ones(name):
    keys, known = KNOWN[name]
    point = simulate(**keys, replicas=64, steps=20_000, measure_every=10).point()
    assert point.converged
    for column, exact in known.items():
        assert_agrees(point, column, exact)
    (leaving,) = (name for name in keys["moves"] if name == keys["counts"]["current"])
    assert equation_of(keys).mean_rate({leaving: 1}) == pytest.approx(known["current"], abs=1e-9)


def test_a_rate_that_is_off_by_one_in_200_is_seen():
    keys, known = KNOWN["attachment"]
    moves = keys["moves"] | {"leave": move("1 -> 0", 0.402, "right")}
    point = simulate(**keys | {"moves": moves}, replicas=64, steps=100_000).point()
    assert score(point, "current", known["current"]) > TOLERANCE


def test_the_contact_process_spreads_from_a_seed_as_it_must():
    def alive(particles):
        return particles > 0

    keys = {"L": 8, "boundary": "periodic", "start": "seed", "observables": alive}
    rows = simulate(moves=CONTACT, **keys, times=[0, 1, 5, 20], trajectories=256_000)
    first, *later = rows
    assert first.profile.tolist() == [0, 0, 0, 1, 0, 0, 0, 0]
    for row, survival, density in zip(later, SURVIVAL, DENSITY_FROM_A_SEED, strict=True):
        assert_agrees(row, "alive", survival)
        assert_agrees(row, "density", density)
    assert np.isnan(rows["current"]).all() and (rows["trajectories"] == 256_000).all()


def test_a_long_chain_carries_the_known_current():
    point = simulate(**open_tasep(1, 1), L=130, steps=10_000, warmup=10_000).point()
    assert_agrees(point, "current", 132 / 522)
    assert_agrees(point, "density", 0.5)


def test_the_fluctuations_of_a_ring_are_those_of_continuous_time():
    """With a fixed number of tries in a step, the variance would grow by 2.55 and not 3.20."""
    keys = {"moves": {"hop": move("10 -> 01", 1)}, "counts": {"current": "hop"}}
    point = simulate(**keys, L=8, density=0.5, replicas=1024, steps=2048, warmup=100).point()
    assert_agrees(point, "current_variance", 3.202)
    assert point.current_variance_err < 0.05 and point.variance_converged


def test_the_variance_and_the_correlation_time_are_those_of_one_chain():
    keys, _ = KNOWN["attachment"]
    equation, keys = equation_of(keys), keys | {"counts": {"current": "(hop - back) / 7"}}
    point = simulate(
        **keys, replicas=128, steps=4096, warmup=200, measure_every=1, curves=[]
    ).point()
    exact = equation.growth_of_the_variance({"hop": 1 / 7, "back": -1 / 7})
    assert_agrees(point, "current_variance", exact)
    # 8,192 chains that were independent would give 1.6%; samples a step apart add under 1%.
    time = equation.correlation_time(equation.chains.sum(axis=1))
    assert point.tau_density == pytest.approx(time, rel=0.1)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_table_has_the_right_stationary_means(seed):
    keys, weights = random_table(np.random.default_rng([1, seed]))
    equation = equation_of(keys)
    point = simulate(**keys, replicas=128, warmup=300, steps=500, measure_every=3).point()
    chances = equation.stationary()
    assert_agrees(point, "current", equation.mean_rate(weights))
    assert_agrees(point, "profile", chances @ (equation.chains > 0))
    for state in range(1, equation.states) if equation.states > 2 else ():
        profile = chances @ (equation.chains == state)
        assert_agrees(point, f"profile_{state}", profile)
        assert_agrees(point, f"density_{state}", profile.mean())


@pytest.mark.parametrize("seed", range(30))
def test_a_random_table_has_the_right_cumulants_in_time(seed):
    rng = np.random.default_rng([2, seed])
    keys, weights = random_table(rng)
    equation = equation_of(keys)
    first = rng.integers(0, equation.states, keys["L"])

    def start():
        return first

    def changed(state, initial):
        return (state != initial).sum(axis=1)

    run = {"times": [1, 4], "trajectories": 102_400, "replicas": 200, "observables": changed}
    for row in simulate(**keys, **run, start=start):
        for name, exact in zip(CUMULANTS, equation.cumulants(weights, first, row.t), strict=True):
            assert_agrees(row, name, exact)
        chances = equation.at(first, row.t)
        assert_agrees(row, "changed", chances @ (equation.chains != first).sum(axis=1))
        if equation.states > 2:
            assert_agrees(row, "density_2", chances @ (equation.chains == 2).mean(axis=1))


def test_each_chain_draws_its_own_start():
    def start(L, rng):
        return rng.integers(0, 3, L)

    def pairs(state, occupation):
        assert np.array_equal(occupation, state != 0)
        return (state[:, 0] == 2) & (state[:, 1] == 2)

    keys = {"moves": {"decay": move("2 -> 1", 1)}, "L": 2, "observables": pairs}
    first, later = simulate(**keys, start=start, times=[0, 1], replicas=40, trajectories=2560)
    assert_agrees(first, "pairs", 1 / 9)
    assert_agrees(later, "pairs", np.exp(-2) / 9)
    assert first.pairs_err < 1.5 * np.sqrt(8 / 81 / 2560)


def test_the_variance_in_time_has_no_bias_from_chains_that_are_alike():
    """In one step from a full ring, the 64 chains of a replica lose the very same number."""
    keys = {"moves": {"decay": move("1 -> 0", "1 + 0 * label")}, "counts": {"current": "decay"}}
    run = {"boundary": "periodic", "start": "full", "times": 1, "replicas": 8, "trajectories": 512}
    rows = simulate(**keys, **run, L=20, label=list(range(1000)), curves=[])
    variances, exact = rows["integrated_current_variance"], 20 * np.exp(-1) * (1 - np.exp(-1))
    error = variances.std() / np.sqrt(len(variances))
    assert abs(variances.mean() - exact) < TOLERANCE * error < exact / 8


def test_the_errors_of_300_short_runs_are_calibrated():
    equation = MasterEquation(open_tasep(0.7, 0.5)["moves"], 7)
    keys = open_tasep("0.7 + 0 * label", 0.5) | {"L": 7, "label": list(range(300))}
    rows = simulate(**keys, warmup=150, steps=200, measure_every=10, curves=[])
    exact = {"current": equation.mean_rate({"leave": 1})}
    exact["density"] = equation.stationary() @ equation.chains.mean(axis=1)
    for name, value in exact.items():
        scores = (rows[name] - value) / rows[f"{name}_err"]
        assert 0.9 < scores.std() < 1.15 and abs(scores.mean()) < 3.5 / np.sqrt(300)
