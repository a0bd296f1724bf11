"""Opening a report in real browsers. A page may log no error, and ask for nothing else."""

import contextlib
import itertools
import json
import re
import shutil
import subprocess
import time

import pytest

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


def program(*names):
    """The path of the first of these programs that is installed, or else the test is skipped."""
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(
        f"there is no {names[0]}"
    )


@contextlib.contextmanager
def in_chromium(report):
    playwright, chromium = pytest.importorskip("playwright.sync_api"), program("chromium")
    url, troubles, requests = report.as_uri(), [], []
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


@contextlib.contextmanager
def in_firefox(report, folder):
    """The report in Firefox, which keeps its profile and its downloads in this new folder."""
    client, firefox = (
        pytest.importorskip("websockets.sync.client"),
        program("firefox-esr", "firefox"),
    )
    (profile := folder / "profile").mkdir(parents=True)
    settings = {"browser.download.folderList": 2, "browser.download.dir": str(folder)}
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(x)});\n" for key, x in settings.items())
    (profile / "user.js").write_text("".join(lines))
    command = [
        firefox,
        "--headless",
        "--no-remote",
        "--profile",
        profile,
        "--remote-debugging-port=0",
    ]
    with (
        (log := folder / "log").open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output) as process,
    ):
        try:
            address = _soon(lambda: re.search(r"ws://\S+", log.read_text()))[0]
            with client.connect(f"{address}/session", max_size=None, proxy=None) as socket:
                page = FirefoxPage(socket, folder)
                page.open(report)
                yield page
        finally:
            process.terminate()
    assert not page.troubles


class FirefoxPage:
    """A page that is driven by the standard WebDriver BiDi, as Playwright needs its own Firefox."""

    def __init__(self, socket, downloads):
        self.troubles = []
        self._socket, self._downloads, self._numbers = socket, downloads, itertools.count()
        self._ask("session.new", capabilities={})
        self._context = self._ask("browsingContext.create", type="tab")["context"]
        self._ask("session.subscribe", events=["log.entryAdded"], contexts=[self._context])

    def open(self, report, width=1280):
        size = {"width": width, "height": 800}
        self._ask("browsingContext.setViewport", context=self._context, viewport=size)
        where = {"context": self._context, "url": report.as_uri()}
        self._ask("browsingContext.navigate", **where, wait="complete")
        self._wait_for_the_explorer()

    def evaluate(self, function):
        expression, target = f"JSON.stringify(({function})() ?? null)", {"context": self._context}
        answer = self._ask(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def choose(self, name, value):
        menu = f"Object.assign(document.querySelector('[name={name}]'), {{value: '{value}'}})"
        self.evaluate(f"() => {menu}.dispatchEvent(new Event('change'))")
        self._wait_for_the_explorer()

    def saved(self, label, suffix):
        self.evaluate(f"""() => document.querySelector('[aria-label="{label}"]').click()""")
        files = _soon(lambda: [x for x in self._downloads.glob(f"*{suffix}") if x.stat().st_size])
        return files[0]

    def _wait_for_the_explorer(self):
        _soon(lambda: self.evaluate("() => !!document.querySelector('#explorer[data-row]')"))

    def _ask(self, method, **parameters):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := json.loads(self._socket.recv(120))).get("id") != number:
            if message["params"]["level"] == "error":
                self.troubles.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]


def _soon(found):
    deadline = time.monotonic() + 120
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result
