"""Runs in time, against the exact evolution of all weights on short chains."""

import itertools
import pickle
from collections import defaultdict
from functools import cache

import brute_force
import numpy as np
import pytest
from known_rules import assert_calibrated, shipped
from scipy import stats

from gtasep_mpi import InputError, analysis, boolean_rule, experiments, load, loop_rule, simulate
from gtasep_mpi.analysis.fitting.data import data_of
from gtasep_mpi.analysis.fitting.slopes import local_slopes
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.model.parameters import checked_point
from gtasep_mpi.theory.tracy_widom import density_of

pytestmark = pytest.mark.filterwarnings("ignore:trajectories rounded up")

OPEN = {"p": 0.6, "p_m": 0.9, "L": 6, "alpha": 0.5, "beta": 0.7}
RING = {"p": 0.6, "p_m": 0.9, "L": 6, "density": 0.5}
TIMES = [0, 1, 3, 12]
ALL_CURVES = ["profile", "clusters", "gaps", "largest_cluster"]
TOTALS = ["integrated_current" + end for end in ("", "_variance", "_skewness", "_kurtosis")]
STEP, ALTERNATING = (1, 1, 1, 0, 0, 0), (1, 0, 1, 0, 1, 0)


@cache
def moves(point, state):
    return brute_force.outcomes(point, state)


def evolved(point, weights, times, site=None):
    """For each time, the weight of each (state, hops from `site` so far, first state)."""
    site = point.L if site is None else site
    now = {(tuple(map(bool, x)), 0, tuple(map(bool, x))): w for x, w in weights.items()}
    for t in range(times[-1] + 1):
        if t in times:
            yield now
        before, now = now, defaultdict(float)
        for (state, hops, first), weight in before.items():
            for chance, after, left in moves(point, state):
                crossed = left + sum(after[site:]) - sum(state[site:])
                now[after, hops + crossed, first] += weight * chance


def runs_of(state, kind, ring):
    text = "".join("01"[int(x == kind)] for x in state)
    if ring and "0" in text:
        text = text[text.index("0") :] + text[: text.index("0")]
    return [len(run) for run in text.split("0") if run]


def exact_numbers(point, weights):
    keys, chances = zip(*((key, w) for key, w in weights.items() if w > 0), strict=True)
    states, hops = np.array([key[0] for key in keys]), np.array([key[1] for key in keys])

    def mean(values):
        return np.array(chances) @ np.array(values, float)

    def sizes(lists):
        return mean([np.bincount(np.array(x, int), minlength=point.L + 1) for x in lists])

    clusters, gaps = ([runs_of(x, kind, point.is_ring) for x in states] for kind in (True, False))
    m2, m3, m4 = (mean((hops - mean(hops)) ** power) for power in (2, 3, 4))
    shape = [m3 / m2**1.5, m4 / m2**2 - 3] if m2 > 1e-12 else [np.nan] * 2
    return dict(zip(TOTALS, [mean(hops), m2, *shape], strict=True)) | {
        "density": mean(states.mean(axis=1)),
        "rho_first": mean(states[:, 0]),
        "rho_mid": mean(states[:, point.middle_site - 1]),
        "rho_last": mean(states[:, -1]),
        "p_full": mean(states.all(axis=1)),
        "cluster_count": mean(list(map(len, clusters))),
        "profile": mean(states),
        "clusters": sizes(clusters),
        "gaps": sizes(gaps),
        "largest_cluster": sizes([[max(x, default=0)] for x in clusters]),
        "integrated_current_distribution": np.bincount(hops, chances),
    }


def assert_agrees(row, exact):
    """Within 4.5 standard errors, among some thousand numbers. Rare events may be missed."""
    for name, truth in exact.items():
        value, error = np.atleast_1d(getattr(row, name), getattr(row, f"{name}_err"))
        missing = np.size(truth) - len(value)
        value, error = np.pad(value, (0, missing)), np.pad(np.nan_to_num(error), (0, missing))
        assert np.array_equal(np.isnan(value), np.isnan(np.atleast_1d(truth))), (row, name)
        assert not (abs(value - truth) > 4.5 * error + 8 / row.trajectories).any(), (row, name)


