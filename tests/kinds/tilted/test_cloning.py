"""Tilted runs against exact answers. Unless a test says otherwise, the tolerance is 4 errors."""

import math
from collections import Counter

import numpy as np
import pytest
import ring_series
from programs import ROOT

from gtasep_mpi import derived, load, loop_rule, simulate, theory
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import pack
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kinds.tilted.compiled import FIRST_TOTAL, LOG_WEIGHT, sum_the_positions
from gtasep_mpi.kinds.tilted.population import Population
from gtasep_mpi.model.parameters import Point

RING = {"p": 0.6, "p_m": 0.9, "L": 10, "density": 0.5}
CHAIN = {"p": 0.6, "p_m": 0.9, "L": 6, "alpha": 0.3, "beta": 0.5}
HOP, BACK = {"change": "10 -> 01", "rate": 1}, {"change": "01 -> 10", "rate": "q"}
ENDS = {
    "enter": {"change": "0 -> 1", "rate": 1, "at": "left"},
    "leave": {"change": "1 -> 0", "rate": 1, "at": "right"},
}
TASEP = {"moves": {"hop": HOP}, "counts": {"current": "hop"}, "L": 10, "density": 0.5}
# Under a strong tilt this chain should be full, but a small population of it empties for good.
STUCK = {
    "moves": {"hop": HOP, "back": BACK}
    | {"enter": ENDS["enter"] | {"rate": 0.4}, "leave": ENDS["leave"] | {"rate": 0.2}},
    "counts": {"current": "enter"},
    "L": 10,
    "q": 0.4,
}
BRIEF = {"clones": 256, "steps": 2000}


def score(row, name, exact):
    return (getattr(row, name) - exact) / getattr(row, f"{name}_err")


def assert_agrees(row, state, names=("generating_function", "rate_function", "current", "density")):
    assert row.converged
    assert max(abs(score(row, name, getattr(state, name))) for name in names) < 4


@pytest.mark.parametrize(
    ("keys", "known"),
    [
        (RING, {-1: -0.2476145353, -0.1: -0.0265882726, 1: 0.2860831453, 5: 1.7455341593}),
        (TASEP, {-0.1: -0.2564261323, 0.01: 0.0279904340, 0.1: 0.2990846226}),
        (TASEP | {"clones": 4096, "warmup": 50, "steps": 300}, {0.5: 1.9513307202}),
        (
            {"moves": {"hop": HOP} | ENDS, "counts": {"current": "leave", "entries": "enter"}}
            | {"L": 10, "tilted": "entries"},
            {0.02: 0.0057230778},
        ),
    ],
)
def test_the_generating_function_has_the_values_of_the_tilted_matrices(keys, known):
    for row in simulate(**BRIEF | keys, tilt=list(known)):
        assert row.converged
        assert abs(score(row, "generating_function", known[row.tilt])) < 4
        assert row.generating_function_err < 0.004 * abs(row.generating_function)


def first_pair(occupation):
    return occupation[:, 0] & occupation[:, 1]


@derived
def speed(current, density):
    return current / density


@pytest.mark.parametrize("tilt", [-1, 0.7])
@pytest.mark.parametrize(
    "model",
    [
        {},
        {"bonds": [0.9, 0.2, 0.6, 1, 0.5]},
        {"rule": f"{ROOT}/examples/boolean.py:attachment", "attach": 0.02, "detach": 0.05},
    ],
)
def test_means_and_observables_are_those_of_the_tilted_ensemble(model, tilt):
    keys = CHAIN | model | {"observables": [first_pair, speed]}
    row, state = simulate(**keys, **BRIEF, tilt=tilt).point(), theory.exact(**keys, tilt=tilt)
    assert_agrees(row, state)
    assert_agrees(row, state, ["first_pair", "speed"])
    assert abs(score(row, "current", theory.exact(**keys).current)) > 10
    assert np.isnan([row.rho_mid, row.p_full, row.current_variance, row.tilted_variance]).all()


def test_the_densities_of_states_and_other_counts_are_tilted_too():
    moves = {"hop": HOP, "age": {"change": "1 -> 2", "rate": 0.3}} | ENDS
    moves["heal"] = {"change": "2 -> 1", "rate": 0.8}
    keys = {"moves": moves, "counts": {"current": "leave", "aged": "age"}, "L": 4}
    keys |= {"tilt": 0.4, "tilted": "aged"}
    row = simulate(**keys, clones=100, steps=2000).point()  # They do not fill two words.
    assert_agrees(
        row, theory.exact(**keys), ["generating_function", "current", "aged", "density_2"]
    )


@loop_rule(variables={"is_on": bool})
def switch(occupation, is_on, rng, flip):
    if rng.random() < flip:
        is_on[0] = not is_on[0]
    occupation[0] = rng.random() < 0.5
    return 1 if is_on[0] else 0


