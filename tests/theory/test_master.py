"""The exact solver for any model, against known values and against plain enumerations."""

import itertools
import math
import pickle

import numpy as np
import pytest
from master_equation import (
    ASEP,
    CONTACT,
    DENSITY_FROM_A_SEED,
    KNOWN,
    SURVIVAL,
    equation_of,
    move,
    open_tasep,
    random_table,
)
from programs import ROOT
from scipy.linalg import null_space

from gtasep_mpi import GtasepError, InputError, boolean_rule, derived, theory
from gtasep_mpi.rules.boolean.plain import PlainChain

PAPERS_RULE = f"{ROOT}/examples/boolean.py:gtasep"
RING = {"moves": {"hop": move("10 -> 01", 1)}, "counts": {"current": "hop"}, "density": 0.5}
CUMULANTS = [f"integrated_current{end}" for end in ("", "_variance", "_skewness", "_kurtosis")]
BUILT_IN = ["current", "density", "rho_first", "rho_mid", "rho_last", "p_full", "cluster_count"]
BUILT_IN += ["profile", "clusters", "gaps", "largest_cluster"]


def closely(value):
    return pytest.approx(value, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("name", KNOWN)
def test_stationary_tables_have_the_known_values(name):
    keys, known = KNOWN[name]
    state = theory.exact(**keys)
    assert {column: getattr(state, column) for column in known} == closely(known)


def test_the_contact_process_from_a_seed_has_the_known_values():
    def alive(particles):
        return particles > 0

    keys = {"moves": CONTACT, "L": 8, "boundary": "periodic", "start": "seed"}
    states = [theory.exact(**keys, t=t, observables=[alive]) for t in (0, 1, 5, 20)]
    assert [state.alive for state in states] == closely([1, *SURVIVAL])
    assert [state.density for state in states] == closely([1 / 8, *DENSITY_FROM_A_SEED])
    assert math.isnan(states[1].current)


def test_the_cumulants_of_a_ring_grow_at_the_known_rates():
    def cumulants(t):
        state = theory.exact(**RING, L=8, start="stationary", t=t)
        mean, variance, skewness, _ = (getattr(state, name) for name in CUMULANTS)
        return np.array([mean, variance, skewness * variance**1.5])

    growth = cumulants(101) - cumulants(100)
    assert growth == pytest.approx([2.2857, 3.202, 1.263], abs=6e-4)
    assert theory.exact(**RING, L=8).current_variance == closely(growth[1])


@pytest.mark.parametrize(
    ("keys", "known"),
    [
        (RING, {-0.1: -0.2564261323, 0.01: 0.0279904340, 0.1: 0.2990846226, 0.5: 1.9513307202}),
        (
            {"p": 0.6, "p_m": 0.9, "density": 0.5},
            {-1: -0.2476145353, -0.1: -0.0265882726, 1: 0.2860831453, 5: 1.7455341593},
        ),
        (
            open_tasep(1, 1)
            | {"counts": {"current": "hop", "entries": "enter"}, "tilted": "entries"},
            {0.02: 0.0057230778},
        ),
    ],
)
def test_generating_functions_have_the_known_values_and_the_count_is_their_slope(keys, known):
    for tilt, value in known.items():
        below, state, above = (theory.exact(**keys, L=10, tilt=tilt + x) for x in (-1e-4, 0, 1e-4))
        slope = (above.generating_function - below.generating_function) / 2e-4
        assert state.generating_function == closely(value)
        assert getattr(state, keys.get("tilted", "current")) == pytest.approx(slope, rel=1e-6)
        assert state.rate_function == pytest.approx(tilt * slope - value, abs=1e-6)


def test_the_tilted_density_is_the_slope_along_a_second_tilt():
    keys = open_tasep(0.7, 0.4) | {"L": 4}
    equation = equation_of(keys)
    tilted = equation.generator + (math.exp(0.8) - 1) * equation.jumps["leave"]
    fields = (tilted + np.diag(x * equation.chains.mean(axis=1)) for x in (-1e-5, 1e-5))
    below, above = (np.linalg.eigvals(matrix).real.max() for matrix in fields)
    assert theory.exact(**keys, tilt=0.8).density == pytest.approx((above - below) / 2e-5, abs=1e-8)


@pytest.mark.parametrize("tilt", [-3, 10])
def test_a_strong_tilt_keeps_the_symmetry_of_particles_and_holes(tilt):
    assert theory.exact(**open_tasep(1, 1), L=11, tilt=tilt).density == pytest.approx(
        0.5, abs=1e-10
    )


@boolean_rule
def attachment(occupation, chain, p_m):
    ahead = occupation.ahead()
    leads = (chain.coin(0.6) & ~chain.site(chain.L)) | chain.coin(0.7, at=chain.L)
    hops = chain.follow(occupation & ~ahead & leads, occupation & ahead & chain.coin(p_m))
    enters = (~occupation & chain.coin(0.4, at=1)) | (hops & chain.coin(0.4 * p_m / 0.6, at=1))
    moved = (occupation & ~hops) | hops.behind() | enters
    return (moved & ~chain.coin(0.05)) | (~moved & chain.coin(0.02)), hops


@pytest.mark.parametrize(
    ("p_m", "known"),
    [
        (0, (0.1645425146, 0.3620354839)),
        (0.6, (0.1911228014, 0.4210063889)),
        (0.9, (0.2343876778, 0.4760225417)),
    ],
)
def test_a_boolean_rule_with_attachment_has_the_known_values(p_m, known):
    state = theory.exact(rule=attachment, p_m=p_m, L=8)
    assert (state.current, state.density) == closely(known)


def test_the_papers_model_as_a_boolean_rule_agrees_with_the_built_in_solver():
    def m2(occupation):
        return (2 * occupation.mean(axis=1) - 1) ** 2

    def m4(occupation):
        return m2(occupation) ** 2

    def pair(occupation):
        return occupation[:, 0] & ~occupation[:, 1]

    @derived
    def binder(m2, m4):
        return 1 - m4 / (3 * m2**2)

    keys = {"p": 0.6, "p_m": 0.9, "L": 10, "alpha": 0.2, "beta": 0.2}
    keys["observables"] = [m2, m4, pair, binder]
    ours, built_in = theory.exact(rule=PAPERS_RULE, **keys), theory.exact(**keys)
    known = [0.3024925307, 0.1901419807, 0.3073282936, 0.1689729527]
    assert [ours.m2, ours.m4, ours.binder, ours.pair] == closely(known)
    for name in (*BUILT_IN, "current_variance"):
        assert getattr(ours, name) == closely(getattr(built_in, name)), name
    assert pickle.loads(pickle.dumps(theory.exact(**keys))).current_variance > 0


@pytest.mark.parametrize(
    "chain",
    [
        {"L": 1, "alpha": 0.3, "beta": 0.5},
        {"L": 7, "alpha": 0.5, "beta": 0.3, "refill": "stationary"},
        {"L": 12, "alpha": 0.9, "beta": 0.8, "p_defect": 0.2},
        {"L": 9, "density": 0.6},
        {"density": 0.5, "bonds": [0.2, 0.9, 0.4, 0.6, 0.7, 0.3]},
        {"L": 4, "density": 1},
    ],
)
def test_the_papers_transitions_give_the_states_of_its_own_methods(chain):
    own = theory.exact(p=0.6, p_m=0.8, **chain)
    general = theory.exact(p=0.6, p_m=0.8, **chain, correlations=2)
    for name in (name for name in BUILT_IN if np.isfinite(getattr(own, name)).all()):
        assert getattr(general, name) == closely(getattr(own, name)), name


@pytest.mark.parametrize("seed", range(25))
def test_a_random_table_agrees_with_a_plain_enumeration(seed):
    rng = np.random.default_rng([4, seed])
    keys, weights = random_table(rng)
    equation, state = equation_of(keys), theory.exact(**keys)
    assert state.current == closely(equation.mean_rate(weights))
    assert state.current_variance == closely(equation.growth_of_the_variance(weights))
    assert state.profile == closely(equation.stationary() @ (equation.chains > 0))
    first, tilt = rng.integers(0, equation.states, keys["L"]), rng.uniform(-1, 1)

    def start():
        return first

    def highest(state):
        return state == equation.states - 1

    def squared(integrated_current):
        return integrated_current**2

    later = theory.exact(**keys, start=start, t=3, observables=[highest, squared])
    cumulants = equation.cumulants(weights, first, 3)
    assert [getattr(later, name) for name in CUMULANTS] == pytest.approx(cumulants, abs=1e-8)
    assert later.highest == closely(equation.at(first, 3) @ highest(equation.chains))
    assert later.squared == pytest.approx(cumulants[1] + cumulants[0] ** 2, rel=1e-10)
    gains = sum((math.exp(tilt * x) - 1) * equation.jumps[name] for name, x in weights.items())
    leading = np.linalg.eigvals(equation.generator + gains).real.max()
    assert theory.exact(**keys, tilt=tilt).generating_function == closely(leading)


class Falls:
    """Stands in for a generator, and gives the coins one fall out of all that they can have."""

    def __init__(self, falls):
        self.falls = iter(falls)

    def random(self, sites):
        return np.array([0.0 if next(self.falls) else 1.0 for _ in range(sites)])


def random_rule(rng, chances):
    """A rule of two layers and two coins, made of operations that are drawn from all the words."""
    words = rng.choice(["and", "or", "xor", "not", "ahead", "behind", "follow", "site"], 9)
    picks, outputs = rng.integers(0, 1000, (9, 3)), rng.integers(1, 6, 4)

    @boolean_rule(layers=["occupation", "second"], counts=["current", "other"])
    def rule(occupation, second, chain):
        values = [occupation, second, *map(chain.coin, chances)]
        for word, (i, j, k) in zip(words, picks, strict=True):
            a, b = values[i % len(values)], values[j % len(values)]
            made = {
                "and": a & b,
                "or": a | b,
                "xor": a ^ b,
                "not": ~a,
                "follow": chain.follow(a, b),
            }
            made |= {"ahead": a.ahead(int(k % 3)), "behind": a.behind(1)}
            values.append((made | {"site": a ^ chain.site(int(1 + k % chain.L))})[word])
        return tuple(values[-back] ^ values[2 + n % 2] for n, back in enumerate(outputs))

    return rule


@pytest.mark.parametrize("seed", range(12))
def test_a_random_boolean_rule_agrees_with_a_list_of_all_falls_of_its_coins(seed):
    rng, L, ring = np.random.default_rng([5, seed]), 3, seed % 2 == 1
    chances = [0.3, rng.uniform(0.1, 0.9, L)]
    rule, of_each = random_rule(rng, chances), np.concatenate([[0.3] * L, chances[1]])
    chains = list(itertools.product((False, True), repeat=2 * L))
    steps = np.zeros((L + 1, len(chains), len(chains)))  # by the count
    for (row, chain), falls in itertools.product(enumerate(chains), chains):
        plain = PlainChain(L, ring, Falls(falls))
        first, second, hops, _ = rule(plain.sites(chain[:L]), plain.sites(chain[L:]), plain)
        chance = np.where(falls, of_each, 1 - of_each).prod()
        steps[sum(hops.tolist()), row, chains.index((*first, *second))] += chance
    histories = np.zeros((3 * L + 1, len(chains)))  # by the total
    histories[0, 0] = 1
    for _ in range(3):
        histories = sum(np.roll(histories @ step, gain, axis=0) for gain, step in enumerate(steps))
    keys = {"rule": rule, "L": L} | ({"density": 0} if ring else {})
    later, expected = theory.exact(**keys, start="empty", t=3), histories.sum(axis=1)
    found = later.integrated_current_distribution
    assert np.pad(found, (0, len(expected) - len(found))) == closely(expected)
    assert later.profile == closely(histories.sum(axis=0) @ np.array(chains)[:, :L])
    stationary = null_space(steps.sum(axis=0).T - np.eye(len(chains)))
    if stationary.shape[1] == 1:
        weights = stationary[:, 0] / stationary.sum()
        assert theory.exact(**keys).current == closely(weights @ steps.sum(axis=2).T @ range(L + 1))


def test_a_correlation_in_time_follows_each_start():
    def memory(occupation, initial):
        return (occupation & (initial > 0)).mean(axis=1)

    equation = equation_of(RING | {"L": 6})
    halves = equation.chains[equation.chains.sum(axis=1) == 3]
    expected = np.mean(
        [equation.at(one, 2) @ (equation.chains & one).mean(axis=1) for one in halves]
    )
    for start in ("random", "stationary"):
        state = theory.exact(**RING, L=6, start=start, t=2, observables=[memory])
        assert state.memory == closely(expected)


@pytest.mark.parametrize(
    ("keys", "longest"),
    [
        (open_tasep(1, 1), 20),
        (RING, 22),
        ({"moves": {"a": move("0 -> 1", 1), "b": move("1 -> 2", 1), "c": move("2 -> 0", 1)}}, 12),
        ({"rule": attachment, "p_m": 0.9}, 11),
    ],
)
@pytest.mark.parametrize("sites", [25, 1000])
def test_a_chain_that_is_too_long_is_refused_with_the_longest_that_would_do(keys, longest, sites):
    with pytest.raises(InputError, match=f"L = {sites} is too long .* reaches L = {longest} with"):
        theory.exact(**keys, L=sites)


def test_only_the_configurations_that_the_start_reaches_are_visited():
    assert theory.exact(**RING | {"density": 0.05}, L=40).current == closely(2 * 38 / 39)


def test_several_stationary_states_and_an_absorbing_one_are_stated():
    with pytest.raises(InputError, match=r"not unique: the starts lead to 2 .* 000 and 111"):
        theory.exact(moves=RING["moves"], L=3)
    with pytest.warns(UserWarning, match="is absorbing: it ends in the configuration 00000"):
        assert theory.exact(moves=CONTACT, L=5).density == 0


def random_start(L, rng):
    return rng.random(L) < 0.5


def both(integrated_current, integrated_net):
    return integrated_current * integrated_net


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"rule": f"{ROOT}/examples/attachment.py"}
            | dict.fromkeys(["p", "p_m", "alpha", "beta"], 0.5)
            | {"L": 100},
            "is a loop, .* write it as a table of moves",
        ),
        (ASEP | {"start": random_start, "t": 1}, "random_start .*draws at random"),
        (ASEP | {"start": "empty", "t": 1, "observables": [both]}, "follows only one"),
        (ASEP | {"start": "empty", "t": 1, "tilt": 1}, "asks both for a run in time"),
        (ASEP | {"start": "empty", "t": 1e9}, "too late"),
        (ASEP | {"t": 1}, "needs `start`"),
        (ASEP | {"L": [3, 4]}, "give one value"),
        (ASEP | {"tilt": [3, 4]}, "give one value"),
        (ASEP | {"tilt": 1e4}, "too large for floats"),
        (ASEP | {"tilted": "net"}, "add `tilt`"),
        (ASEP | {"tilt": 1, "tilted": "hop"}, "not one of current, net"),
        (ASEP | {"steps": 10}, "simulates nothing"),
        ({"moves": CONTACT, "L": 3, "tilt": 1}, "has no `counts`"),
    ],
)
def test_what_has_no_exact_answer_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        theory.exact(**keys)


def test_a_rules_own_t_and_tilt_keep_their_meaning():
    @boolean_rule
    def rule(occupation, chain, t, tilt):
        return chain.coin(t * tilt), occupation

    assert theory.exact(rule=rule, t=0.5, tilt=0.6, L=2).density == closely(0.3)


@pytest.mark.parametrize("sites", [6, 12])
@pytest.mark.parametrize("slow", [1e-3, 1e-6, 1e-9, 1e-13])
def test_rates_far_apart_give_the_right_state_or_an_error(sites, slow):
    """Attachment at any pace leaves a ring with independent sites."""
    moves = RING["moves"] | {"on": move("0 -> 1", slow), "off": move("1 -> 0", 3 * slow)}
    try:
        state = theory.exact(**RING | {"moves": moves}, L=sites)
    except GtasepError as error:
        assert slow < 1e-4 and "relaxes too slowly" in str(error)
    else:
        assert (state.density, state.current) == closely((1 / 4, sites * 3 / 16))