def weights_at_the_start(point, start):
    if start == "stationary":
        return dict(zip(*brute_force.stationary(point), strict=True))
    if start == "random":
        states = set(itertools.permutations(STEP))
        return dict.fromkeys(states, 1 / len(states))
    return {
        {"empty": (0,) * 6, "full": (1,) * 6, "step": STEP, "alternating": ALTERNATING}[start]: 1
    }


@pytest.mark.parametrize(
    ("chain", "start", "place", "site"),
    [
        (OPEN, "empty", 0, 0),
        (OPEN, "full", 1, 6),
        (OPEN | {"p_m": 0.0}, "step", 0.5, 3),
        (OPEN | {"p_defect": 0.2}, "alternating", 0.4, 3),
        (OPEN | {"bonds": [0.9, 0.3, 0.7, 0.5, 1.0]}, "stationary", 0.3, 2),
        (RING, "step", 0.5, 3),
        (RING | {"p_defect": 0.3, "defect_density": 0.5}, "alternating", 1, 6),
        (RING, "random", 0.2, 2),
        (RING, "stationary", 1, 6),
    ],
)
def test_every_built_in_number_agrees_with_the_exact_evolution(chain, start, place, site):
    keys = {"start": start, "times": TIMES, "current_at": place, "curves": ALL_CURVES}
    results = simulate(**chain, **keys, trajectories=200_000, replicas=200)
    point = checked_point(**{"alpha": None, "beta": None} | chain)
    assert results["t"].tolist() == TIMES and (results["trajectories"] == 200_000).all()
    all_weights = evolved(point, weights_at_the_start(point, start), TIMES, site)
    for row, weights in zip(results, all_weights, strict=True):
        assert_agrees(row, exact_numbers(point, weights))
        assert row.current == row.integrated_current / row.t if row.t else np.isnan(row.current)


@loop_rule
def as_a_loop(occupation, rng, L, p, p_m, alpha, beta):
    left = was_vacated = occupation[L - 1] and rng.random() < beta
    if left:
        occupation[L - 1] = False
    for i in range(L - 2, -1, -1):
        chance = 0.0 if occupation[i + 1] else p_m if was_vacated else p
        was_vacated = occupation[i] and rng.random() < chance
        if was_vacated:
            occupation[i], occupation[i + 1] = False, True
    if not occupation[0]:
        occupation[0] = rng.random() < (min(1.0, alpha * p_m / p) if was_vacated else alpha)
    return left


def overlap(occupation, initial):
    return (occupation & initial).mean(axis=1)


def mixed(particles, integrated_current, t):
    return np.stack([particles * integrated_current, t + 0 * particles], axis=1)


def coins(L, rng):
    return rng.random(L) < 0.3


@pytest.mark.parametrize("start", ["step", "stationary", coins])
@pytest.mark.parametrize("kind", ["built in", "boolean", "loop"])
def test_each_model_and_start_gives_observables_of_the_past(kind, start):
    rule = {"built in": None, "boolean": shipped("boolean.py", "gtasep"), "loop": as_a_loop}[kind]
    count = 4000 if start is coins else 40_000
    keys = {"start": start, "times": TIMES, "observables": [overlap, mixed], "replicas": 80}
    results, point = simulate(**OPEN, **keys, trajectories=count, rule=rule), checked_point(**OPEN)
    if start is coins:
        states = itertools.product((0, 1), repeat=6)
        first = {state: 0.3 ** sum(state) * 0.7 ** (6 - sum(state)) for state in states}
    else:
        first = weights_at_the_start(point, start)
    for row, weights in zip(results, evolved(point, first, TIMES), strict=True):
        exact = exact_numbers(point, weights)
        exact = {name: exact[name] for name in (*TOTALS[:3], "profile", "cluster_count")}
        exact["overlap"] = sum(
            w * np.dot(now, np.int8(x)) / 6 for (now, _, x), w in weights.items()
        )
        exact["mixed"] = [sum(w * sum(now) * hops for (now, hops, _), w in weights.items()), row.t]
        assert_agrees(row, exact)
    assert results["converged"].all()


