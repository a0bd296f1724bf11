"""Other refill rules, correlations, current fluctuations, headways and chosen starts."""

import math
from fractions import Fraction

import brute_force
import numpy as np
import pytest
from comparisons import assert_within_errors
from matplotlib.figure import Figure

from gtasep_mpi import InputError, experiments, load, simulate
from gtasep_mpi.analysis import extrapolate, plot_cut
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.cli.main import main
from gtasep_mpi.model.parameters import STATIONARY, Point
from gtasep_mpi.theory import exact, predict


def markov_line(p, p_m, z):
    """The rates at which the open chain is a piece of the infinite one, and that state."""
    nu = (p_m - p) / (1 - p)
    rates = {"p": p, "p_m": p_m, "alpha": p * (1 - nu) * z / (1 - nu * z)}
    rates |= {"beta": p * (1 - z) / (1 - p_m * z), "refill": "stationary"}
    density = (1 - nu) * z / (1 - nu * (2 - z) * z)
    return rates, density, density * rates["beta"], nu * z * (1 - z) / (1 - nu * z)


@pytest.mark.parametrize(("p_m", "z"), [(0.2, 0.3), (0.9, 0.5), (0.99, 0.8)])
def test_on_the_markov_line_the_chain_is_uniform_with_geometric_correlations(p_m, z):
    rates, density, current, ratio = markov_line(0.6, p_m, z)
    assert np.allclose(exact(**rates, L=8).profile, density, atol=1e-10)
    assert predict(**rates).current == pytest.approx(current)
    point = simulate(**rates, L=1600, correlations=12, warmup=200_000, steps=300_000).point()
    assert abs(point.current - current) < 4 * point.current_err < current / 100
    assert_within_errors(point.profile, point.profile_err, density, 32)
    expected = density * (1 - density) * ratio ** np.arange(13)
    assert_within_errors(point.correlation, point.correlation_err, expected, 32)
    assert point.correlation_err.max() < 5e-4


def test_stationary_injection_splits_the_triple_point_and_a_fixed_refill_has_no_closed_form():
    corner = predict(p=0.6, p_m=0.99, alpha=1, beta=1, refill="stationary")
    assert (corner.alpha_c, corner.beta_c) == pytest.approx((0.211, 0.493), abs=5e-4)
    assert predict(p=0.6, p_m=0.99, alpha=1, beta=1, refill=0.5).phase == "unknown"
    results = simulate(p=0.6, p_m=0.9, L=6, alpha=[0.2, 0.5], beta=0.6, refill=0.15)
    for point in results:
        expected = brute_force.current(Point(0.6, 0.9, 6, point.alpha, 0.6, refill_rule=0.15))
        assert exact(p=0.6, p_m=0.9, L=6, alpha=point.alpha, beta=0.6, refill=0.15).current == (
            pytest.approx(expected, abs=1e-10)
        )
        assert abs(point.current - expected) < 4 * point.current_err and point.refill == 0.15
    assert len(plot_cut(results, "alpha", ax=Figure().subplots()).lines) == 1
    for rule in (STATIONARY, 0.0, 0.15, 1.0):
        point = Point(0.6, 0.9, 6, 0.2, 0.6, refill_rule=rule)
        assert Point.from_key(point.key()) == point


def test_correlations_of_a_short_ring_and_chain_are_calibrated_against_brute_force():
    ring, chain = Point(0.6, 0.9, 7, particles=3), Point(0.6, 0.9, 6, 0.3, 0.35)
    for point, keys in (
        (ring, {"boundary": "periodic", "density": 3 / 7}),
        (chain, {"alpha": 0.3, "beta": 0.35}),
    ):
        states, weights = brute_force.stationary(point)
        covariance = np.cov(np.transpose(states), aweights=np.abs(weights), bias=True)
        expected = (
            covariance[0, :4]
            if point.is_ring
            else [covariance[1:5, 1:5].diagonal(r).mean() for r in range(4)]
        )
        config = {
            "p": 0.6,
            "p_m": 0.9,
            "L": point.L,
            "warmup": 200,
            "steps": 300,
            "measure_every": 3,
        }
        runs = [
            simulate(**config, **keys, correlations=9, seed=seed).point() for seed in range(100)
        ]
        scores = np.array(
            [((x.correlation[:4] - expected) / x.correlation_err[:4])[1:] for x in runs]
        )
        assert np.abs(scores.mean(axis=0)).max() < 4 / 10 and abs(scores.std() - 1.03) < 0.2
        assert len(runs[0].correlation) == 10 and math.isnan(runs[0].correlation[7])