def test_a_loops_variables_are_cloned_with_it():
    flip, tilt = 0.2, 0.3
    weighted = np.array([[1 - flip, flip], [flip, 1 - flip]]) * [1, math.exp(tilt)]
    exact = math.log(np.linalg.eigvals(weighted).real.max())
    row = simulate(rule=switch, flip=flip, L=1, tilt=tilt, clones=64, steps=1000).point()
    assert row.converged and abs(score(row, "generating_function", exact)) < 4


@loop_rule(variables={"time": int})
def blinking(occupation, time, rng):
    time[0] += 1
    occupation[0] = time[0] % 2 == 0
    return rng.random() < 0.5


def test_a_periodic_chain_is_sampled_in_all_its_phases():
    row = simulate(rule=blinking, L=1, tilt=0.01, clones=16, warmup=1024, steps=2048).point()
    assert row.density == pytest.approx(0.5)
    assert abs(score(row, "generating_function", math.log((1 + math.exp(0.01)) / 2))) < 4


@pytest.mark.parametrize("keys", [RING, CHAIN, TASEP])
def test_no_tilt_gives_the_stationary_mean_and_variance(keys):
    row, state = simulate(**keys, **BRIEF, tilt=0).point(), theory.exact(**keys)
    assert row.generating_function == row.rate_function == 0
    assert_agrees(row, state, ["current", "density"])
    assert abs(score(row, "tilted_variance", state.current_variance)) < 4
    assert theory.exact(**keys, tilt=0).tilted_variance == pytest.approx(state.current_variance)


def test_backward_hops_have_the_symmetry_of_gallavotti_and_cohen():
    q, tilts = 0.6, np.array([0.05, -0.1])
    keys = {"moves": {"hop": HOP, "back": BACK}, "counts": {"current": "hop - back"}, "q": q}
    keys |= {"L": 8, "density": 0.5, "clones": 1024, "warmup": 100, "steps": 500}
    for tilt in tilts:
        mirrored, row = simulate(**keys, tilt=[math.log(q) - tilt, tilt])
        assert row.converged and mirrored.converged
        for name, sign in (("generating_function", 1), ("current", -1)):
            error = math.hypot(getattr(row, f"{name}_err"), getattr(mirrored, f"{name}_err"))
            assert abs(getattr(row, name) - sign * getattr(mirrored, name)) < 4 * error
            assert error < 0.1 * abs(getattr(row, name))


def test_a_current_that_the_tilt_has_balanced_is_no_standstill():
    keys = {"moves": {"hop": HOP, "back": BACK}, "counts": {"current": "hop - back"}, "q": 0.5}
    keys |= {"L": 6, "density": 0.5, "tilt": math.log(0.5) / 2}
    assert_agrees(simulate(**keys, clones=512, steps=1000).point(), theory.exact(**keys))


def test_the_shortest_shipped_ring_follows_the_series_and_not_the_parabola():
    points = [x for x in read_config(ROOT / "configs/tilted_ring.yaml").efforts if x.L == 50]
    tilts = [point.value_of("tilt") for point in points]
    mean, variance = ring_series.mean_and_variance(0.6, 0.9, 50, 25)
    assert mean == pytest.approx(theory.exact(**RING | {"L": 50}).current)
    rows = list(simulate(**RING | {"L": 50}, tilt=tilts, steps=10_000))
    for row in rows:
        value, slope = ring_series.generating_function(0.6, 0.9, 50, 25, row.tilt)
        assert row.converged
        assert abs(score(row, "generating_function", value)) < 4
        assert abs(score(row, "current", slope)) < 4
    for row in (rows[0], rows[-1]):
        parabola = mean * row.tilt + variance * row.tilt**2 / 2
        assert abs(score(row, "generating_function", parabola)) > 5


