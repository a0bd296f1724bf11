"""A figure, its caption and its CSV say what they hold."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import yaml
from known_rules import EXAMPLES
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from reports import files_in, rows_in, text_of
from synthetic_tables import binder_table

from gtasep_mpi import analysis, loop_rule, read_table, simulate
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.cli.main import main
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.storage.pictures import picture_of

SHORT = {"warmup": 500, "steps": 500, "replicas": 8}


def tables_in(page):
    return {name: rows_in(text) for name, text in files_in(page) if name.endswith(".csv")}


def table_named(page, part):
    return next(rows for name, rows in tables_in(page).items() if part in name)


def prose_of(page):
    return text_of(
        page.partition("<script")[0] + page.partition("</script>")[2].partition("<script")[0]
    )


@pytest.fixture(scope="module")
def percolation():
    ring = {"L": 1024, "density": 1, "start": "full", "times": 2 ** np.arange(3, 9), "curves": []}
    values = np.round(np.linspace(0.615, 0.675, 25), 4)
    results = simulate(
        rule=f"{EXAMPLES}/percolation.py", **ring, p=values, replicas=48, trajectories=96
    )
    return render_report(results, "x")


def test_a_figure_with_some_curves_says_so_and_keeps_those_beside_the_transition(percolation):
    rows = table_named(percolation, "density_against_t")
    critical = float(re.search(r"critical p = ([\d.]+)", prose_of(percolation))[1])
    distances = sorted({abs(float(row["p"]) - critical) for row in rows})
    assert len(distances) == 10 and distances[1] < 0.0025
    assert all(row["about"].endswith("10 of 25 curves are drawn") for row in rows)
    assert "10 of 25 curves are drawn" in prose_of(percolation)


def test_no_word_of_a_fit_can_be_taken_for_another(percolation):
    text = prose_of(percolation)
    assert re.search(r"degrees of freedom, p-value = ", text) and "critical p0.64" in text
    (caption,) = re.findall(r'alt="integrated_current_distribution.*?</figcaption>', percolation)[
        :1
    ]
    assert "#word-probability-density" in caption and '#word-density"' not in caption


def test_a_legend_names_every_curve_or_the_title_says_how_many():
    for count, named in ((13, 13), (24, 20)):
        sizes = np.geomspace(8, 200, count).round().astype(int)
        fit = analysis.collapse(
            read_table(binder_table(sizes)),
            observable="binder",
            value_exponent=0,
            correction="none",
        )
        ax = analysis.plot_crossings(fit, Figure().subplots())
        texts = [text.get_text() for text in ax.get_legend().get_texts()]
        assert sum(text.startswith("L = ") for text in texts) == min(len(fit.sizes), named)
        assert ("the legend names" in " ".join(ax.get_title().split())) == (len(fit.sizes) > 20)


def test_two_species_of_a_loop_have_one_figure_of_their_counts_and_a_colour_each():
    results = simulate(rule=f"{EXAMPLES}/bridge.py", L=20, alpha=[0.2, 0.5, 1], beta=1, **SHORT)
    page = render_report(results, "x")
    assert "current only repeats rightward" in prose_of(page) and 'alt="current' not in page
    rows = table_named(page, "counts_against_alpha")
    for name in ("rightward", "leftward"):
        own = [float(row["mean for each step"]) for row in rows if row["series"] == name]
        assert own == results[name].tolist()
    assert {row["species"] for row in table_named(page, "space_and_time")} == {"-1.0", "0.0", "1.0"}


def test_a_picture_keeps_small_values_and_marks_the_others():
    @loop_rule(layers={"height": int}, start=lambda L: np.zeros(L, int))
    def ramp(height, rng, L):
        height[:] = np.arange(L) - 10
        return 0

    picture = picture_of(simulate(rule=ramp, L=70, **SHORT))
    expected = [x if abs(x) < 8 else np.nan for x in range(-10, 60)]
    assert np.array_equal(picture, np.tile(expected, (128, 1)), equal_nan=True)


def test_a_table_of_moves_is_shown_with_the_profile_and_the_colour_of_each_state():
    config = yaml.safe_load((EXAMPLES / "species.yaml").read_text())
    keys = {"moves": config["moves"], "counts": config["counts"], "L": 12, "alpha": 1, "beta": 0.6}
    results = simulate(**keys, **SHORT)
    page = render_report(results, "x")
    moves = re.search(r'<table class="moves">.*?</table>', page, re.S)[0]
    assert "enter_20 → 2alphaat the right end" in text_of(moves)
    assert len(set(re.findall(r"background: (#\w+)", moves))) == 2
    rows = table_named(page, "profiles_of_the_states")
    for name in ("profile_1", "profile_2"):
        own = [float(row["probability of the state"]) for row in rows if row["series"] == name]
        assert own == getattr(results.point(), name).tolist()
    picture = picture_of(results)
    assert set(picture.ravel()) == {0, 1, 2}
    # The first species enters on the left, and leaves on the right more slowly.
    assert (picture[:, 0] == 2).mean() > 0.1 < (picture[:, -1] == 1).mean()


def test_means_over_disorder_say_so_and_the_named_command_prints_them(tmp_path, capsys):
    disorder = {"p_defect": 0.3, "defect_density": 0.2, "realization": [0, 1, 2]}
    runs = simulate(p=0.6, p_m=0.9, L=[10, 20, 40], alpha=0.2, beta=0.8, **disorder, **SHORT)
    page = render_report(runs, "x")
    for name, rows in tables_in(page).items():
        is_a_mean = "one_realization" not in name
        assert (
            ("averaged" in name) == is_a_mean == ("means over 3 realizations" in rows[0]["about"])
        )
    ax = analysis.plot_cut(runs.averaged(), "L", ax=Figure().subplots())
    assert "means over 3 realizations" in " ".join(ax.get_title().split())
    runs.save(tmp_path / "a.h5")
    command = re.search("<code>gtasep ([^<]*)</code> prints it whole", page)[1]
    assert main([*command.split(), str(tmp_path / "a.h5")]) == 0
    printed = rows_in(capsys.readouterr().out.encode())
    assert [float(row["current"]) for row in printed] == runs.averaged()["current"].tolist()


def test_every_row_of_a_figures_file_says_whether_it_has_converged():
    results = simulate(
        p=0.6, p_m=0.9, L=[4, 3000], alpha=[0.2, 0.3], beta=0.2, warmup=300, steps=1000
    )
    assert set(results["converged"]) == {True, False}
    checked = 0
    for rows in tables_in(render_report(results, "x")).values():
        for row in (row for row in rows if row["series"] == "simulation"):
            point = results.point(L=int(row["L"]), alpha=float(row["alpha"]))
            settled = point.converged and (
                point.variance_converged or "current_variance" not in row
            )
            assert row["converged"] == str(settled).lower()
            checked += 1
    assert checked > 6000


def test_a_run_in_time_gives_its_growth_exponent_and_an_exact_density_has_no_error():
    # A lone particle makes a random walk, whose variance grows as t.
    ring = {"p": 0.5, "p_m": 0.5, "L": 2, "density": 0.5, "start": "step"}
    page = render_report(simulate(**ring, times=4 ** np.arange(2, 7), trajectories=20_000), "x")
    found = re.search(
        r"power law of integrated_current_variance.*?exponent([\d.]+)\((\d+)\)",
        prose_of(page),
        re.S,
    )
    assert abs(float(found[1]) - 1) < 4 * int(found[2]) / 10 ** len(found[1].partition(".")[2])
    names, first, *_ = re.findall("<tr>(.*?)</tr>", page.partition('id="points"')[2])
    cells = dict(
        zip(
            *(map(text_of, re.findall("<t[hd]>(.*?)</t[hd]>", x)) for x in (names, first)),
            strict=True,
        )
    )
    assert cells["density"] == "0.5"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456789012, 3e-11, "0.123456789012 +- 3e-11"),
        (640000019, 2e5, "6.4e+08 +- 2e+05"),
        (1.2345678e11, 1.2e5, "1.2345678e+11 +- 1.2e+05"),
    ],
)
def test_a_value_keeps_the_digits_of_its_error(value, error, text):
    assert str(Estimate(value, error)) == text


def test_a_plots_own_figure_is_saved_without_type_3_fonts(tmp_path):
    figure = analysis.plot_cut(read_table(binder_table()), "K", "binder").figure
    figure.savefig(tmp_path / "a.pdf")
    assert (
        b"/Type3" not in (content := (tmp_path / "a.pdf").read_bytes()) and b"/FontFile2" in content
    )
    with PdfPages(tmp_path / "b.pdf") as pages:  # There, the user's own settings hold.
        pages.savefig(figure)
    assert b"/FontFile2" not in (tmp_path / "b.pdf").read_bytes()
    plt.close(figure)


def test_export_prints_the_columns_that_are_asked_for(tmp_path, capsys):
    def printed(*options, expect=0):
        assert main(["export", str(tmp_path / "a.h5"), *options]) == expect
        return capsys.readouterr()

    results = simulate(rule=f"{EXAMPLES}/percolation.py", L=8, density=1, p=[0.9, 1], **SHORT)
    results.save(tmp_path / "a.h5")
    brief = rows_in(printed("--brief").out.encode())
    assert list(brief[0])[:5] == ["L", "initial_density", "p", "current", "current_err"]
    assert "p_m" not in brief[0] and "p_m" in printed().out
    chosen = printed("--columns", "p, density").out.splitlines()
    assert chosen == ["p,density", *(f"{x.p},{x.density}" for x in results)]
    curve = printed("--curve", "profile", "--columns", "site,p,profile").out.splitlines()
    assert curve[0] == "site,p,profile" and curve[-1] == "8,1.0,1.0"
    assert printed("--curve", "profile", "--brief").out.startswith("L,initial_density,p,site,")
    assert "no column 'curent'" in printed("--columns", "L,curent", expect=2).err
    assert "only one of" in printed("--columns", "L", "--all", expect=2).err
    assert "nothing to average" in printed("--averaged", expect=2).err
