"""The sampler and the exact integral over linear parameters, against known answers."""

import numpy as np
import pytest
from scipy import stats

from gtasep_mpi.analysis.fitting.data import Data
from gtasep_mpi.analysis.fitting.linear import Design, Noise
from gtasep_mpi.analysis.fitting.sampling import Range, estimate_from, sampled

# The 2560 samples are correlated, and worth at least 100 independent ones. A mean then has a
# standard error of 0.1 standard deviations, and a standard deviation one of 7%.
EFFECTIVE = 100


def assert_has_the_law(samples, mean, deviation):
    assert abs(samples.mean() - mean) < 4 * deviation / EFFECTIVE**0.5
    assert abs(samples.std() / deviation - 1) < 4 / (2 * EFFECTIVE) ** 0.5


def test_the_sampler_finds_a_narrow_tilted_normal_law_far_from_its_start():
    def log_likelihood(settings, temperature):
        total, difference = settings["a"] + settings["b"], settings["a"] - settings["b"]
        return -(((total - 3) / 1e-3) ** 2 + ((difference + 1) / 0.02) ** 2) / 2 / temperature**2

    found = sampled(log_likelihood, {"a": Range(-10, 10), "b": Range(-10, 10)}, 1000).samples
    assert_has_the_law(found["a"] + found["b"], 3, 1e-3)
    assert_has_the_law(found["a"] - found["b"], -1, 0.02)


def test_the_sampler_weighs_the_data_against_a_normal_prior_and_keeps_to_its_bounds():
    def log_likelihood(settings, temperature):
        return -((settings["a"] - 2) ** 2) / 2 / temperature**2

    found = sampled(log_likelihood, {"a": Range(-9, 9, 0, 1), "b": Range(0, 9, 0, 1)}, 1).samples
    assert_has_the_law(found["a"], 1, 0.5**0.5)
    assert_has_the_law(found["b"], stats.halfnorm.mean(), stats.halfnorm.std())


def test_two_errors_of_an_estimate_hold_the_middle_of_a_lopsided_law():
    found = estimate_from(stats.expon.ppf(np.linspace(0, 1, 100_001)[:-1]))
    assert found.value == pytest.approx(np.log(2), rel=1e-3)
    assert found.value + 2 * found.error == pytest.approx(np.log(40), rel=1e-3)


@pytest.mark.parametrize("shares_noise", [False, True])
def test_linear_parameters_are_integrated_out_as_a_normal_law_says(shares_noise):
    random, points = np.random.default_rng(1), 6
    errors, x = random.uniform(0.5, 2, points), np.arange(points, dtype=float)
    scatter = random.normal(size=(points, 40)) if shares_noise else np.ones((points, 1))
    scatter /= np.linalg.norm(scatter, axis=1, keepdims=True)
    streams = x // 3 if shares_noise else x
    # With so many replicas, the errors and their correlations count as exact.
    data = Data(x, x, x, errors, np.full(points, 1e12), 0 * x, streams, scatter)
    correlation = scatter @ scatter.T * (streams == streams[:, None])
    correlation += 1e-3 * shares_noise * np.eye(points)  # the noise that is never shared
    covariance = correlation * np.outer(errors, errors)
    design = Design(random.normal(size=(3, 2, points)), random.normal(size=(3, points)))
    noise = Noise(data, errors)

    expected = [
        stats.multivariate_normal(cov=covariance + terms.T @ terms).logpdf(target)
        for terms, target in zip(*design, strict=True)
    ]
    assert np.diff(noise.log_likelihood(design)) == pytest.approx(np.diff(expected))

    (terms,), (target,) = first = Design(design.terms[:1], design.target[:1])
    posterior = np.linalg.inv(np.eye(2) + terms @ np.linalg.solve(covariance, terms.T))
    means = posterior @ terms @ np.linalg.solve(covariance, target)
    assert noise.solved(first).means == pytest.approx(means)
    drawn, deviations = noise.drawn(first, each=10_000), np.diag(posterior) ** 0.5
    assert (np.abs(drawn.mean(axis=0) - means) < 4 * deviations / 100).all()  # 4 standard errors
    assert drawn.std(axis=0) == pytest.approx(deviations, rel=4 / 20_000**0.5)
