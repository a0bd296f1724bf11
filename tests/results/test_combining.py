"""Combining never looks better than the evidence, and depends on the set of runs alone."""

import pickle
import random
import shutil
import warnings

import numpy as np
import pytest
from comparisons import everything
from programs import ROOT, SLOW

from gtasep_mpi import InputError, analysis, load, simulate
from gtasep_mpi.analysis.fitting.data import data_of
from gtasep_mpi.cli.main import main
from gtasep_mpi.theory import exact

ONE = {"p": 0.6, "p_m": 0.9, "L": 10, "alpha": 0.3, "beta": 0.7, "warmup": 500, "steps": 2000}
ON_THE_LINE = ONE | {"L": 100, "alpha": 0.21, "beta": 0.2, "warmup": 2000}


def drawn_sweep(draw):
    """Of a few points, so that sweeps overlap; some are far from relaxed."""
    choices = {
        "L": [[8], [60], [8, 60]],
        "alpha": [[0.3], [0.1 + 0.2, 0.7], [0.3, 0.7000000000000001]],
        "seed": [0, 1, 2],
        "replicas": [8, 16, 32],
        "warmup": [1, 50, 3000],
        "steps": [40, 400, 2000],
        "measure_every": [5, 10],
        "noise": ["independent", "shared"],
        "correlations": [0, 2, 4],
        "curves": [[], ["profile"], ["gaps", "profile"]],
    }
    return simulate(**ONE | {key: draw.choice(values) for key, values in choices.items()})


def facts(results):
    weights = [point.replica_weights.tobytes() for point in results]
    return [*everything(results), *weights, results.config, results.complete]


@pytest.mark.filterwarnings("ignore:runs that had not relaxed")
@pytest.mark.parametrize("seed", range(25))
def test_order_repeats_and_saving_on_the_way_change_nothing(tmp_path, seed):
    draw = random.Random(seed)
    parts = [drawn_sweep(draw) for _ in range(5)]
    whole = load(parts)
    assert facts(load(draw.sample(parts, 5))) == facts(whole)
    for results in (parts[0], whole):
        assert facts(load([results, results])) == facts(results)
    load(parts[:3]).save(tmp_path / "some.h5")
    others = pickle.loads(pickle.dumps(load(parts[2:])))
    assert facts(load([others, tmp_path / "some.h5"])) == facts(whole)
    whole.save(tmp_path / "all.h5")
    assert facts(load(tmp_path / "all.h5")) == facts(whole)
    assert set(whole["alpha"]) <= {x for part in parts for x in part["alpha"]}
    for point in whole:
        assert point.replica_weights @ point.replica_values["density"] == pytest.approx(
            point.density
        )
        longest = max(point.runs, key=lambda run: (run.replicas * run.steps, run.warmup))
        if point.converged and not longest.converged:  # Only a longer warm-up can mend that.
            assert point.warmup > longest.warmup


def test_a_short_run_that_passes_does_not_hide_a_long_one_that_fails():
    short = simulate(**ON_THE_LINE | {"replicas": 8, "steps": 1000})
    long = simulate(**ON_THE_LINE | {"replicas": 512, "steps": 2000})
    assert short.point().converged and not long.point().converged
    assert everything(load([short, long])) == everything(long)
    other = simulate(**ON_THE_LINE | {"replicas": 512, "steps": 2000, "seed": 1, "correlations": 2})
    assert not load([short, other]).point().converged
    relaxed = simulate(**ON_THE_LINE | {"warmup": 200_000, "seed": 2})
    with pytest.warns(UserWarning, match="left out at 1 point.*only they measured correlation"):
        assert everything(load([short, other, relaxed])) == everything(relaxed)


def test_a_ring_keeps_its_density(tmp_path):
    ring = {"p": 0.6, "p_m": 0.9, "L": [20, 40, 80, 160], "density": 0.45}
    for seed in (1, 2):
        simulate(**ring, target_error={"current": 3e-4}, seed=seed).save(tmp_path / f"s{seed}.h5")
    assert set(load(tmp_path / "s?.h5")["density"]) == {0.45}
    assert main(["scaling", str(tmp_path / "s?.h5")]) == 0


def test_values_that_differ_in_their_last_digits_form_one_series():
    first = simulate(**ONE | {"alpha": 0.7, "L": [20, 40]})
    second = simulate(**ONE | {"alpha": 0.7000000000000001, "L": [80, 160]})
    both = load([first, second])
    assert both["alpha"].tolist() == [0.7] * 4 and len(both.select(alpha=0.7)) == 4
    assert analysis.extrapolate(both).sizes == (20, 40, 80, 160)


def test_replicas_of_unequal_runs_carry_their_weights(tmp_path):
    runs = [simulate(**ONE | {"steps": steps, "seed": steps}) for steps in (100, 100_000)]
    point = load(runs).point()
    weights, values = point.replica_weights, point.replica_values["current"]
    assert weights.max() == pytest.approx(1000 * weights.min())
    picks = np.random.default_rng(0).integers(64, size=(2000, 64))
    resampled = (weights[picks] * values[picks]).sum(axis=1) / weights[picks].sum(axis=1)
    assert resampled.std() == pytest.approx(point.current_err, rel=0.1)  # 6 of its own errors
    truth = exact(**{key: ONE[key] for key in ("p", "p_m", "L", "alpha", "beta")}).current
    assert abs(point.current - truth) < 4 * point.current_err
    for old in load(shutil.copy(ROOT / "tests/data/format2/pooled.h5", tmp_path)):
        mean = old.replica_weights @ old.replica_values["current"]
        assert np.isnan(mean) or mean == pytest.approx(old.current)