@pytest.mark.parametrize("start", ["full", "stationary"])
def test_the_errors_of_the_mean_the_variance_and_the_skewness_are_calibrated(start):
    point = checked_point(**OPEN)
    (weights,) = evolved(point, weights_at_the_start(point, start), [12])
    exact, scores = exact_numbers(point, weights), []
    for seed in range(300):
        row = simulate(**OPEN, start=start, times=12, curves=[], seed=seed, threads=1).point()
        scores.append([(getattr(row, n) - exact[n]) / getattr(row, f"{n}_err") for n in TOTALS[:3]])
    assert_calibrated(scores)


@loop_rule(layers={"height": int, "clock": float}, counts=["walk", "huge", "thirds"])
def walker(height, clock, rng):
    step = 1 if rng.random() < 0.2 else -1
    height[0] += step
    clock[0] += 0.5
    return step, 1e12 + step, step / 3


def mismatch(height, clock, integrated_walk, t):
    return abs(height[:, 0] - 1 - integrated_walk) + abs(clock[:, 0] - t / 2)


def test_counts_may_be_negative_huge_or_fractions_and_layers_restart(tmp_path):
    keys = {"L": 2, "start": "step", "times": [3, 20], "trajectories": 20_000, "replicas": 80}
    parts = [simulate(rule=walker, observables=mismatch, **keys, seed=seed) for seed in (1, 2)]
    load(parts).save(tmp_path / "both.h5")
    for row in (*parts[0], *load(tmp_path / "both.h5")):
        law = stats.binom(row.t, 0.2)
        mean, variance, skewness, kurtosis = law.stats("mvsk")
        for name, shift, scale in (("walk", 0, 1), ("huge", 1e12 * row.t, 1), ("thirds", 0, 1 / 3)):
            truths = (
                shift + scale * (2 * mean - row.t),
                4 * scale**2 * variance,
                skewness,
                kurtosis,
            )
            names = [total.replace("current", name) for total in TOTALS]
            assert_agrees(row, dict(zip(names, truths, strict=True)))
        assert row.integrated_huge_kurtosis == pytest.approx(row.integrated_walk_kurtosis, rel=1e-9)
        assert row.integrated_huge_err == pytest.approx(row.integrated_walk_err, rel=1e-9)
        values = row.integrated_walk_distribution_first + np.arange(
            len(row.integrated_walk_distribution)
        )
        assert_agrees(row, {"integrated_walk_distribution": law.pmf((values + row.t) / 2)})
        assert values @ row.integrated_walk_distribution == pytest.approx(row.integrated_walk)
        assert row.integrated_huge_distribution_first == values[0] + 10**12 * row.t
        assert row.mismatch == 0 and row.walk == pytest.approx(row.integrated_walk / row.t)
        with pytest.raises(AttributeError, match="not all whole numbers"):
            _ = row.integrated_thirds_distribution


def test_a_random_start_is_uniform_also_beyond_one_word():
    def pairs(occupation):
        return (occupation & np.roll(occupation, 64, axis=1)).mean(axis=1)

    keys = RING | {"L": 130, "density": [0.1, 0.8], "observables": pairs}
    for row in simulate(**keys, start="random", times=[0, 1], trajectories=40_000).select(t=0):
        density = row.particles / 130
        truths = {"profile": np.full(130, density), "pairs": density * (row.particles - 1) / 129}
        assert_agrees(row, truths)
        assert row.density == pytest.approx(density, rel=1e-14)


