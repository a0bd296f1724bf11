"""The report in real browsers."""

import csv
import random
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from browsers import STUMBLES, in_chromium, in_firefox, program
from matplotlib.image import imread
from programs import ROOT, SMALL
from reports import rows_in

from gtasep_mpi import load, loop_rule, simulate
from gtasep_mpi.cli.main import main

pytestmark = pytest.mark.slow

CHAIN = {"p": 0.6, "p_m": 0.9, "beta": 0.7, "replicas": 16, "warmup": 3000, "steps": 5000}

# Where a cell's centre is on the screen.
PIXEL = """([x, y]) => {
  const map = document.getElementById("map"), { xaxis, yaxis } = map._fullLayout;
  map.scrollIntoView();
  const box = map.getBoundingClientRect();
  return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
}"""


# Of the map: whether its picture has a colour at this row's place, or a dot stands there.
IS_DRAWN = """async (row) => {
  const map = document.getElementById("map"), { xaxis, yaxis } = map._fullLayout;
  const [cells, dots] = map.data, ring = map.data.at(-2);
  const [x, y] = [xaxis.d2p(ring.x[0]), yaxis.d2p(ring.y[0])];
  if (!(0 <= x && x <= xaxis._length && 0 <= y && y <= yaxis._length)) return false;
  const isACut = cells.type !== "heatmap";
  if (isACut) return map.data.slice(0, -3).some((trace) => trace.customdata.includes(row));
  if (dots.customdata.includes(row)) return map.querySelectorAll(".point").length > dots.x.length;
  const picture = map.querySelector(".hm image"), box = picture.getBBox(), image = new Image();
  image.src = picture.href.baseVal;
  await image.decode();
  const context = new OffscreenCanvas(box.width, box.height).getContext("2d");
  context.drawImage(image, 0, 0, box.width, box.height);
  const opacity = context.getImageData(x - box.x, y - box.y, 1, 1).data[3];
  return cells.customdata.flat().includes(row) && opacity > 0;
}"""


def reported(file):
    assert main(["report", str(file)]) == 0
    return file.with_suffix(".html")


def opened(file):
    return in_chromium(reported(file))


def scattered(seed):
    draw = random.Random(seed)
    values = {
        "L": [10, 20, 40],
        "alpha": [0.1, 0.2, 0.55, 0.6],
        "beta": [0.3, 0.8],
        "p_m": [0.5, 0.9],
    }
    return [{key: draw.choice(own) for key, own in values.items()} for _ in range(9)]


@pytest.mark.parametrize(
    "points",
    [[{"L": [20, 40], "alpha": [0.2, 0.4, 0.6, 0.8]}, {"L": 80, "alpha": 0.5}], [{}], scattered(0)],
    ids=["as locate leaves them", "one point", "scattered"],
)
def test_the_explorer_shows_every_point(tmp_path, points):
    chain = SMALL | {"p_m": 0.9, "L": 10, "alpha": 0.3}
    parts = [simulate(**chain, points=points[:1]), simulate(**chain, points=points, curves=[])]
    (results := load(parts)).save(tmp_path / "a.h5")
    with opened(tmp_path / "a.h5") as page:
        menus = [menu.get_attribute("name") for menu in page.locator("#point select").all()]
        for row, point in enumerate(results):
            choose(page, **{name: getattr(point, name) for name in menus})
            page.wait_for_selector(f'#explorer[data-row="{row}"]')
            assert page.evaluate(IS_DRAWN, row) if menus else page.locator("#map").is_hidden()


def choose(page, **values):
    for name, value in values.items():
        page.select_option(f"[name={name}]", f"{value:g}")


def assert_shows(page, results, **where):
    """In the menus, the table and the curves."""
    point = results.point(**where)
    page.wait_for_selector(f'#explorer[data-row="{point._number}"]')
    assert {name: float(page.input_value(f"[name={name}]")) for name in where} == where
    for name in ("current", "density", "m2"):
        row = page.locator(f'#numbers tr[data-name="{name}"]')
        shown = [float(row.get_attribute(f"data-{part}")) for part in ("value", "error")]
        assert shown == [getattr(point, name), getattr(point, f"{name}_err")]
    for name in ("profile", "clusters", "gaps", "correlation", "number"):
        y = np.array(page.evaluate(f"document.getElementById('curve-{name}').data[0].y"), float)
        expected = getattr(point, name)
        assert np.allclose(np.nan_to_num(y), expected[: len(y)], rtol=3e-5, atol=0)
        assert not expected[len(y) :].any()


