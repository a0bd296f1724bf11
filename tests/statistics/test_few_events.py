"""Means and shapes that rest on few events: how they pool, and how fits and cautions treat them."""

import numpy as np
import pytest
from scipy import stats

from gtasep_mpi import InputError, analysis, derived, load, loop_rule, observable, simulate
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.statistics.few_samples import has_a_long_tail, rests_on_few_replicas

SHAPES = ("integrated_current_skewness", "integrated_current_kurtosis")
FEW = "A handful of samples"


@loop_rule
def coin(occupation, rng, q, unit=1.0):
    return unit * (rng.random() < q)


@loop_rule
def dying(occupation, rng, q, label=0.0):
    """Site 1 dies with probability q. While it lives, the others are random."""
    occupation[0] &= rng.random() >= q
    for i in range(1, len(occupation)):
        occupation[i] = occupation[0] and rng.random() < 0.5
    return 0


def tosses(seed=1, **keys):
    return simulate(rule=coin, L=2, start="empty", seed=seed, **{"replicas": 8} | keys)


def all_trajectories(row):
    counts = np.rint(row.integrated_current_distribution * row.trajectories).astype(int)
    return np.repeat(np.arange(len(counts)), counts)


@pytest.fixture(scope="module")
def short_runs():

    return [tosses(seed, q=0.01, times=[1, 100], trajectories=40) for seed in range(12)]


def test_a_pooled_shape_is_that_of_all_trajectories_together(short_runs, tmp_path):
    longer = tosses(99, q=0.01, times=[1, 100], trajectories=320, replicas=16)
    assert np.isnan([run[SHAPES[0]][0] for run in short_runs]).any()  # It has too few events.
    load(short_runs[:5]).save(tmp_path / "part.h5")
    pooled = load([longer, tmp_path / "part.h5", *short_runs[5:]])
    for row in pooled:
        values = all_trajectories(row)
        assert len(values) == 800
        expected = [stats.skew(values, bias=False), stats.kurtosis(values, bias=False)]
        assert [getattr(row, name) for name in SHAPES] == pytest.approx(expected, rel=1e-8)
        assert row.replica_weights @ row.replica_values[SHAPES[0]] == pytest.approx(expected[0])


def test_the_error_of_a_pooled_shape_is_the_jackknife_of_all_replicas():
    """With one trajectory in each replica, the replicas' means are the trajectories themselves."""
    runs = [
        tosses(seed, q=0.3, unit=0.7, times=[5], trajectories=16, replicas=16) for seed in (1, 2)
    ]
    row = load(runs).point()
    values = row.replica_values["integrated_current"]
    for name, shape in zip(SHAPES, (stats.skew, stats.kurtosis), strict=True):
        without = [shape(np.delete(values, left), bias=False) for left in range(32)]
        assert getattr(row, name) == pytest.approx(shape(values, bias=False))
        assert getattr(row, f"{name}_err") == pytest.approx(np.std(without) * 31**0.5)


@pytest.mark.parametrize("unit", [1e90, 1e-90, 1e200, 1e-200])
def test_a_count_of_an_extreme_size_has_the_right_cumulants_or_none(unit):
    usual, extreme = (
        tosses(q=0.3, unit=x, times=[5], trajectories=400).point() for x in (1.5, unit)
    )
    # The random numbers differ with the parameter, so the two agree within 4 errors.
    for power, ending in enumerate(["", "_variance", "_skewness", "_kurtosis"], start=1):
        name = f"integrated_current{ending}"
        found = np.array([getattr(extreme, name), getattr(extreme, f"{name}_err")])
        if power * abs(np.log10(unit)) > 300:
            assert np.isnan(found).all()
            continue
        value, error = found / (unit / 1.5) ** (power if power < 3 else 0)
        usual_error = getattr(usual, f"{name}_err")
        assert abs(value - getattr(usual, name)) < 4 * np.hypot(error, usual_error)
        assert usual_error / 4 < error < 4 * usual_error


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_fit_to_rare_counts_is_unbiased(is_mirrored):
    """Each of 16 labels has 26 points with 4 to 32 survivors. Own errors give scores of -2."""

    @observable
    def fate(occupation):
        return occupation[:, 0] != is_mirrored

    def form(q, a):
        return 1 - a * (1 - q) ** 6 if is_mirrored else a * (1 - q) ** 6

    qs = (1 - (np.geomspace(4, 32, 26) / 640) ** (1 / 6)).round(4).tolist()
    keys = {"L": 2, "start": "full", "times": [6], "trajectories": 640, "replicas": 32}
    results = simulate(rule=dying, q=qs, label=range(16), observables=[fate], curves=[], **keys)
    fits = [analysis.fit(results.select(label=n), "fate", form, a=1.0)["a"] for n in range(16)]
    scores = np.array([(one.value - 1) / one.error for one in fits])
    assert abs(scores.mean()) < 3 / 16**0.5  # 3 standard errors
    assert abs(scores.std() - 1) < 3 / 32**0.5


