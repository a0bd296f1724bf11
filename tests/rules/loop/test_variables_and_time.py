"""A loop's variables, and its argument `t`."""

import numpy as np
import pytest
from programs import ROOT

from gtasep_mpi import InputError, boolean_rule, experiments, load, loop_rule, observable, simulate
from gtasep_mpi.errors import GtasepError


@loop_rule(variables={"place": int}, counts=["waiting"])
def ruin(occupation, place, rng, wall: int):
    if abs(place[0]) == wall:
        return 0
    place[0] += 1 if rng.random() < 0.5 else -1
    return 1


@observable
def square(place):
    return place**2


def is_near(point, name, exact):
    """Within 4 standard errors."""
    return abs(getattr(point, name) - exact) < 4 * getattr(point, f"{name}_err")


def test_the_first_passage_of_a_walk_between_walls():
    keys = {"start": "empty", "times": [4, 600], "trajectories": 40_000, "observables": [square]}
    results = simulate(rule=ruin, L=1, wall=5, **keys)
    early, late = results
    assert is_near(early, "square", 4) and late.square == 25
    assert is_near(late, "integrated_waiting", 25) and late.integrated_waiting_err < 0.12
    assert is_near(late, "integrated_waiting_variance", 400)
    five = 5 - late.integrated_waiting_distribution_first
    chances, errors = late.integrated_waiting_distribution, late.integrated_waiting_distribution_err
    assert not chances[:five].any() and abs(chances[five] - 2 / 32) < 4 * errors[five]


def test_a_start_gives_variables_of_each_type():
    def start(L):
        return {"height": np.arange(L), "level": 0.5, "is_on": True, "turns": [3]}

    types = {"level": float, "is_on": bool, "turns": np.int64}

    @loop_rule(layers={"height": int}, variables=types, start=start)
    def untidy(turns, level, height, is_on):
        level *= 2
        turns += 1
        is_on[0] = not is_on[0]
        return height[-1]

    def all_three(level, is_on, turns):
        return np.stack([level, is_on, turns], axis=1)

    results = simulate(rule=untidy, L=70, times=[0, 3], trajectories=40, observables=[all_three])
    assert [x.all_three.tolist() for x in results] == [[0.5, 1, 3], [4, 0, 6]]
    assert results.point(t=3).current == 69
    new = experiments.step(untidy, [1, 2], 0.5, True, 3)
    assert [np.ravel(x).tolist() for x in new] == [[1, 2], [1], [False], [4], [2]]


def test_a_stationary_run_and_a_random_start_take_variables():
    @loop_rule(variables={"side": bool})
    def telegraph(occupation, side, rng, on):
        side[0] = rng.random() < (0.5 if side[0] else on)
        return 0

    def is_up(side):
        return side

    keys = {"rule": telegraph, "L": 70, "on": 0.1, "observables": [is_up], "density": 0.5}
    assert is_near(simulate(**keys, steps=4000, measure_every=5).point(), "is_up", 1 / 6)
    assert is_near(simulate(**keys, start="random", times=1).point(), "is_up", 0.1)


def forgets_the_index(occupation, place):
    place = place + 1
    return 0


def reads_too_far(occupation, place):
    return place[1]


@pytest.mark.parametrize(
    ("function", "keys", "cause"),
    [
        (forgets_the_index, {}, "place"),
        (reads_too_far, {}, "index"),
        (reads_too_far, {"variables": ["place"]}, "needs its variables as a dict"),
        (reads_too_far, {"variables": {"place": str}}, "use bool, int or float"),
        (reads_too_far, {"variables": {"side": int}}, "does not take its variable side"),
        (reads_too_far, {"variables": {"occupation": int}}, "that name is taken"),
        (reads_too_far, {"start": lambda L: {"place": [1, 2]}}, "must be one number"),
        (reads_too_far, {"start": lambda L: {"place": 0.5}}, "only whole numbers"),
    ],
)
def test_a_misused_variable_is_refused(function, keys, cause):
    rule = loop_rule(function, **{"variables": {"place": int}} | keys)
    with pytest.raises(InputError, match=cause):
        simulate(rule=rule, L=3, steps=10)


@loop_rule(counts=["time", "flips"])
def driven(rng, occupation, t, period=4.0):
    flip = rng.random() < (t % period) / period
    occupation[0] ^= flip
    return t, flip


IN_TIME = {"L": 2, "start": "empty", "trajectories": 400, "replicas": 40}


def test_a_loop_is_given_the_time_of_each_trajectory():
    # The last time is longer than one call of the compiled steps.
    times = np.array([1, 2, 7, 20_000])
    results = simulate(rule=driven, times=times, **IN_TIME)
    assert results["integrated_time"].tolist() == (times * (times - 1) // 2).tolist()
    assert not results["integrated_time_variance"].any()
    assert is_near(results.point(t=7), "integrated_flips", 2.25)
    assert results.parameters == ("L", "period", "t")


def test_a_failure_at_a_late_time_names_its_line():
    @loop_rule
    def late(occupation, t):
        return occupation[t // 50]

    with pytest.raises(GtasepError, match=r"test_variables_and_time.py:\d+.*index"):
        simulate(rule=late, times=200, **IN_TIME)


def test_a_parameter_called_t_keeps_its_meaning():
    assert simulate(rule=driven, L=2, t=[1, 3], steps=100)["time"].tolist() == [1, 3]

    @loop_rule
    def with_a_default(occupation, t=2.0):
        return t

    @boolean_rule
    def boolean(occupation, chain, t):
        return chain.coin(t), occupation

    for keys in ({"rule": driven, "t": 1}, {"rule": with_a_default}, {"rule": boolean}):
        with pytest.raises(InputError, match=r"needs the name t .* Only a loop can take the time"):
            simulate(**keys, times=3, **IN_TIME)
    with pytest.raises(InputError, match="no stationary state"):
        simulate(rule=driven, L=2, times=3, start="stationary")
    with pytest.raises(InputError, match="only with `times`"):
        simulate(rule=driven, L=2)


@pytest.mark.mpi
def test_the_flipping_bridge_runs_on_ranks_and_grows(sweeper):
    file = f"{ROOT}/examples/flipping.py"
    config = {"rule": file, "observables": file, "L": [2, 6], "alpha": 1, "beta": 0.25}
    config |= {"times": 5000, "replicas": 16}
    for trajectories in (64, 256):
        sweeper.run(config | {"trajectories": trajectories}, ranks=2)
    grown, at_once = load(sweeper.output), simulate(**config, trajectories=256)
    assert np.array_equal(grown["integrated_waiting"], at_once["integrated_waiting"])
    assert not grown["still_waiting"].any() and np.diff(grown["integrated_waiting"]) > 0