def test_menus_clicks_the_history_and_saved_files_agree_with_what_load_gives(sweeper):
    sweeper.run(
        SMALL
        | {"p_m": 0.9, "L": [30, 60], "alpha": [0.2, 0.3, 0.4, 0.6], "beta": [0.3, 0.6, 0.9]}
        | {
            # A finer cut along the top of the grid, as the demo has.
            "points": [{}, {"L": 60, "beta": 0.9, "alpha": [0.275, 0.325]}, {"L": 9, "beta": 0.9}],
            "observables": str(ROOT / "examples/moments.py"),
            "correlations": 4,
            "output": "</script><img src=x onerror=alert(1)>",
        }
    )
    results = load(sweeper.output)
    with opened(sweeper.output) as page:
        page.mouse.click(*page.evaluate(PIXEL, [0.3, 0.9]))
        assert_shows(page, results, L=60, alpha=0.3, beta=0.9)
        page.wait_for_timeout(400)  # or it would be a double click
        page.mouse.click(*page.evaluate(PIXEL, [0.275, 0.9]))
        assert_shows(page, results, L=60, alpha=0.275, beta=0.9)
        choose(page, L=30, alpha=0.4, beta=0.6)
        assert_shows(page, results, L=30, alpha=0.4, beta=0.6)

        page.goto("about:blank")
        page.go_back()
        assert_shows(page, results, L=30, alpha=0.4, beta=0.6)

        choose(page, L=9)
        page.wait_for_selector('#explorer[data-row="none"]')
        assert re.search("L = 9, . = 0.4, . = 0.6 was not run", page.inner_text("#not-run"))
        assert page.locator("#numbers").is_hidden() and page.locator("#curve-profile").is_hidden()
        choose(page, L=30)
        assert_shows(page, results, L=30, alpha=0.4, beta=0.6)

        page.select_option("[name=view-observable]", "rho_mid")
        page.wait_for_selector("#explorer[data-row]")
        colours = page.evaluate("document.getElementById('map').data[0].z")
        assert np.transpose(colours).ravel().tolist() == results.select(L=30)["rho_mid"].tolist()
        page.select_option("[name=view-compared]", "L")
        page.wait_for_selector("#explorer[data-row]")
        legend = page.locator("#curve-profile .legendtext").all_text_contents()
        assert legend == ["L = 30", "L = 60"]
        check_the_saved_files(page, results)


def saved(page, label):
    with page.expect_download() as download:
        page.get_by_label(label).first.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def check_the_saved_files(page, results):
    name, content = saved(page, "Save the map as SVG")
    assert name == "out_rho_mid_over_alpha_and_beta_p0.6_p_m0.9_L30.svg"
    drawing = ElementTree.fromstring(content)
    assert float(drawing.get("width")) / 96 * 25.4 == pytest.approx(86, abs=0.5)
    assert "p = 0.6, p_m = 0.9, L = 30" in "".join(drawing.itertext())
    assert b"<image" not in content and b"255, 0, 255" not in content  # no pixels, and no ring

    rows = list(csv.DictReader(saved(page, "Save the map as CSV")[1].decode().splitlines()))
    assert [float(row["rho_mid_err"]) for row in rows] == [*results.select(L=30)["rho_mid_err"]]
    rows = csv.DictReader(saved(page, "Save the curve-profile as CSV")[1].decode().splitlines())
    profile = [float(row["profile"]) for row in rows if row["L"] == "60"]
    assert profile == pytest.approx(results.point(L=60, alpha=0.4, beta=0.6).profile, rel=1e-6)

    name, content = saved(page, "Save density profiles as PDF")
    assert name.startswith("out_density_profiles_p0.6_p_m0.9") and content.startswith(b"%PDF")