def ring_variance(p, p_m, sites):
    """At half filling, in rational arithmetic."""
    nu, half = (p_m - p) / (1 - p), sites // 2

    def coefficient(n, x):
        count, total, series = n * half, 0, 0
        tail = []
        for k in range(count):
            series = series * x + math.comb(count + k - 1, k)
            tail.append(series)
        for k in range(count):
            total += math.comb(count - 1, k) * (-nu) ** k * tail[count - 1 - k]
        return total

    a_1, a_2, d_1, d_2 = (coefficient(n, x) for x in (1, p_m) for n in (1, 2))
    return float(p * half**2 * (a_2 * d_1 - a_1 * d_2) / ((1 - nu) * a_1**3) / sites**2)


RING = {"p": 0.6, "boundary": "periodic", "density": 0.5, "measure_every": 1000}


def test_the_rings_current_variance_is_calibrated_and_a_short_run_is_flagged():
    truth = ring_variance(Fraction(3, 5), Fraction(9, 10), 20)
    assert truth == pytest.approx(0.02693, abs=5e-6)
    config = RING | {"p_m": 0.9, "L": 20, "replicas": 64, "warmup": 2000, "steps": 16_384}
    runs = [simulate(**config, seed=seed).point() for seed in range(100)]
    scores = [(run.current_variance - truth) / run.current_variance_err for run in runs]
    print("mean and spread:", np.mean(scores), np.std(scores))
    assert abs(np.mean(scores)) < 4 / 10 and abs(np.std(scores) - 1) < 3 / math.sqrt(200)
    assert all(run.variance_converged for run in runs)
    short = simulate(**config | {"L": 400, "warmup": 100_000}).point()
    assert short.converged and not short.variance_converged


@pytest.mark.slow
def test_the_rings_current_variance_falls_as_the_root_of_its_length():
    sizes = [16, 32, 64, 128, 256]
    entries = [{"L": size, "steps": 2 ** math.ceil(math.log2(40 * size**1.5))} for size in sizes]
    results = simulate(**RING, p_m=0.6, points=entries, replicas=4000, warmup=20_000)
    truth = [ring_variance(Fraction(3, 5), Fraction(3, 5), size) for size in sizes]
    assert_within_errors(results["current_variance"], results["current_variance_err"], truth, 4000)
    fit = extrapolate(results, "current_variance", exponent=None)
    print(fit, np.polyfit(np.log(sizes), np.log(results["current_variance"]), 1))
    assert abs(fit["exponent"].value - 0.5) < 3 * fit["exponent"].error < 0.25 and not fit.warnings


def test_headways_follow_their_exact_law():
    p, q, alpha, beta, t = 0.6, 0.4, 0.2, 0.5, np.arange(1, 21)
    rates = {"p": p, "p_m": 0, "L": 130, "alpha": alpha, "beta": beta}
    state = exact(**rates)
    speeds = (state.current / state.rho_mid, state.current / (1 - state.rho_mid))
    law = sum(p * a / (p - a) * ((1 - a) ** (t - 1) - q ** (t - 1)) for a in speeds)
    law -= p**2 * (t - 1) * q ** (t - 2.0)
    for site in (None, 3, 129):
        found = experiments.headways(**rates, site=site, warmup=5000, steps=50_000, longest=20)
        assert found.probability[:2].tolist() == [0, 0]
        assert_within_errors(found.probability[2:], found.probability_err[2:], law[1:], 32)
    # Leaving with beta is no hop, so the exit has another law; but its mean is the same.
    leaving = experiments.headways(**rates, site=130, warmup=5000, steps=50_000)
    mean_error = math.hypot(*np.nan_to_num(leaving.probability_err) * np.arange(101))
    assert abs(leaving.probability @ np.arange(101) - 1 / state.current) < 4 * mean_error


def chance_of_displacement(p, p_m, n, steps, least):
    nu, steps = ((p_m - p) / (1 - p), steps) if p_m else (0, steps - n + 1)
    series = np.polynomial.polynomial.polypow([1 - p, p], steps)
    for _ in range(n - 1):
        series = np.convolve(series, (1 - nu) * nu ** np.arange(400.0))
    f = np.concatenate([np.zeros(n), series, np.zeros(least + n)])
    for _ in range(n):
        f = np.cumsum(f[::-1])[::-1]
    return np.linalg.det(f[n + least + np.subtract.outer(range(n), range(n))])