@pytest.mark.slow
def test_the_errors_hold_where_the_bias_is_many_times_as_large():
    """Without the correction, these scores have a mean of about -8.

    The mean of 100 scores has an error of 0.1, and their spread one of 0.07. Each may be off by 3.
    """
    keys, scores = CHAIN | {"L": 4, "tilt": 1}, []
    state = theory.exact(**keys)
    for seed in range(100):
        row = simulate(**keys, clones=24, warmup=128, steps=1024, seed=seed, threads=1).point()
        scores.append(
            [score(row, x, getattr(state, x)) for x in ("generating_function", "current")]
        )
    assert np.abs(np.mean(scores, axis=0)).max() < 0.3
    assert np.std(scores, axis=0) == pytest.approx([1, 1], abs=0.21)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        (TASEP | {"tilt": 1.5, "clones": 16}, "raise clones to 128 or more"),
        (STUCK | {"tilt": -10.5, "clones": 72}, "only a smaller tilt helps"),
        (STUCK | {"tilt": -2, "clones": 64, "steps": 2500}, "raise clones to 512 or more"),
        (CHAIN | {"tilt": 30, "clones": 8}, "raise clones to 64 or more"),
        (RING | {"tilt": 0.1, "warmup": 4000, "steps": 100}, "raise steps"),
        (RING | {"tilt": 0.1, "warmup": 4000, "steps": 3}, "raise steps"),
        (CHAIN | {"L": 300, "beta": 0.3, "tilt": 0.01, "warmup": 0}, "lengthen the warm-up"),
        (CHAIN | {"alpha": 1e-12, "tilt": 30}, "all clones have counted the same current"),
    ],
)
def test_a_point_that_cannot_be_trusted_says_what_to_raise(keys, advice):
    results = simulate(**{"clones": 16, "warmup": 200, "steps": 1000} | keys)
    assert not results["converged"][0]
    assert advice in results.cautions().casefold()


def test_a_mean_that_is_selected_later_than_the_windows_reach_gets_a_wider_error():
    keys = {"rule": f"{ROOT}/examples/boolean.py:attachment", "detach": 0.046, "tilt": 3.3}
    keys |= {"p": 0.48, "p_m": 0, "alpha": 0.5, "beta": 0.7, "L": 11}
    row = simulate(**keys, clones=48, warmup=700, steps=2300).point()
    assert not row.converged or abs(score(row, "density", theory.exact(**keys).density)) < 4


def test_a_target_is_met_or_given_up_where_only_clones_would_help():
    target = {"generating_function": 2e-4, "current": 2e-3}
    row = simulate(**CHAIN, tilt=0.5, clones=64, steps=500, target_error=target).point()
    assert row.target_met and row.steps > 500 and row.generating_function_err <= 2e-4
    assert_agrees(row, theory.exact(**CHAIN, tilt=0.5))
    keys = {"tilt": 0.3, "clones": 64, "warmup": 100, "steps": 500}
    results = simulate(**TASEP, **keys, target_error={"generating_function": 1e-6})
    assert results["steps"][0] < 1e5 and results["bias_share"][0] > 0.9
    assert "or clones" in results.cautions()


def test_pooling_does_not_shrink_the_allowance_for_the_bias():
    keys = TASEP | {"tilt": 0.3, "clones": 64, "warmup": 100, "steps": 1000}
    runs = [simulate(**keys, seed=seed) for seed in range(4)]
    pooled = load(runs).point()
    errors = np.array([run["generating_function_err"][0] for run in runs])
    assert min(run["bias_share"][0] for run in runs) > 0.9
    assert 0.9 * errors.mean() < pooled.generating_function_err <= errors.mean()
    assert pooled.replicas == 128 and 0.9 < pooled.bias_share <= 1


def test_resampling_gives_each_clone_its_weights_worth_of_copies():
    rng, size, tilt = np.random.default_rng(1), 40, 1.3
    point = Point(1.0, 1.0, 64).with_arguments({"tilt": tilt, "clones": size})
    start = np.zeros((1, LANES), np.int64)
    gains, copies = rng.normal(size=(size, 1, 1)).repeat(LANES, axis=2), Counter()
    shares = np.exp(tilt * gains[:, 0, 0])
    for seeds in rng.integers(2**62, size=(250, LANES)):
        population = Population(Population.first_state(point, 1, start, seeds), point, 1)
        population.clones.lattices[:] = np.arange(size)[:, None, None]
        found = population.end_the_interval(gains, 0, 64)
        parents = population.clones.lattices[:, 0]
        assert population.clones.totals[:, 0] + found[FIRST_TOTAL] == pytest.approx(
            gains[parents, 0, 0]
        )
        copies.update(parents.ravel().tolist())
    assert found[LOG_WEIGHT] == pytest.approx(math.log(shares.mean()), abs=1e-11)
    assert found[FIRST_TOTAL] == pytest.approx(np.average(gains[:, 0, 0], weights=shares))
    # A clone's number of copies takes two neighbouring values, so its deviation is at most 1/2.
    means = np.array([copies[clone] for clone in range(size)]) / 2000
    assert np.abs(means - shares / shares.mean()).max() < 4 * 0.5 / math.sqrt(2000)


@pytest.mark.parametrize("sites", [1, 63, 64, 65, 200])
def test_the_positions_of_the_particles_are_added_up(sites):
    occupation, sums = (
        np.random.default_rng(sites).random((5, LANES, sites)) < 0.5,
        np.empty((5, 8)),
    )
    run_compiled(sum_the_positions, pack(occupation), sites, sums)
    assert np.array_equal(sums, occupation @ np.arange(1, sites + 1))
