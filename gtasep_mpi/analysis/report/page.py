"""One HTML page that needs no network and no other file."""

from __future__ import annotations

import base64
import io
import itertools
from collections.abc import Iterator, Sequence
from html import escape

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gtasep_mpi import __version__
from gtasep_mpi.analysis.closed_forms import describe
from gtasep_mpi.analysis.finite_size.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report.explorer import explorer
from gtasep_mpi.analysis.report.gallery import ANSWERS, Plot, choose_plots, shown_fits
from gtasep_mpi.analysis.slices import known_of_each
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, count_of_points
from gtasep_mpi.waiting import with_progress

_MOST_ROWS = 500
_MOST_MESSAGES = 10
# The browser itself then keeps the page from fetching or sending anything.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; form-action 'none'"
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white;
       max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem }
.plots { display: grid; gap: 1rem;
         grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
img { width: 100% }
pre { background: #f5f5f5; padding: .6rem .8rem; font-size: .85rem; white-space: pre-wrap }
.warning { background: #fff3cd; border-left: 4px solid #c77700 }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .1rem .7rem; text-align: right; white-space: nowrap }
tr:nth-child(even) { background: #f5f5f5 }
#summary table { font-size: 1rem }
#summary :is(th, td):nth-child(-n + 2) { text-align: left }
.chart { height: 22rem; min-width: 0 }
label { margin-right: 1.2rem; white-space: nowrap }
#numbers { margin: 1.5rem auto }
@media print {
  #explorer, .on-screen { display: none }
  body { font-size: 11px; margin: 0 }
  .plots { grid-template-columns: 1fr 1fr }
  pre { font-size: 9px }
  img, pre { break-inside: avoid }
  h2 { break-after: avoid }
}
"""


def render_report(results: Results, name: str) -> str:
    with matplotlib.style.context("default"):  # The user's settings may ask for LaTeX.
        return "\n".join(_page(results, name))


def _page(results: Results, name: str) -> Iterator[str]:
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield '<link rel="icon" href="data:,">'
    yield f"<title>{escape(name)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(name)}</h1>"
    analysis = SweepAnalysis(results)
    results = analysis.results  # Realizations of disorder are averaged.
    if analysis.summary or analysis.summary.messages:
        yield '<h2>Summary</h2>\n<div id="summary" class="wide">'
        yield f"{analysis.summary._repr_html_()}</div>"
    yield f"<p>{escape(_preface(results))} Made by gtasep-mpi {__version__}.</p>"
    unfinished = (
        [] if results.complete else ["The sweep is not complete; only finished points are shown."]
    )
    for caution in filter(None, (*unfinished, results.cautions())):
        yield f'<pre class="warning">{escape(caution)}</pre>'
    fits, messages = analysis.single_fits(pooled=True)
    plots = list(choose_plots(analysis, fits))
    yield from _sections([plot for plot in plots if plot.section == ANSWERS])
    if len(results):
        yield '<h2 class="on-screen">Explore</h2>'
        yield from explorer(results)
    yield from _sections([plot for plot in plots if plot.section != ANSWERS])
    if not catalogue_of(results).timing:
        yield from _fits(shown_fits(analysis, fits), len(fits), messages)
    yield from _table(results)
    yield f"<h2>Config</h2>\n<pre>{escape(results.config)}</pre>"
    if results.source:
        yield f"<h2>Your code</h2>\n<pre>{escape(results.source)}</pre>"
    yield "</html>\n"


def _preface(results: Results) -> str:
    catalogue, sentences = catalogue_of(results), []
    if catalogue.timing:
        sentences.append(f"This is {catalogue.timing}. Each number is a mean over trajectories.")
    if not catalogue.is_transient:
        converged = count_of_points(results.subset(results["converged"]))
        sentences.append(f"Converged points: {converged} of {count_of_points(results)}.")
    sentences.append("Bars and bands are one standard error.")
    if any(known.has_closed_forms for known in known_of_each(results)):
        sentences.append(
            "Dashed lines are the closed forms of the infinite system, which never enter a fit."
        )
    return " ".join(sentences)


def _sections(plots: Sequence[Plot]) -> Iterator[str]:
    for section, alike in itertools.groupby(
        with_progress(plots, "plots"), lambda plot: plot.section
    ):
        yield f'<h2>{section}</h2>\n<div class="plots">'
        yield from map(_image, alike)
        yield "</div>"


def _image(plot: Plot) -> str:
    figure, png = Figure(figsize=(5.2, 4.9), dpi=120, layout="constrained"), io.BytesIO()
    plot.draw(ax=figure.subplots())
    # `savefig` would draw it twice.
    FigureCanvasAgg(figure).print_png(png)  # type: ignore[no-untyped-call]
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(plot.title)}" src="data:image/png;base64,{encoded}">'


def _fits(shown: Sequence[Fit], made: int, messages: Sequence[str]) -> Iterator[str]:
    yield "<h2>Fits</h2>"
    for fit in shown:
        yield f'<pre class="{"warning" if fit.warnings else ""}">{escape(describe(fit))}</pre>'
    for message in messages[:_MOST_MESSAGES]:
        yield f"<p>No fit: {escape(message)}.</p>"
    if len(shown) < made or len(messages) > _MOST_MESSAGES:
        yield "<p><code>gtasep scaling --all</code> lists every fit and message.</p>"


def _table(results: Results) -> Iterator[str]:
    yield "<h2>Points</h2>\n<details><summary><code>gtasep export</code> prints them all</summary>"
    yield f'<div class="wide">{results._repr_html_(_MOST_ROWS)}</div></details>'
