"""The report in real Chromium."""

import contextlib
import csv
import random
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from programs import ROOT, SMALL

from gtasep_mpi import load, simulate
from gtasep_mpi.cli.main import main

pytestmark = pytest.mark.slow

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

# What a reader would stumble on, in a window of this width.
STUMBLES = """() => {
  const all = (query, within = document) => [...within.querySelectorAll(query)];
  const box = (element) => element.getBoundingClientRect(), found = [];
  if (document.documentElement.scrollWidth > innerWidth) found.push("it scrolls sideways");
  for (const one of all(".answers td, select, figure:not([hidden]), #numbers td")) {
    if (box(one).right > innerWidth + 0.5) found.push(`out of sight: ${one.textContent}`);
  }
  for (const { hash } of all("a[href]")) {
    if (!document.getElementById(decodeURIComponent(hash.slice(1)))) found.push(`dead: ${hash}`);
  }
  for (const figure of all("figure:not([hidden])")) {
    if (all("button", figure).length !== 2) found.push(`cannot be saved: ${figure.textContent}`);
    const ticks = all(".xtick text", figure).map(box).sort((a, b) => a.left - b.left);
    if (ticks.some((tick, at) => at && tick.left < ticks[at - 1].right)) found.push("overprinted");
  }
  if (all(".modebar-btn").length) found.push("a toolbar");
  if (/undefined|NaN/.test(document.getElementById("explorer").innerText)) found.push("NaN");
  return found;
}"""


@contextlib.contextmanager
def opened(file):
    """The report of this file. It may log no error, and ask for nothing else."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    assert main(["report", str(file)]) == 0
    url, troubles, requests = file.with_suffix(".html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page()
        page.on(
            "console", lambda message: message.type == "error" and troubles.append(message.text)
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        page.wait_for_selector("#explorer[data-row]")
        yield page
    assert not troubles and {u for u in requests if not u.startswith(("data:", "blob:"))} == {url}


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


def test_a_tilted_run_and_a_table_from_elsewhere_have_pages_without_a_stumble(tmp_path):
    chain = {"p": 0.6, "p_m": 0.9, "L": [4, 6], "alpha": 0.3, "beta": 0.5}
    simulate(**chain, tilt=[-0.3, 0, 0.5], clones=32, steps=1500).save(tmp_path / "tilted.h5")
    (tmp_path / "table.csv").write_text("L,m,m_err\n8,0.7,0.01\n16,0.6,0.01\n32,0.5,0.01\n")
    for name in ("tilted.h5", "table.csv"):
        with opened(tmp_path / name) as page:
            assert page.evaluate(STUMBLES) == []