def test_evolve_follows_the_first_trajectory_of_each_replica():
    found = experiments.evolve("step", [5, 9], **OPEN, replicas=64, seed=3)
    keys = {"replicas": 64, "trajectories": 64, "seed": 3, "current_at": 0.5}
    results = simulate(**OPEN, start="step", times=[5, 9], **keys)
    assert np.allclose([row.profile for row in results], found.profile, rtol=1e-13)
    assert np.allclose(results["integrated_current"], found.integrated_current[:, 3], rtol=1e-13)


def test_files_pool_by_point_and_time_and_by_their_trajectories(tmp_path):
    few = simulate(**OPEN, start="full", times=[2, 30], trajectories=400, seed=1)
    many = simulate(**OPEN, start="full", times=[30, 90], trajectories=1200, seed=2)
    few.save(tmp_path / "few.h5")
    both = pickle.loads(pickle.dumps(load([tmp_path / "few.h5", many, few])))
    assert both["t"].tolist() == [2, 30, 90] and both["trajectories"].tolist() == [400, 1600, 1200]
    one, other, pooled = (results.point(t=30) for results in (few, many, both))
    for name in ("integrated_current", "current", "profile", "integrated_current_variance"):
        mean = (getattr(one, name) + 3 * getattr(other, name)) / 4
        assert getattr(pooled, name) == pytest.approx(mean)
    chances = pooled.integrated_current_distribution
    assert chances @ np.arange(len(chances)) == pytest.approx(pooled.integrated_current)
    dataset = both.to_xarray()
    assert np.allclose(dataset.integrated_current_distribution.sum("integrated_current_value"), 1)
    fano = both.derive(rate=lambda integrated_current, t: integrated_current / t)
    assert fano["rate_err"] == pytest.approx(both["current_err"])
    for other in (simulate(**OPEN, start="empty", times=30), simulate(**OPEN, steps=100)):
        with pytest.raises(InputError, match=r"a run in time from full.*load them apart"):
            load([few, other])


def test_disorder_is_averaged_at_each_time():
    disorder = {"p_defect": 0.2, "defect_density": 0.4, "realization": range(3)}
    runs = simulate(**OPEN, **disorder, start="full", times=[4, 40], trajectories=400)
    for row in runs.averaged():
        mean = runs.select(t=row.t)["integrated_current"].mean()
        chances = row.integrated_current_distribution
        assert [row.integrated_current, chances @ np.arange(len(chances))] == pytest.approx(
            [mean] * 2
        )


def test_a_target_holds_at_every_time():
    target = {"integrated_current_skewness": 0.02, "current": 1e-3}
    results = simulate(**OPEN, start="full", times=TIMES, target_error=target)
    errors = [np.nanmax(results[f"{name}_err"]) / aim for name, aim in target.items()]
    assert 0.5 < max(errors) <= 1 and results["target_met"].all()
    capped = simulate(**OPEN, start="full", times=TIMES, target_error=target, max_steps=1300)
    assert "1 of 1 point short of the target" in capped.cautions() and capped["steps"][0] == 1296


def test_a_stationary_start_that_has_not_relaxed_is_flagged():
    slow = OPEN | {"L": 400, "alpha": 0.2, "beta": 0.2}
    results = simulate(**slow, start="stationary", warmup=10, times=[1, 10])
    assert not results["converged"].any() and "1 of 1 point NOT CONVERGED" in results.cautions()


def test_a_periodic_chain_that_starts_each_trajectory_in_one_phase_is_flagged():
    ring = {"p": 1, "p_m": 0, "L": 10, "density": 0.3, "start": "stationary"}
    assert "means differ between the times" in simulate(**ring, times=[5, 50]).cautions()
    results = simulate(**ring, times=[5, 51])
    assert results["converged"].all() and results["current"] == pytest.approx(0.3)