def example(name, **cheaper):
    config = yaml.safe_load((ROOT / f"{name}.yaml").read_text())
    for key in {"rule", "observables"} & config.keys():
        config[key] = f"{ROOT}/examples/{config[key]}"
    if "bonds" in config and ".py" in config["bonds"]:
        config["bonds"] = f"{ROOT}/examples/{config['bonds']}"
    return config | cheaper


SHORT = {"warmup": 1000, "steps": 1000, "replicas": 8}
BRIEF = {"L": 200, "times": [4, 16, 64], "replicas": 16, "trajectories": 1600}
GRID = {"start": 0.04, "stop": 1, "step": 0.04}
PAGES = {
    "demo": example("configs/demo", steps=5000),
    "ring": example("configs/ring", L=[50, 100], steps=5000),
    "disorder": example("configs/disorder", L=50, realization=[0, 1, 2], **SHORT),
    "625 points": SMALL | SHORT | {"p_m": 0.9, "L": 20, "alpha": GRID, "beta": GRID},
    "attachment": example("examples/attachment", **SHORT),
    "boolean": example("examples/boolean", L=200, **SHORT),
    "bridge": example("examples/bridge", alpha=1, **SHORT),
    "pausing": example("examples/pausing", **SHORT),
    "ribosomes": example("examples/ribosomes", bonds=f"{ROOT}/examples/gene.txt", **SHORT),
    "traffic": example("examples/traffic", L=100, **SHORT),
    "percolation": example("examples/percolation", p=[0.6, 0.7], **BRIEF),
    "step": example("configs/step", **BRIEF),
    "species": example("examples/species", L=20, beta=[0.6, 1], **SHORT),
    "drawn rates": example("examples/disorder", L=20, realization=[0, 1, 2], width=[0.2, 0.4]),
    "tilted": example("configs/tilted_ring", L=[4, 6], clones=32, steps=1500, tilt=[-0.3, 0, 0.5]),
    "unfinished": None,
}


