"""Stated corrections, and collapses that are hard to find. The tolerance is 3 errors."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from synthetic_tables import CRITICAL, binder_table, susceptibility_table

from gtasep_mpi import InputError, analysis, read_table, simulate
from gtasep_mpi.analysis.fitting import sampling
from gtasep_mpi.analysis.fitting.sampling import Range, sampled, sampled_repeatedly
from gtasep_mpi.analysis.scaling_fits.onset import onset_in


def score(fit, name, truth):
    return abs(fit[name].value - truth) / fit[name].error


def crossing(correction, **keys):
    table = read_table(binder_table(**keys))
    return analysis.collapse(table, "binder", value_exponent=0, correction=correction)


@pytest.mark.parametrize(
    ("correction", "size", "said"), [("none", 0, "no corrections"), (1, 0.4, "fall as L^-1,")]
)
def test_stated_corrections_narrow_the_errors_and_are_named(correction, size, said):
    default, stated = (crossing(x, amplitude=size, error=2e-4) for x in (None, correction))
    for fit in (default, stated):
        assert score(fit, "critical", CRITICAL) < 3 and score(fit, "exponent", 1) < 3
    assert stated["exponent"].error < default["exponent"].error / 2
    assert said in str(stated) and "L^-0.4 to L^-2.5" in str(default)


def test_logarithmic_corrections_hold_an_exponent_that_a_power_would_miss():
    keys = {"sizes": 8 * 2 ** np.arange(6), "logarithm": -0.75, "error": 1e-4}
    assert score(crossing(None, **keys), "exponent", 1) > 3
    fit = crossing("log", **keys)
    assert score(fit, "exponent", 1) < 3 and fit["exponent"].error < 0.15
    # It is drawn with the logarithm that was fitted, so all sizes fall on one rising curve.
    drawn = np.concatenate([one.lines[0].get_xydata() for one in analysis.plot_fit(fit).containers])
    assert np.diff(drawn[np.argsort(drawn[:, 0]), 1]).min() > -6 * keys["error"]
    plt.close("all")


def test_a_power_law_takes_the_corrections_too():
    sizes, rng = 2 ** np.arange(4, 12), np.random.default_rng(1)
    for correction, factor in (("none", 1), (1, 1 + 2 / sizes), ("log", np.log(sizes) ** 0.5)):
        values = sizes**0.7 * factor
        noisy = {"L": sizes, "y": values * rng.normal(1, 1e-3, 8), "y_err": 1e-3 * values}
        fit = analysis.power_law(read_table(noisy), "y", correction=correction)
        assert score(fit, "exponent", 0.7) < 3 and fit["exponent"].error < 0.1


@pytest.mark.parametrize("correction", [0, -1, "logs", "1", True, float("nan")])
def test_a_correction_that_means_nothing_is_refused(correction):
    table = read_table(binder_table())
    with pytest.raises(InputError, match="is not a power above 0"):
        analysis.collapse(table, "binder", correction=correction)
    with pytest.raises(InputError, match="is not a power above 0"):
        analysis.power_law(table, "binder", correction=correction)


def test_a_population_that_ends_in_a_false_optimum_is_outvoted(monkeypatch):
    def log_likelihood(settings, temperature):
        squares = sum((settings[name] - 0.9) ** 2 for name in "xy")
        return np.maximum(20 - squares / 0.006**2, -(settings["x"] ** 2) * 50)

    priors = dict.fromkeys("xy", Range(0, 1))

    def is_found(sample, seed):
        monkeypatch.setattr(sampling, "FIRST_SEED", seed)
        return np.median(sample().samples["x"]) > 0.8

    seeds = range(0, 120, 4)
    once = sum(is_found(lambda: sampled(log_likelihood, priors, 1), x) for x in seeds)
    more = sum(
        is_found(lambda: sampled_repeatedly(log_likelihood, priors, 1, "x"), x) for x in seeds
    )
    assert 0 < once < more and len(seeds) - more < 0.75 * (len(seeds) - once)


@pytest.mark.slow
def test_a_noisy_peak_collapses_in_any_units_and_with_any_seed(monkeypatch):
    table, errors = susceptibility_table(), []
    for seed, (unit, factor) in enumerate([(1, 1), (1e-6, 1e5), (1e3, 1e-9), (1, -1)]):
        monkeypatch.setattr(sampling, "FIRST_SEED", 10 * seed)
        scaled = {"K": unit * table["K"], "chi": factor * table["chi"]}
        scaled["chi_err"] = abs(factor) * table["chi_err"]
        fit = analysis.collapse(read_table(table | scaled), "chi")
        truths = {"critical": unit * CRITICAL, "exponent": 1, "value_exponent": -1.75}
        assert max(score(fit, *truth) for truth in truths.items()) < 3
        errors.append(fit["exponent"].error)
    assert errors == pytest.approx([np.mean(errors)] * 4, rel=0.1)


def test_a_phase_without_a_current_brackets_its_transition():
    facilitated = {"moves": {"hop": {"change": "110 -> 101", "rate": 1}}}
    facilitated |= {"counts": {"current": "hop / L"}, "warmup": 3000, "steps": 300, "replicas": 8}
    rings = simulate(**facilitated, L=[32, 64, 128], density=np.arange(14, 20) / 32)
    with pytest.raises(InputError, match=r"lies between initial_density = 0\.5 and 0\.53125"):
        analysis.collapse(rings, "current")


def test_an_onset_that_moves_with_the_size_is_no_bracket():
    contact = {
        "death": {"change": "1 -> 0", "rate": 1},
        "birth": {"change": "10 -> 11", "rate": "b"},
    }
    keys = {"boundary": "periodic", "start": "full", "times": 150, "trajectories": 512}
    rings = simulate(moves=contact, **keys, L=[8, 16, 64], b=np.arange(2, 9), replicas=8)
    assert (rings["density"] == 0).any() and onset_in(rings, "density", "b", "L") is None


def test_a_collapse_in_time_gives_the_dynamic_exponent():
    sizes, times = (x.ravel() for x in np.meshgrid([32, 64, 128, 256], 4 * 2 ** np.arange(11)))
    u, errors = times / sizes**1.5, np.full(44, 2e-3)
    values = np.exp(-2 * u) * np.cos(u) * (1 + 1 / sizes) + np.random.default_rng(2).normal(
        0, errors
    )
    table = read_table({"L": sizes, "t": times, "c": values, "c_err": errors})
    keys = {"along": "t", "critical": 0, "value_exponent": 0}
    fit = analysis.collapse(table, "c", **keys)
    assert score(fit, "exponent", -1.5) < 3 and fit["exponent"].error < 0.05
    with pytest.raises(InputError, match="not below 0"):
        analysis.collapse(table, "c", **keys, exponent=1.5)