def test_fits_see_the_noise_that_points_share_through_only_one_of_their_seeds():
    shared = ONE | {"noise": "shared", "replicas": 256}
    pair = simulate(**shared | {"alpha": [0.3, 0.301]})
    both = load([pair, simulate(**shared | {"seed": 1, "steps": 6000})])
    noise = data_of(both, "current", "alpha").noise_in(np.eye(2))
    # A quarter of the steps are the neighbour's. The estimate's error is about 0.03.
    assert (noise @ noise.T)[0, 1] == pytest.approx(0.25**0.5, abs=0.12)


def test_what_only_the_shorter_run_of_a_chain_measured_is_kept():
    longer = simulate(**ONE | {"steps": 20_000}, curves=["gaps"])
    shorter = simulate(**ONE | {"steps": 10_000}, correlations=3)
    both = load([longer, shorter]).point()
    for name, run in (
        ("current", longer),
        ("gaps", longer),
        ("profile", shorter),
        ("correlation", shorter),
    ):
        for column in (name, f"{name}_err"):
            assert np.array_equal(getattr(both, column), getattr(run.point(), column), True)


def test_results_outlive_being_saved_over_their_own_file(tmp_path):
    a, b = tmp_path / "a.h5", tmp_path / "b.h5"
    simulate(**ONE | {"L": [10, 20]}).save(a)
    simulate(**ONE | {"L": [5, 20], "seed": 1}).save(b)
    expected = [facts(load([a, b])), facts(load(a))]
    both, first = load([a, b]), load(a)
    both.save(a, overwrite=True)
    assert [facts(both), facts(first)] == expected and facts(load(a)) == expected[0]


def test_a_copy_of_a_stopped_sweep_is_not_complete_until_a_run_completes_it(sweeper, capsys):
    config = SLOW | {"warmup": 100, "steps": 100}
    sweeper.run(config)
    larger = config | {"L": [10, 1000]}
    code = "from gtasep_mpi.run import driver\ndriver.write_result = fail"
    sweeper.run(larger, program=sweeper.sabotaged(code), expect=1)
    stopped = load(sweeper.folder / "*.h5")
    stopped.save(copy := sweeper.folder / "copy.h5")
    assert not (
        stopped.complete or load(copy).complete or load([copy, simulate(**config)]).complete
    )
    assert main(["status", str(copy)]) == 75 and "not complete" in capsys.readouterr().out
    sweeper.output = copy
    sweeper.run(larger)
    assert load(copy).complete


def test_a_pattern_that_matches_nothing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"s\?\.h5: there is no such"):
        load(tmp_path / "s?.h5")
    with pytest.raises(InputError, match="not PointResult"):
        load([simulate(**ONE).point()])


def test_scaling_warns_of_nothing_at_p_m_1_with_stationary_refill():
    cut = {"p_m": 1, "L": [50, 100, 200], "alpha": np.arange(1, 21) / 20, "beta": [0.3, 0.9]}
    results = simulate(**ONE | cut | {"warmup": "auto", "steps": 20_000}, refill="stationary")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert analysis.summary(results) and any(analysis.scaling(results))
    assert not caught


DISORDER = ONE | {"p_defect": 0.1, "defect_density": 0.5, "replicas": 8, "curves": ["profile"]}


@pytest.mark.parametrize("seed", range(30))
def test_means_over_disorder_combine_to_what_their_runs_give_or_are_refused(tmp_path, seed):
    draw = random.Random(seed)
    roads = [range(first := draw.randrange(0, 24, 4), first + draw.choice([4, 8])) for _ in "abc"]
    efforts = [draw.choice([{}, {}, {"steps": 4000}, {"seed": 1}]) for _ in roads]
    runs = [simulate(**DISORDER | e, realization=r) for r, e in zip(roads, efforts, strict=True)]
    parts = [part.averaged() if draw.random() < 0.9 else part for part in runs]
    expected = load(runs).averaged().point()
    try:
        load(parts[:2]).save(tmp_path / "two.h5")
        found = load([parts[2], tmp_path / "two.h5"]).averaged().point()
    except InputError as refusal:
        overlap = len(set().union(*roads)) < sum(map(len, roads))
        assert overlap or any(part is run for part, run in zip(parts, runs, strict=True))
        assert "load the runs that they were made from" in str(refusal)
        return
    for name in ("current", "current_err", "density", "profile"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-9)
    # Where the runs' own noise hides their scatter, a mean keeps only the larger of the two.
    assert found.profile_err == pytest.approx(expected.profile_err, rel=0.25)
    for name in ("replicas", "steps", "converged", "replica_weights"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))


def test_means_that_overlap_or_stand_beside_single_realizations_are_refused():
    one, other = (simulate(**DISORDER, realization=roads) for roads in ([0, 1], [1, 2]))
    with pytest.raises(InputError, match="a realization in common"):
        load([one.averaged(), other.averaged()])
    with pytest.raises(InputError, match="stand beside a mean"):
        load([one.averaged(), other]).averaged()
