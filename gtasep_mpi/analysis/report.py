"""One HTML page that needs no network and no other file."""

from __future__ import annotations

import base64
import io
import itertools
from collections.abc import Iterator, Sequence
from html import escape

from matplotlib.figure import Figure

from gtasep_mpi import __version__
from gtasep_mpi.analysis.fit import Fit
from gtasep_mpi.analysis.gallery import Plot, choose_plots, shown_fits
from gtasep_mpi.analysis.overlays import caption, closed_form
from gtasep_mpi.analysis.slices import SYMBOLS, parameters_of
from gtasep_mpi.analysis.survey import Survey
from gtasep_mpi.cautions import cautions
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

_MOST_ROWS = 500
_MOST_MESSAGES = 10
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
"""


def render_report(results: Results, name: str) -> str:
    return "\n".join(_page(results, name))


def describe(fit: Fit) -> str:
    """A fit in words, with the closed form beside it."""
    known = closed_form(fit)
    return str(fit) + (f"\n  {caption(fit.at)}: {known[0]} = {known[1]:.7g}" if known else "")


def _page(results: Results, name: str) -> Iterator[str]:
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{escape(name)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(name)}</h1>"
    survey = Survey(results)
    if text := str(survey.summary):
        yield f"<h2>Summary</h2>\n<pre>{escape(text)}</pre>"
    yield (
        f"<p>{len(results)} points, {results['converged'].sum()} of them converged. Bars and bands "
        "are one standard error. Dashed lines are the closed forms of the infinite system, which "
        f"never enter a fit. Made by gtasep-mpi {__version__}.</p>"
    )
    unfinished = (
        [] if results.complete else ["The sweep is not complete; only finished points are shown."]
    )
    for caution in (*unfinished, *cautions(results)):
        yield f'<pre class="warning">{escape(caution)}</pre>'
    fits, messages = survey.single_fits(pooled=True)
    for section, plots in itertools.groupby(choose_plots(survey, fits), lambda plot: plot.section):
        yield f'<h2>{section}</h2>\n<div class="plots">'
        yield from map(_image, plots)
        yield "</div>"
    yield from _fits(fits, messages)
    yield from _table(results)
    yield f"<h2>Config</h2>\n<pre>{escape(results.config)}</pre>\n</html>\n"


def _image(plot: Plot) -> str:
    figure, png = Figure(figsize=(5.2, 4.2), layout="constrained"), io.BytesIO()
    plot.draw(ax=figure.subplots())
    figure.savefig(png, format="png", dpi=150)
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(plot.title)}" src="data:image/png;base64,{encoded}">'


def _fits(fits: Sequence[Fit], messages: Sequence[str]) -> Iterator[str]:
    yield "<h2>Fits</h2>"
    shown = shown_fits(fits)
    for fit in shown:
        yield f'<pre class="{"warning" if fit.warnings else ""}">{escape(describe(fit))}</pre>'
    for message in messages[:_MOST_MESSAGES]:
        yield f"<p>No fit: {escape(message)}.</p>"
    if len(shown) < len(fits) or len(messages) > _MOST_MESSAGES:
        yield "<p><code>gtasep scaling --all</code> lists every fit and message.</p>"


def _table(results: Results) -> Iterator[str]:
    plain = [*parameters_of(results), "replicas", "warmup", "steps", "converged"]
    measured = [name for name in ("current", "density", "rho_mid", "p_full") if name not in plain]
    yield f"<h2>Points</h2>\n<details><summary>{min(len(results), _MOST_ROWS)} of {len(results)}; "
    yield '<code>gtasep export</code> prints them all</summary><div class="wide"><table><tr>'
    yield "".join(f"<th>{SYMBOLS.get(name, name)}</th>" for name in (*plain, *measured)) + "</tr>"
    for point in itertools.islice(results, _MOST_ROWS):
        cells = [getattr(point, name) for name in plain]
        for name in measured:
            value = getattr(point, name)
            cells.append(Estimate(value, getattr(point, f"{name}_err")) if value else "not seen")
        yield "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in cells) + "</tr>"
    yield "</table></div></details>"