def test_nothing_stationary_is_claimed_of_a_transient():
    results = simulate(**OPEN | {"L": [6, 12, 24, 48]}, start="empty", times=[5, 50])
    assert not analysis.summary(results) and not analysis.scaling(results)[0]
    assert "converged" not in results._repr_html_() and not results.cautions()
    for method in (analysis.extrapolate, analysis.decay, analysis.phase_diagram):
        with pytest.raises(InputError, match="rests on a stationary run"):
            method(results.select(t=50))
    lines = analysis.plot_cut(results.select(L=48), "t").lines
    assert lines and all(line.get_linestyle() != "--" for line in lines)


def test_the_errors_of_local_slopes_know_that_times_are_correlated():
    runs = [simulate(**OPEN, start="full", times=[20, 22], seed=s, threads=1) for s in range(60)]
    slopes = np.array([local_slopes(data_of(run, "integrated_current", "t")) for run in runs])
    # The spread of 60 is known to 9%. As independent values, the errors would be 3 times as large.
    assert slopes[:, 1].std(ddof=1) / slopes[:, 2].mean() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("law", "moments"),
    [("GUE", (-1.771087, 0.813195, 0.224084)), ("GOE", (-1.206534, 1.607781, 0.293465))],
)
def test_the_laws_of_tracy_and_widom_have_their_published_moments(law, moments):
    values, density = density_of(law)
    mean = np.average(values, weights=density)
    variance, third = (np.average((values - mean) ** k, weights=density) for k in (2, 3))
    assert (mean, variance, third / variance**1.5) == pytest.approx(moments, abs=2e-4)


@boolean_rule
def parallel(occupation, chain, p):
    hops = occupation & ~occupation.ahead() & chain.coin(p)
    return (occupation & ~hops) | hops.behind(), hops


def against_the_end(L):
    return np.arange(L) >= L // 2


@pytest.mark.slow
@pytest.mark.parametrize("is_a_rule", [False, True])
@pytest.mark.parametrize(
    ("start", "variance", "skewness"),
    [(against_the_end, 0.0640, -0.224), ("alternating", 0.0502, -0.293)],
)
def test_the_parallel_update_nears_tracy_and_widom(is_a_rule, start, variance, skewness):
    model = {"rule": parallel} if is_a_rule else {"p_m": 0}
    keys = {"L": 1280, "density": 0.5, "times": [16, 128, 1024], "curves": [], "replicas": 400}
    results = simulate(p=0.5, **model, **keys, start=start, trajectories=100_000)
    scaled = results["integrated_current_variance"] / results["t"] ** (2 / 3)
    last = results.point(t=1024)
    # Counting in whole numbers adds 1 / 12 to the variance, which also dilutes the skewness.
    rounding = 1 / 12 / last.integrated_current_variance
    print(
        start,
        is_a_rule,
        scaled[-1],
        last.integrated_current_variance_err / 1024 ** (2 / 3),
        last.integrated_current_skewness,
        last.integrated_current_skewness_err,
    )
    assert (np.diff(scaled) < 0).all()
    error = last.integrated_current_variance_err / 1024 ** (2 / 3)
    assert abs(scaled[-1] - variance * (1 + rounding)) < 4 * error
    expected = skewness * (1 - rounding) ** 1.5
    assert (
        abs(last.integrated_current_skewness - expected) < 4 * last.integrated_current_skewness_err
    )


