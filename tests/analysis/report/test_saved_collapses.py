"""The CSV of a collapse is enough to work out its figure and its chi2 again."""

from functools import partial

import numpy as np
import pytest
from known_rules import EXAMPLES
from reports import files_in, rows_in
from scipy import stats
from synthetic import continuous_cut, first_order_cut, solved
from synthetic_tables import binder_table, susceptibility_table

from gtasep_mpi import analysis, read_table, simulate
from gtasep_mpi.analysis.report.figures import Figures, Plot
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis


class Saved:
    """The CSV of a fit's figure. Indexing gives a column of its measured rows."""

    def __init__(self, fit, results):
        page = Figures("x", "", {}, Words(results)).html(Plot("x", partial(analysis.plot_fit, fit)))
        (self.all,) = (rows_in(text) for name, text in files_in(page) if name.endswith(".csv"))
        self.rows = [row for row in self.all if row["series"].startswith("simulation")]
        names = list(self.rows[0])
        after = max(names.index(name) for name in ("series", fit.size, *fit.at))
        self.x, self.y, self.error = (self[name] for name in names[after + 1 : after + 4])
        self.measured = self[f"measured {fit.observable}"]
        self.measured_error = self[f"measured {fit.observable}_err"]

    def __getitem__(self, name):
        return np.array([float(row[name] or "inf") for row in self.rows])

    def assert_it_has_the_rows_of(self, results, observable):
        names = [name for name in results.parameters if name != "density"]
        for row, *found in zip(self.rows, self.measured, self.measured_error, strict=True):
            point = results.point(**{name: float(row[name]) for name in names})
            assert found == [getattr(point, observable), getattr(point, f"{observable}_err")]


def moments():
    chain = {"p": 0.6, "p_m": 0.6, "L": [25, 50, 100], "beta": 0.2, "curves": []}
    rates = np.linspace(0.14, 0.26, 13)
    return simulate(**chain, alpha=rates, observables=f"{EXAMPLES}/moments.py", measure_every=50)


def percolation():
    ring = {"L": 2048, "density": 1, "start": "full", "times": 2 ** np.arange(3, 10), "curves": []}
    values = np.linspace(0.63, 0.66, 7)
    return simulate(
        rule=f"{EXAMPLES}/percolation.py", **ring, p=values, replicas=96, trajectories=192
    )


def table(make, **keys):
    return lambda: read_table(make(**keys))


FREE = {
    "a skewed moment": (moments, {"observable": "m4"}),
    "times that share their noise": (percolation, {"observable": "density", "size": "t"}),
    "logarithms": (table(susceptibility_table), {"observable": "chi"}),
    "a free limit": (
        table(susceptibility_table),
        {"observable": "chi", "limit": None},
    ),
    "logarithmic corrections": (
        table(binder_table, logarithm=-0.5),
        {"observable": "binder", "value_exponent": 0, "correction": "log"},
    ),
}


@pytest.mark.parametrize("case", FREE)
def test_a_free_collapse_is_drawn_in_the_fitted_variables_and_gives_its_chi2(case):
    make, options = FREE[case]
    fit = analysis.collapse(results := make(), **options)
    saved = Saved(fit, results)
    saved.assert_it_has_the_rows_of(results, fit.observable)
    sizes, skew = saved[fit.size], saved["fitted skew"]
    distances = saved[fit.along] - saved["fitted critical"]
    x = np.expm1(skew * distances) / skew * sizes ** saved["fitted exponent"]
    y = saved.measured - saved["corrections taken off"] - saved["fitted limit"]
    y *= sizes ** saved["fitted value_exponent"]
    if case == "logarithmic corrections":  # Each size has a further factor.
        x *= [(saved.x / x)[sizes == size][0] for size in sizes]
    assert saved.x == pytest.approx(x, rel=1e-9) and saved.y == pytest.approx(y, rel=1e-9)
    # F is one curve for all sizes, so it has no more turns than its shape and some noise give it.
    slopes = np.diff(saved["fitted F"][np.argsort(saved.x)])
    assert np.count_nonzero(np.diff(np.sign(slopes))) <= 3

    residuals = (saved.y - saved["fitted F"]) / saved.error
    if saved.rows[0]["fit of logarithms"] == "true":
        residuals = np.log(saved.y / saved["fitted F"]) * saved.y / saved.error
    residuals /= np.sqrt(1 + 2 / (saved["replicas"] - 3))
    chi2 = chi2_in_time(saved, residuals, results) if fit.size == "t" else (residuals**2).sum()
    assert chi2 == pytest.approx(fit.chi2, rel=1e-6)
    assert saved["term of chi2"].sum() == pytest.approx(fit.chi2, rel=1e-9)


def chi2_in_time(saved, residuals, results):
    """The times of one point are correlated, and its replicas say how."""
    chi2 = 0
    for p in np.unique(saved["p"]):
        own = saved["p"] == p
        values = [results.point(p=p, t=t).replica_values["density"] for t in saved["t"][own]]
        crowding = (own.sum() - 1) / len(values[0])
        covariance = (np.corrcoef(values) + (1e-3 + crowding**2) * np.eye(own.sum())) * (
            1 + crowding
        )
        chi2 += residuals[own] @ np.linalg.solve(covariance, residuals[own])
    return chi2


def two_cuts(generator):
    return solved(generator, 0.6, 0.6, (100, 200, 400), np.linspace(0.25, 0.6, 12), [0.7, 1], 3e-5)


def of_the_summary(results):
    return [fit for _, fit in SweepAnalysis(results).grounds if fit]


@pytest.mark.parametrize(
    ("make", "fits_of"),
    [
        (continuous_cut, lambda results: [analysis.collapse(results)]),
        (first_order_cut, lambda results: [analysis.collapse(results)]),
        (continuous_cut, lambda results: [analysis.collapse(results, universality="tasep")]),
        (two_cuts, of_the_summary),
    ],
    ids=["continuous", "first-order", "on the user's word", "cuts and series fitted together"],
)
def test_a_fit_of_the_taseps_form_gives_its_chi2_and_the_point_of_each_row(make, fits_of):
    results = make(np.random.default_rng(0))
    fits = fits_of(results)
    assert fits
    for fit in fits:
        saved = Saved(fit, results)
        saved.assert_it_has_the_rows_of(results, fit.observable)
        form = saved[f"form of {fit.observable}"]
        residuals = np.abs(saved.measured - form) / saved.measured_error
        normal = stats.norm.isf(stats.t.sf(residuals, saved["replicas"] - 1))
        priors = sum(float(row["term of chi2"]) for row in saved.all if row["series"] == "priors")
        assert (normal**2).sum() + priors == pytest.approx(fit.chi2, rel=1e-6)
        assert priors < fit.chi2 / 2
        # The dots are those rows: each size's are a linear image of its measured values.
        for size in fit.sizes:
            own = saved["L"] == size
            scale = (saved.error / saved.measured_error)[own]
            assert np.ptp(saved.y[own] / scale - saved.measured[own]) < 1e-12
