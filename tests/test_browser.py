"""The report in real Chromium."""

import contextlib
import random
import re
import shutil

import numpy as np
import pytest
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
  const [cells, dots, , ring] = map.data, [x, y] = [xaxis.d2p(ring.x[0]), yaxis.d2p(ring.y[0])];
  if (!(0 <= x && x <= xaxis._length && 0 <= y && y <= yaxis._length)) return false;
  if (dots.customdata.includes(row)) return map.querySelectorAll(".point").length > dots.x.length;
  const picture = map.querySelector(".hm image"), box = picture.getBBox(), image = new Image();
  image.src = picture.href.baseVal;
  await image.decode();
  const context = new OffscreenCanvas(box.width, box.height).getContext("2d");
  context.drawImage(image, 0, 0, box.width, box.height);
  const opacity = context.getImageData(x - box.x, y - box.y, 1, 1).data[3];
  return cells.customdata.flat().includes(row) && opacity > 0;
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
    assert not troubles and [u for u in requests if not u.startswith(("data:", "blob:"))] == [url]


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
def test_the_explorer_shows_every_point_and_offers_no_upload(tmp_path, points):
    chain = SMALL | {"p_m": 0.9, "L": 10, "alpha": 0.3}
    parts = [simulate(**chain, points=points[:1]), simulate(**chain, points=points, curves=[])]
    (results := load(parts)).save(tmp_path / "a.h5")
    with opened(tmp_path / "a.h5") as page:
        for row, point in enumerate(results):
            click = {"points": [{"customdata": row}]}
            page.locator("#map").evaluate("(map, click) => map.emit('plotly_click', click)", click)
            page.wait_for_selector(f'#explorer[data-row="{row}"]')
            assert page.evaluate(IS_DRAWN, row), point
        buttons = [b.get_attribute("data-title") for b in page.locator("#map .modebar-btn").all()]
        assert "Zoom" in buttons and not re.search("(?i)share|cloud|studio", " ".join(buttons))


def test_picking_a_cell_shows_the_values_that_load_gives(sweeper):
    grid = {"p_m": 0.9, "L": [30, 60], "alpha": [0.2, 0.5, 0.8], "beta": [0.3, 0.6, 0.9]}
    sweeper.run(
        SMALL
        | grid
        | {
            "observables": str(ROOT / "examples/moments.py"),
            "correlations": 4,
            "output": "</script><img src=x onerror=alert(1)>",
        }
    )
    results = load(sweeper.output)
    with opened(sweeper.output) as page:

        def assert_shows(**where):
            point = results.point(**where)
            page.wait_for_selector(f'#explorer[data-row="{point._number}"]')
            for name in ("current", "density", "m2"):
                row = page.locator(f'#numbers tr[data-name="{name}"]')
                shown = [float(row.get_attribute(f"data-{part}")) for part in ("value", "error")]
                assert shown == [getattr(point, name), getattr(point, f"{name}_err")]
            for name in ("profile", "clusters", "gaps", "correlation", "number"):
                y = np.array(
                    page.evaluate(f"document.getElementById('curve-{name}').data[0].y"), float
                )
                expected = getattr(point, name)
                assert np.allclose(np.nan_to_num(y), expected[: len(y)], rtol=3e-5, atol=0)
                assert not expected[len(y) :].any()

        page.mouse.click(*page.evaluate(PIXEL, [0.5, 0.3]))
        assert_shows(L=60, alpha=0.5, beta=0.3)
        page.select_option("[name=L]", "30")
        assert_shows(L=30, alpha=0.5, beta=0.3)
        page.select_option("[name=observable]", "rho_mid")
        colours = page.evaluate("document.getElementById('map').data[0].z")
        assert np.transpose(colours).ravel().tolist() == results.select(L=30)["rho_mid"].tolist()