CONFIG = "p: 0.6\np_m: 0.9\nL: 10\nalpha: 0.5\nbeta: 0.5\n"
IN_TIME = CONFIG + "start: step\ntimes: [1, 10]\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (IN_TIME + line, f"8: {line.split(':')[0]} has no meaning in a run in time")
            for line in (
                *("steps: 10", "warmup: 5", "measure_every: 3", "ladder: alpha", "refine: 2"),
                *("noise: shared", "estimator: controlled", "correlations: 3"),
            )
        ),
        (IN_TIME + "points: [{steps: 5}]", "8: steps has no meaning"),
        (CONFIG + "start: step", "6: start belongs to a run in time; add `times`"),
        (CONFIG + "trajectories: 100", "6: trajectories belongs to a run in time"),
        (CONFIG + "times: 4", "6: a run in time needs `start`"),
        (CONFIG + "times: 4\nstart: stepp", "7: start must be empty, full"),
        (CONFIG + "times: 4\nstart: [1, 0]", "7: start must be empty, full"),
        (CONFIG + "times: 4\nstart: nowhere.py:f", "7: start: there is no file"),
        (CONFIG + "times: 4\nstart: random", "7: start: random places the particles of a ring"),
        (CONFIG + "start: step\ntimes: 0", "7: times must have one above 0"),
        (CONFIG + "start: step\ntimes: [-1, 3]", "7: times = -1 is not a whole number"),
        (CONFIG + "start: step\ntimes: 2.5", "7: times = 2.5 is not a whole number"),
        (CONFIG + "start: step\ntimes: {start: 0, stop: 1000, step: 1}", "7: .*the limit is 1000"),
        (CONFIG + "start: step\ntimes: 1e15\ntrajectories: 1e6", "7: each replica would make"),
        (CONFIG + "start: step\npoints: [{times: 3}, {L: 4}]", "'times' is missing"),
        (IN_TIME.replace("10\n", "1e7\n"), "7: a replica would keep"),
        (IN_TIME.replace("10\n", "5e6\n") + "replicas: 1e5", "7: the result would hold"),
        (IN_TIME + "current_at: 2", "8: current_at = 2 is not a probability"),
        (
            "p: 1\np_m: 1\nL: 4\ndensity: 0.5\nstart: full\ntimes: 1",
            "5: start: full has 4 particles",
        ),
    ],
)
def test_a_bad_config_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(text, "sweep.yaml")


def test_the_default_replicas_let_any_larger_number_of_trajectories_extend_a_run():
    for start, last in itertools.product(("step", "stationary"), (10, 1000, 10**5)):
        shapes = []
        for count in np.unique(np.geomspace(1, 3e6, 60).astype(int)):
            text = CONFIG + f"start: {start}\ntimes: {last}\ntrajectories: {count}"
            (effort,) = parse_config(text, None).efforts.values()
            assert effort.replicas * effort.steps >= count * last
            shapes.append((effort.replicas, effort.steps))
        assert (np.diff(shapes, axis=0) >= 0).all()


@boolean_rule
def old_names(occupation, chain, start, t=0.5, times=1):
    return chain.coin(start * t * times), occupation


def integrated_current(occupation, particles=2, t=3):
    return occupation[:, particles] * t


def test_a_users_name_wins_and_only_asking_for_both_is_refused():
    row = simulate(rule=old_names, L=5, start=1, times=2, observables=integrated_current).point()
    assert (row.t, row.start, row.density, row.integrated_current) == (0.5, 1, 1, 0.5)
    with pytest.raises(InputError, match="needs the name times for itself"):
        simulate(rule=old_names, L=5, start=1, trajectories=100)
    with pytest.raises(InputError, match="needs the name integrated_current"):
        simulate(**OPEN, start="step", times=3, observables=integrated_current)


def test_bad_code_is_refused_before_any_work():
    def two(L):
        return np.zeros(L), np.ones(L)

    def unseeded(L):
        return np.random.default_rng().random(L) < 0.5

    def with_a_default(occupation, t=1):
        return occupation[:, t]

    def at_zero(integrated_current, t):
        return integrated_current / t

    for keys, message in (
        ({"start": two}, "gives two starts"),
        ({"start": unseeded}, "give it an argument `rng`"),
        ({"observables": with_a_default}, "remove the default"),
        ({"observables": at_zero}, "returns nan .* t=0"),
        ({"rule": as_a_loop, "current_at": 0.5}, "current_at has no meaning under the rule"),
        ({"start": None, "times": None, "observables": overlap}, "with `times`"),
        ({"start": coins, "alpha": None, "beta": None, "density": 0.5}, "density asks for 3"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(**OPEN | {"start": "step", "times": [0, 2]} | keys)
