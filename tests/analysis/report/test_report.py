import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from programs import ROOT, SMALL, Sweeper
from synthetic import solved
from warm import output_of

from gtasep_mpi import analysis, load, simulate
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.cli.main import main

GRID = SMALL | {
    "p_m": 0.99,
    "L": 40,
    "alpha": [0.2, 0.5, 0.8],
    "beta": [0.2, 0.5, 0.8],
    "points": [{}, {"alpha": 0.8, "beta": 0.2, "L": [60, 80, 120]}],
    "output": "</pre><script>alert(1)</script>",
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    sweeper = Sweeper(tmp_path_factory.mktemp("report"))
    sweeper.run(GRID)
    return sweeper.output


def test_the_report_is_self_contained_and_keeps_the_config_as_text(stored):
    assert main(["report", str(stored)]) == 0
    page = stored.with_suffix(".html").read_text()
    for section in ("Summary", "Phase diagram", "Against L", "Profiles and distributions"):
        assert f"<h2>{section}</h2>" in page
    assert re.findall("<dt>(warm.*?|replica.*?)</dt>", page) == ["replicas", "warm-up"]
    assert "<script>alert" not in page and "&lt;script&gt;alert(1)" in page
    markup = re.sub(r"<script.*?</script>", "", page, flags=re.S)
    assert set(re.findall(r'(?:src|href)="(#|.{5})', markup)) == {"data:", "#"}
    assert main(["report", str(stored), "--output", str(stored)]) == 2


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"L": 3000, "alpha": 0.2, "beta": 0.2}, "NOT CONVERGED"),
        ({"L": 1, "alpha": 0, "beta": 1}, "not seen"),
        ({"L": 20, "boundary": "periodic", "density": [0, 0.5, 1]}, "fundamental diagram"),
    ],
    ids=["one unconverged point", "an empty chain", "a ring"],
)
def test_unusual_sweeps_get_a_report(config, expected):
    page = render_report(simulate(p=0.6, p_m=0.9, warmup=100, steps=1000, **config), "x")
    assert expected in page and "Phase diagram" not in page


def test_a_cause_that_refuses_many_fits_is_told_once():
    keys = {"p": 0.6, "p_m": 0.9, "L": [10, 20], "steps": 2000, "curves": []}
    page = render_report(simulate(**keys, density=[0.2, 0.5, 0.8]), "ring")
    assert page.count("needs at least 3 sizes") == 1 and "holds in 2 more cases" in page


def test_a_plot_draws_the_data_on_given_axes_and_saves_as_pdf_or_png(stored, tmp_path):
    cut, ax = load(stored).select(L=40, beta=0.8), Figure().subplots()
    assert analysis.plot_cut(cut, "alpha", ax=ax) is ax
    assert ax.lines[0].get_ydata().tolist() == cut["current"].tolist()
    for suffix, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        ax.figure.savefig(tmp_path / f"cut.{suffix}")
        assert (tmp_path / f"cut.{suffix}").read_bytes().startswith(start)


def test_scaling_prints_json(stored, capsys):
    assert main(["scaling", str(stored), "--json"]) == 0
    fits = json.loads(capsys.readouterr().out)["fits"]
    assert [fit["kind"] for fit in fits] == ["extrapolation", "decay"]
    assert fits[1]["sizes"] == [40, 60, 80, 120]


@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        ("table.py", ["beta=0.8"], "MC"),
        ("extrapolate.py", ["alpha=0.8", "beta=0.2"], "decay_length"),
        ("phase_diagram.py", ["L=40"], "phase_diagram.pdf"),
    ],
)
def test_analysis_scripts_run(stored, tmp_path, script, arguments, expected):
    assert expected in printed_by(script, stored, *arguments, folder=tmp_path)


def test_the_collapse_script_draws_its_fit(tmp_path):
    betas = np.linspace(0.25, 0.55, 7)
    simulate(p=0.6, p_m=0.6, L=[40, 80, 160], alpha=1, beta=betas).save(tmp_path / "cut.h5")
    assert "critical = 0.3" in printed_by("collapse.py", "cut.h5", folder=tmp_path)
    assert (tmp_path / "collapse.pdf").read_bytes().startswith(b"%PDF")


def printed_by(script, *arguments, folder):
    return output_of(ROOT / "analysis" / script, *arguments, cwd=folder)


def test_no_legend_covers_the_data_and_no_line_crosses_an_empty_bin(stored):
    results = load(stored).select(L=40)
    for draw in (analysis.plot_profiles, analysis.plot_distribution, analysis.plot_phase_diagram):
        ax = draw(results, ax=Figure(layout="constrained").subplots())
        ax.figure.draw_without_rendering()
        legend = ax.get_legend().get_window_extent()
        assert 0 <= legend.y0 < legend.y1 < ax.xaxis.label.get_window_extent().y0
    point = results.select(alpha=0.8, beta=0.2)
    (line,) = analysis.plot_distribution(point, "gaps", Figure().subplots()).lines
    assert np.isnan(line.get_ydata()).tolist() == (point.point().gaps == 0).tolist()


def titles(page):
    return re.findall(r'<img alt="([^"]*)"', page)


def test_several_p_m_give_the_triple_point_and_the_cuts_that_the_summary_used():
    rates = np.arange(1, 11) / 10
    results = solved(np.random.default_rng(0), 0.6, [0, 0.6], (50, 100, 200), rates, [0.7, 1], 5e-5)
    page = render_report(results, "x")
    assert re.search(r'<section id="summary".*?<table.*?alpha_c.*?</table>', page, flags=re.S)
    assert {"triple point against p_m", "maximal current against p_m"} < set(titles(page))
    assert [title for title in titles(page) if title.startswith("current against alpha")] == [
        f"current against alpha at p = 0.6, p_m = {p_m}" for p_m in (0, 0.6)
    ]
