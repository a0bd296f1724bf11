"""What the report says is true of its run, and its figures can go into a paper."""

import csv
import itertools
import json
import re
from functools import partial

import numpy as np
import pytest
from known_rules import EXAMPLES
from matplotlib.figure import Figure
from reports import files_in, text_of
from synthetic import solved

from gtasep_mpi import analysis, read_table, simulate
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.analysis.report.figures import Figures, Plot
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.report.setting import setting_of
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.cli.main import main
from gtasep_mpi.model.parameters import SYMBOLS
from gtasep_mpi.results.parts import catalogue_of

SHORT = {"warmup": 500, "steps": 500, "replicas": 8}


def figures_of(results):
    """The axes of the gallery, by title."""
    sizes = {"L": np.unique(results["L"]).tolist()}
    figures = Figures("x", setting_of(results), sizes, Words(results))
    for _, plots in KindFigures.of(catalogue_of(results).kind).sections(SweepAnalysis(results), []):
        for plot in plots:
            figure, _ = figures.drawn(plot)
            figure.draw_without_rendering()
            yield plot.title, figure.axes[0]


@pytest.fixture
def cut(tmp_path):
    """Across the first-order line, with a user's scalars. Its file and its results."""
    results = simulate(
        p=0.6,
        p_m=0.6,
        L=[25, 50, 100],
        alpha={"start": 0.14, "stop": 0.26, "num": 13},
        beta=0.2,
        curves=["profile"],
        observables=f"{EXAMPLES}/moments.py",
    )
    results.save(file := tmp_path / "my cut.h5")
    return file, results


def test_the_page_of_a_users_scalars_has_their_collapses_and_every_figure_as_files(cut):
    file, results = cut
    assert main(["report", str(file)]) == 0
    page = file.with_suffix(".html").read_text()
    check_the_files(page, results)
    check_the_collapses(page)


def check_the_files(page, results):
    files = dict(files_in(page))
    assert len(files) == 2 * page.count("<img alt=") > 20
    for name, content in files.items():
        assert re.fullmatch(r"my_cut_[\w.+-]+_p0\.6_p_m0\.6[\w.+-]*\.(pdf|csv)", name)
        if name.endswith(".pdf"):
            width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1])
            assert width / 72 * 25.4 == pytest.approx(86, abs=0.1)
            assert b"/Subtype /Image" not in content and b"/Type3" not in content
    table = files["my_cut_binder_against_alpha_p0.6_p_m0.6_beta0.2.csv"].decode()
    rows = [row for row in csv.DictReader(table.splitlines()) if row["series"] == "simulation"]
    assert len(rows) == results["converged"].sum()
    table = files["my_cut_collapse_of_binder_p0.6_p_m0.6_beta0.2.csv"].decode()
    corrected = [row for row in csv.DictReader(table.splitlines()) if row["L"]]
    assert {row["series"] for row in corrected} == {"simulation, less the fitted corrections"}
    for row in corrected:
        point = results.point(L=int(row["L"]), alpha=float(row["alpha"]))
        assert float(row["measured binder"]) == point.binder
    for row in rows:
        point = results.point(L=int(row["L"]), alpha=float(row["alpha"]))
        assert [float(row["binder"]), float(row["error"])] == [point.binder, point.binder_err]


def test_a_scalar_called_error_keeps_its_values_in_a_figures_file():
    table = read_table({"L": [8, 16, 32], "error": [3, 2, 1], "error_err": [0.1, 0.2, 0.3]})
    (saved,) = (x for name, x in files_in(render_report(table, "t")) if name.endswith(".csv"))
    rows = list(csv.DictReader(saved.decode().splitlines()))
    assert [(float(row["error"]), float(row["its error"])) for row in rows] == [
        (3, 0.1),
        (2, 0.2),
        (1, 0.3),
    ]


def test_a_scalar_called_series_keeps_its_values_beside_its_local_slopes():
    def series(particles):
        return particles + 1.0

    chain = {"p": 0.6, "p_m": 0.9, "L": 20, "alpha": 0.5, "beta": 0.5, "start": "empty"}
    results = simulate(**chain, times=[2, 4, 8], observables=[series], curves=[])
    files = files_in(render_report(results, "x"))
    (saved,) = (x for name, x in files if "series_against_t" in name and name.endswith(".csv"))
    rows = list(csv.DictReader(saved.decode().splitlines()))
    assert [row["its series"] for row in rows] == 3 * ["simulation"] + 2 * ["local slope"]
    assert [float(row["series"]) for row in rows[:3]] == results["series"].tolist()


def check_the_collapses(page):
    assert "<code>1 - m4 / (3 * m2 ** 2)</code>" in page and 'alt="crossing of binder at' in page
    found = re.findall(r"critical . = (0\.(\d+))\((\d+)\)", text_of(page.partition("<script")[0]))
    found += re.findall(r"critical</a> .</td><td class=estimate>(0\.(\d+))\((\d+)\)", page)
    assert len(found) >= 3
    for value, digits, error in found:  # The fourth moment has corrections as large as itself.
        assert abs(float(value) - 0.2) < 3 * int(error) / 10 ** len(digits)