@pytest.mark.parametrize("p_m", [0, 0.6, 0.9])
def test_displacements_from_a_step_follow_their_exact_law(p_m):
    how = {"p": 0.6, "p_m": p_m, "L": 140, "alpha": 0, "beta": 0, "replicas": 8000, "keep": True}
    found = experiments.evolve("step", [0, 5, 20], **how)
    places = np.nonzero(found.occupation[2])[1].reshape(8000, 70)
    for n, least in ((1, 12), (2, 9), (2, 11), (4, 6), (4, 8)):
        expected = chance_of_displacement(0.6, p_m, n, 20, least)
        share = np.mean(places[:, -n] - (70 - n) >= least)
        assert abs(share - expected) < 4 * math.sqrt(expected * (1 - expected) / 8000), (n, least)
    assert found.integrated_current[2, 70] == pytest.approx(found.profile[2, 70:].sum())
    assert found.profile[0].tolist() == [1] * 70 + [0] * 70


def test_an_ensemble_follows_the_full_matrix_on_any_number_of_threads():
    point, start = Point(0.6, 0.9, 4, 0.3, 0.7), (True, False, True, False)
    states, matrix = brute_force.transition_matrix(point)
    weights = [np.linalg.matrix_power(matrix, t)[:, states.index(start)] for t in range(7)]
    how = {"p": 0.6, "p_m": 0.9, "L": 4, "alpha": 0.3, "beta": 0.7, "replicas": 4000}
    found = experiments.evolve("alternating", [6], **how, threads=1)
    assert_within_errors(found.profile[0], found.profile_err[0], weights[6] @ states, 4000)
    exits = 0.7 * sum((w @ states)[-1] for w in weights[:6])
    assert abs(found.integrated_current[0, 4] - exits) < 4 * found.integrated_current_err[0, 4]
    again = experiments.evolve(start, [6], **how, threads=3)
    assert again.integrated_current.tolist() == found.integrated_current.tolist()
    with pytest.raises(InputError, match="4 zeros and ones"):
        experiments.evolve([1, 2, 0, 0], [6], **how)


@pytest.mark.parametrize(
    "ends", [{"alpha": 0.4, "beta": 0.5}, {"density": 0.5}, {"density": 1}], ids=str
)
def test_the_cluster_count_is_that_of_the_exact_state_and_of_the_distribution(ends):
    chain, boundary = {"p": 0.6, "p_m": 0.9, "L": 12, **ends}, "open" * ("alpha" in ends)
    found = simulate(**chain, boundary=boundary or "periodic", measure_every=10).point()
    assert abs(found.cluster_count - exact(**chain).cluster_count) < 4 * found.cluster_count_err
    assert found.cluster_count == pytest.approx(found.clusters.sum(), rel=1e-12)
    assert found.cluster_count_err < 0.01


def test_the_cluster_count_has_a_target_pools_and_is_in_every_output(tmp_path, capsys):
    config = {"p": 0.6, "p_m": 0.9, "L": 100, "alpha": 0.4, "beta": 0.5, "warmup": 5000}
    files = [tmp_path / f"{seed}.h5" for seed in (0, 1)]
    for seed, file in enumerate(files):
        simulate(**config, target_error={"cluster_count": 0.01}, seed=seed).save(file)
    one, other, both = (load(chosen).point() for chosen in (*files, files))
    assert 0.005 < one.cluster_count_err <= 0.01 and one.steps > 10_000
    mean = np.average([one.cluster_count, other.cluster_count], weights=[one.steps, other.steps])
    assert both.cluster_count == pytest.approx(mean) and both.cluster_count_err < 0.008
    assert load(files).to_xarray().cluster_count_err.item() == both.cluster_count_err
    assert not main(["export", "--all", str(files[0])])
    names, values = capsys.readouterr().out.splitlines()
    assert ",stream,cluster_count,cluster_count_err," in names
    assert f",{one.stream},{one.cluster_count},{one.cluster_count_err}," in values
    assert f'"cluster_count":[{one.cluster_count}]' in render_report(load(files[0]), "x")