@pytest.fixture(scope="module")
def survivors():
    @derived
    def among_survivors(density, rho_first):
        return density / rho_first

    keys = {"L": 20, "start": "full", "trajectories": 2000, "replicas": 40}
    return simulate(rule=dying, q=0.5, times=range(1, 14), observables=[among_survivors], **keys)


def test_a_mean_over_a_few_survivors_is_named_and_left_out_of_fits(survivors):
    alive = np.rint(survivors["rho_first"] * 2000)
    few = survivors.subset((alive > 1) & (alive <= 3))
    assert len(few) and FEW not in survivors.subset(alive > 10).cautions()
    for column in ("rho_first", "density", "among_survivors"):
        assert f"{column} in {len(few)} row" in few.cautions()
    assert FEW in render_report(survivors, "survivors")
    level = analysis.fit(survivors, "among_survivors", lambda t, a: a, a=0.5)
    assert not set(few["t"]) & set(level.sizes) and "a handful" in str(level)
    assert abs(level["a"].value - 10.5 / 20) < 4 * level["a"].error
    decay = analysis.fit(survivors, "rho_first", lambda t, a: a * 0.5**t, a=1.0)
    assert decay.sizes[-1] in (8, 9) and "a handful" in str(decay)  # 2000 / 2^9 is about 4.


def test_many_events_where_the_form_has_few_reject_it(survivors):
    wrong = analysis.fit(survivors, "rho_first", lambda t, a: a * 0.2**t, a=1.0)
    assert wrong.is_rejected and 6 in wrong.sizes


def test_an_exponential_of_a_total_is_named_with_what_is_derived_from_it():
    @observable
    def weight(integrated_current):
        return np.exp(integrated_current)

    results = tosses(q=0.5, times=[2, 100], trajectories=4000, replicas=40, observables=[weight])
    results = results.derive(rate=lambda weight, t: np.log(weight) / t)
    early, late = (results.select(t=t) for t in (2, 100))
    assert abs(early["weight"] - ((1 + np.e) / 2) ** 2) < 4 * early["weight_err"]
    assert not early.cautions()
    assert "weight in 1 row" in late.cautions() and "rate in 1 row" in late.cautions()
    with pytest.raises(InputError, match="a handful of samples make up weight"):
        analysis.fit(late, "weight", lambda t, a: a, a=1.0)


@pytest.mark.parametrize(
    ("law", "is_doubtful"),
    [
        (stats.norm(), False),
        (stats.norm(1, 3), False),
        (stats.expon(), False),
        (stats.bernoulli(0.02), False),
        (stats.lognorm(5), True),
    ],
)
def test_only_a_mean_with_a_long_tail_is_doubted(law, is_doubtful):
    means = law.rvs((500, 32, 50), random_state=np.random.default_rng(1)).mean(axis=2)
    doubted = [rests_on_few_replicas(own) or has_a_long_tail(own, 50) for own in means]
    assert abs(np.mean(doubted) - is_doubtful) < 0.02


@pytest.mark.parametrize("t", [16, 36, 256])
def test_a_count_that_skips_values_is_drawn_as_its_density(t):
    @loop_rule
    def walk(occupation, rng):
        return 1 if rng.random() < 0.5 else -1

    results = simulate(rule=walk, L=2, start="empty", times=[t], trajectories=20_000)
    (drawn, *_), *_ = analysis.plot_scaled_distribution(results).containers
    x, y = drawn.get_xydata()[np.abs(drawn.get_xdata()) < 1.6].T
    # A bin there has 500 trajectories or more, so 4 standard errors are under 18%.
    assert len(x) > 5 and y == pytest.approx(stats.norm.pdf(x), rel=0.18)