def test_the_options_of_scaling_choose_the_fit_of_a_report(cut, tmp_path, capsys):
    command = ["report", str(cut[0]), "--output", str(tmp_path / "a.html")]
    assert main([*command, "--value-exponent", "0"]) == 2
    assert "--observable" in capsys.readouterr().err and not (tmp_path / "a.html").exists()
    assert main([*command, "--observable", "density", "--value-exponent", "0"]) == 0
    page = (tmp_path / "a.html").read_text()
    assert "From the collapse of density" in page and "collapse of binder" not in page


def test_each_answer_leads_to_a_fit_that_has_its_number(tmp_path, capsys):
    rates = np.arange(1, 11) / 10
    results = solved(np.random.default_rng(0), 0.6, [0.6], (50, 100, 200), rates, [0.7, 1], 5e-5)
    page = render_report(results, "x")
    assert "for the infinite system" in page
    answers = re.findall(r'<td class=estimate>([\d.]+\(\d+\))<.*?href="#(fit-\d+)"', page)
    assert len(answers) == sum(x.value is not None for x in analysis.summary(results)) >= 2
    for value, anchor in answers:
        card = re.search(f'<article id="{anchor}">(.*?)</article>', page, re.S)[1]
        assert value in text_of(card) and "<figure>" in card
    assert any(b"95% interval" in content for _, content in files_in(page))


def test_scaling_lists_the_fits_of_its_summary(cut, capsys):
    assert main(["scaling", str(cut[0]), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    (answer,), (fit,) = printed["summary"], printed["fits_of_the_summary"]
    assert answer["value"] == fit["estimates"]["critical"]["value"]


def test_tied_parameters_are_drawn_once_with_ticks_that_do_not_overprint():
    tied = {"attach": {"start": 0.00005, "stop": 0.00025, "num": 5}, "detach": "attach"}
    chain = {"p": 0.6, "p_m": 0.9, "L": [20, 40], "alpha": 0.1, "beta": 0.15, **tied, **SHORT}
    results = simulate(rule=f"{EXAMPLES}/boolean.py:attachment", **chain)
    figures = dict(figures_of(results))
    assert "current against attach" in figures and "current against detach" not in figures
    for title, ax in figures.items():
        low, high = ax.get_xlim()
        seen = [x for x in ax.get_xticklabels() if low <= x.get_position()[0] <= high]
        boxes = [text.get_window_extent() for text in seen]
        assert boxes and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes)), title
        assert ax.get_title().startswith("rule attachment")


def test_a_rules_page_maps_any_two_parameters_and_names_its_file_of_bonds(tmp_path):
    (tmp_path / "slow $pot.txt").write_text("1 2 1 0.5 1 1 2 1")
    grid = {"alpha": [0.1, 0.2, 0.4], "footprint": [1, 2, 3], "beta": 1, **SHORT}
    rule, bonds = f"{EXAMPLES}/ribosomes.py", str(tmp_path / "slow $pot.txt")
    figures = dict(figures_of(simulate(rule=rule, bonds=bonds, **grid)))
    maps = [ax for title, ax in figures.items() if title.startswith("current at")]
    assert [(ax.get_xlabel(), ax.get_ylabel()) for ax in maps] == [(SYMBOLS["alpha"], "footprint")]
    assert all(r"bonds from slow \$pot.txt" in " ".join(x.get_title().split()) for x in maps)


def test_a_size_has_one_colour_on_the_whole_page():
    points = [{"L": [10, 20, 40], "p_m": 0.5}, {"L": [20, 40], "p_m": 0.9}]
    results = simulate(p=0.6, alpha=[0.2, 0.4, 0.6], beta=0.8, points=points, **SHORT)
    figures, colours = Figures("x", "", {"L": [10, 20, 40]}, Words(results)), []
    for part in (results.select(p_m=0.5), results.select(p_m=0.9), results.select(p_m=0.9, L=40)):
        figure, _ = figures.drawn(Plot("", partial(analysis.plot_cut, part, "alpha")))
        colours.append(figure.axes[0].containers[-1].lines[0].get_color())
    assert len(set(colours)) == 1


def test_a_wide_distribution_is_drawn_in_bins_whose_heights_make_a_density():
    free = {"p": 1, "p_m": 1, "L": 1, "alpha": 0.5, "beta": 0.5, "start": "empty"}
    results = simulate(**free, times=[40_000], trajectories=800, replicas=40)
    x, y = analysis.plot_scaled_distribution(results, ax=Figure().subplots()).lines[0].get_data()
    assert results["integrated_current_variance"] > 30**2 and len(x) < 40
    # The tails that are too noisy to draw hold a few percent.
    assert y.sum() * np.diff(x).min() == pytest.approx(1, abs=0.06)