@pytest.mark.parametrize("name", PAGES)
def test_each_kind_of_page_can_be_read_in_a_narrow_and_a_wide_window(sweeper, name):
    if config := PAGES[name]:
        sweeper.run(config)
    else:
        shutil.copytree(ROOT / "tests/data/format3/stopped.h5.journal", sweeper.journal)
    with opened(sweeper.output) as page:
        for width in (390, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            page.reload()
            page.wait_for_selector("#explorer[data-row]")
            assert not page.evaluate(STUMBLES), width
        text = page.inner_text("body").partition("\nConfig\n")[0]
        assert ("not complete" in text) == (name == "unfinished")
        if config and "rule" in config:
            assert not re.search(r"(?i)dashed|conjectured|bonds ?= ?\d|alpha_c", text)
        titles = page.locator("figure img").evaluate_all("(all) => all.map((one) => one.alt)")
        assert not [title for title in titles if re.search(r"\(\d+\)$", title)]  # None repeats.
    if name in ("demo", "species", "drawn rates", "tilted", "step"):
        check_in_firefox(sweeper.output.with_suffix(".html"))


def check_in_firefox(report):
    with in_firefox(report, report.parent / "firefox") as page:
        assert not page.evaluate(STUMBLES)
        page.open(report, width=390)
        assert not page.evaluate(STUMBLES)


def test_a_variance_that_has_not_converged_is_crossed_out(tmp_path):
    results = simulate(p=0.6, p_m=0.9, L=[4, 200], alpha=0.3, beta=0.3, steps=20_000)
    assert results["converged"].all() and results["variance_converged"].tolist() == [True, False]
    results.save(file := tmp_path / "run.h5")
    crossed = "document.getElementById('map').data.find((x) => x.name === 'not converged').x"
    with opened(file) as page:
        assert page.evaluate(crossed) == []
        page.get_by_label("Plot").first.select_option("current_variance")
        page.wait_for_function(f"{crossed}.length === 1")
        assert page.evaluate(crossed) == [200]


@pytest.mark.parametrize("size", ["L", "t"])
def test_a_table_from_elsewhere_has_a_page_without_a_stumble(tmp_path, size):
    (table := tmp_path / "table.csv").write_text(
        f"{size},m,m_err\n8,0.7,0.01\n16,0.6,0.01\n32,0.5,0.01\n"
    )
    with opened(table) as page:
        assert page.evaluate(STUMBLES) == []
        assert "gtasep export" not in page.inner_text("body")
        assert page.evaluate("document.getElementById('map').data[0].y") == [0.7, 0.6, 0.5]
    if size == "L":
        check_in_firefox(table.with_suffix(".html"))


def test_a_curve_keeps_tiny_values_large_offsets_and_the_digits_that_its_errors_have(tmp_path):
    def tiny(occupation):
        return 1e-50 * occupation[..., :3]

    def offset(occupation):
        return 1e9 + occupation[..., :3]

    @loop_rule(counts=["current"])
    def far(occupation, rng):
        return 640_000_019 + (rng.random() < 0.5)

    timing = {"start": "empty", "times": [1], "trajectories": 64, "replicas": 8}
    curves = simulate(**CHAIN, L=8, alpha=0.3, observables=[tiny, offset])
    curves.save(tmp_path / "curves.h5")
    simulate(rule=far, L=2, **timing).save(tmp_path / "far.h5")
    with opened(tmp_path / "curves.h5") as page:
        for name in ("tiny", "offset"):
            rows = rows_in(saved(page, f"Save the curve-{name} as CSV")[1])
            values, errors = (getattr(curves.point(), x) for x in (name, f"{name}_err"))
            assert (np.abs([float(row[name]) for row in rows] - values) < errors / 10).all()
    with opened(tmp_path / "far.h5") as page:
        drawn = "document.getElementById('curve-integrated_current_distribution').data[0].x"
        assert page.evaluate(drawn) == [640_000_019, 640_000_020]


def settled(page, action):
    action()
    page.wait_for_selector("#explorer[data-row]")


@pytest.fixture(scope="module")
def many_curves(tmp_path_factory):
    """The report of a table of 13 curves, whose many parameters make a long title."""
    lines = [
        f"{L},{x},0.25,0.125,0.0625,7.5,{x * L**-0.5},0.001" for L in (8, 16, 32) for x in range(13)
    ]
    table = tmp_path_factory.mktemp("table") / "table.csv"
    heading = "L,x,first_coupling,second_coupling,third_coupling,field,m,m_err"
    table.write_text("\n".join([heading, *lines]))
    return reported(table)


def against_the_size(page):
    for name, value in {"across": "L", "compared": "x"}.items():
        settled(page, lambda n=name, v=value: page.select_option(f"[name=view-{n}]", v))


def test_any_curves_can_be_laid_together_and_the_files_have_just_those(many_curves):
    with in_chromium(many_curves) as page:
        against_the_size(page)
        assert "7 of 13 values of x are drawn" in page.inner_text("#explorer figcaption")
        settled(page, page.get_by_role("button", name="Only the chosen one").click)
        for value in (5, 6):
            settled(page, page.locator(f"#laid input[value='{value}']").check)
        assert page.locator("#map .legendtext").all_text_contents() == ["x = 5", "x = 6", "x = 12"]
        page.locator("#map .legendtoggle").last.click()
        page.wait_for_function("document.querySelectorAll('#map .legendtext').length === 2")
        text = " ".join(ElementTree.fromstring(saved(page, "Save the map as SVG")[1]).itertext())
        assert re.findall(r"\bx = (\d+)", text) == ["5", "6"] and "2 of 13" in text
        rows = rows_in(saved(page, "Save the map as CSV")[1])
        assert {(row["x"], row["about"]) for row in rows} == {
            (x, "2 of 13 values of x are drawn") for x in "56"
        }
        settled(page, page.get_by_role("button", name="All", exact=True).click)
        settled(page, lambda: page.select_option("[name=view-scales]", "xy"))
        assert page.evaluate("document.getElementById('map').layout.yaxis.type") == "log"
        assert "no place for 3 of the values" in page.inner_text("#explorer figcaption")


def test_a_zoom_outlasts_the_choice_of_a_point_and_zooming_out_chooses_none(many_curves):
    def span():
        return np.ptp(page.evaluate("document.getElementById('map')._fullLayout.xaxis.range"))

    with in_chromium(many_curves) as page:
        whole = span()
        page.mouse.move(*page.evaluate(PIXEL, [2.5, 2.5]))
        page.mouse.down()
        page.mouse.move(*page.evaluate(PIXEL, [7.5, 0.2]), steps=5)
        page.mouse.up()
        page.wait_for_timeout(500)  # or the next click would be a second one
        page.mouse.click(*page.evaluate(PIXEL, [4, 1]))
        page.wait_for_function("document.querySelector('[name=x]').value === '4'")
        page.wait_for_selector("#explorer[data-row]")
        assert span() == pytest.approx(5, abs=0.2) and whole > 12
        page.wait_for_timeout(500)
        page.mouse.dblclick(*page.evaluate(PIXEL, [7, 7 / 4]))
        page.wait_for_timeout(1000)  # for any click that is still to take effect
        assert span() == pytest.approx(whole, rel=0.05) and page.input_value("[name=x]") == "4"


def check_the_lines_of_the_title(svg):
    """Outside a browser, the lines of the title stand apart, and within the page."""
    texts = ElementTree.parse(svg).getroot().findall("{*}text")
    assert "field = 7.5" in texts[-1].text and len(texts) > 1
    png = svg.with_suffix(".png")
    subprocess.run([program("rsvg-convert"), "-b", "white", "-z", "3", "-o", png, svg], check=True)
    is_inked = imread(png)[: 3 * (int(texts[-1].get("y")) + 4), :, :3].min(axis=2) < 0.5
    assert (np.diff(is_inked.any(axis=1).astype(int)) == 1).sum() == len(texts)
    assert not is_inked[:, [0, -1]].any()


def test_both_browsers_save_drawings_that_another_program_renders(many_curves, tmp_path):
    with in_chromium(many_curves) as page:
        (tmp_path / "a.svg").write_bytes(saved(page, "Save the map as SVG")[1])
    check_the_lines_of_the_title(tmp_path / "a.svg")
    with in_firefox(many_curves, tmp_path / "firefox") as page:
        check_the_lines_of_the_title(page.saved("Save the map as SVG", ".svg"))
        page.choose("x", 9)
        page.choose("view-across", "L")
        rows = rows_in(page.saved("Save the map as CSV", ".csv").read_bytes())
        assert [float(row["m"]) for row in rows] == [9 * L**-0.5 for L in (8, 16, 32)]


def test_the_explorer_has_the_mean_over_disorder_and_each_realization(tmp_path):
    disorder = {"p_defect": 0.3, "defect_density": 0.2, "realization": [0, 1, 2]}
    runs = simulate(**CHAIN, L=20, alpha=[0.2, 0.4], **disorder)
    runs.save(tmp_path / "a.h5")
    with opened(tmp_path / "a.h5") as page:
        name, content = saved(page, "Save the map as CSV")
        assert "averaged" in name and "realization" not in name
        assert [(float(row["current"]), row["about"]) for row in rows_in(content)] == [
            (current, "means over 3 realizations") for current in runs.averaged()["current"]
        ]
        settled(page, lambda: choose(page, realization=1))
        name, content = saved(page, "Save the curve-profile as CSV")
        assert "averaged" not in name and "realization1" in name
        profile = [float(row["profile"]) for row in rows_in(content)]
        assert profile == pytest.approx(runs.point(alpha=0.4, realization=1).profile, rel=1e-6)


def test_a_printed_table_has_all_its_columns(tmp_path):
    names = [f"observable_{number}" for number in range(12)]
    heading = ",".join(["L", *(f"{name},{name}_err" for name in names)])
    cells = ",".join(f"{number}.123456,0.000012" for number in range(12))
    (tmp_path / "wide.csv").write_text(f"{heading}\n8,{cells}\n")
    with opened(tmp_path / "wide.csv") as page:
        page.click("#points summary")
        page.pdf(path=tmp_path / "a.pdf", format="A4")
    text = subprocess.check_output([program("pdftotext"), tmp_path / "a.pdf", "-"], text=True)
    assert all(f"{number}.123456(12)" in text.split() for number in range(12))
