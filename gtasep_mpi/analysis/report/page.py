"""One HTML page that needs no network and no other file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources
from pathlib import PurePath

import matplotlib.style
import numpy as np

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots.sheet import SIZES
from gtasep_mpi.analysis.report import summary_table
from gtasep_mpi.analysis.report.cards import Card, cards_behind, cards_of, text_of
from gtasep_mpi.analysis.report.choosing import spread
from gtasep_mpi.analysis.report.explorer import Explorer
from gtasep_mpi.analysis.report.figures import STYLE, Figures, Plot, file_name_from
from gtasep_mpi.analysis.report.gallery import against_hopping
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.report.moves_table import moves_of
from gtasep_mpi.analysis.report.own_fits import fits_in
from gtasep_mpi.analysis.report.setting import export_command, setting_of
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.analysis.scaling_fits.request import Request
from gtasep_mpi.analysis.slices import averaging_in, is_ring, varying
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, count_of_points
from gtasep_mpi.version import __version__
from gtasep_mpi.waiting import with_progress
from gtasep_mpi.wording import plural

_MOST_ROWS = 500
_MOST_MESSAGES = 10
_MOST_LIMITS = 4
# The browser itself then keeps the page from fetching or sending anything.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; form-action 'none'"
)


def render_report(results: Results, name: str, request: Request | None = None) -> str:
    """The report as HTML. The fits of a `request` replace those that the page would try."""
    with matplotlib.style.context(["default", STYLE]):  # The user's settings may ask for LaTeX.
        return "\n".join(_Page(results, name, request).lines())


class _Page:
    def __init__(self, results: Results, name: str, request: Request | None) -> None:
        self.name, self.analysis = name, SweepAnalysis(results)
        self.results = results = self.analysis.results  # Realizations of disorder are averaged.
        self.stem = file_name_from(PurePath(name.partition(", ")[0]).stem)
        self.setting, self.words = setting_of(results), Words(results)
        self.sizes = {x: np.unique(results[x]).tolist() for x in SIZES if x in results.parameters}
        self.figures = Figures(self.stem, self.setting, self.sizes, self.words)
        self.own_fits: list[Fit] = []
        self.own_messages: list[str] = []
        if len(results):
            self.own_fits, self.own_messages = (request.fits if request else fits_in)(results)
        self.behind = list(cards_behind(self.analysis))
        self.of_own_fits = list(cards_of(self.own_fits))
        cards = [*self.behind, *self.of_own_fits]
        self.anchors = {id(card.of): f"fit-{number}" for number, card in enumerate(cards, 1)}

    def lines(self) -> Iterator[str]:
        preface = list(self._preface())
        made = ((title, list(lines)) for title, lines in self._sections())
        sections = {title: lines for title, lines in made if lines}
        yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
        yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
        yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        yield '<link rel="icon" href="data:,">'
        yield f"<title>{escape(self.name)}</title>\n<style>{_file('page.css')}</style>"
        yield f"<h1>{escape(self.name)}</h1>"
        yield from preface
        yield '<nav aria-label="Contents"><ul>'
        yield from (f'<li><a href="#{_anchor(title)}">{title}</a></li>' for title in sections)
        yield "</ul></nav>"
        for title, lines in sections.items():
            yield from (f'<section id="{_anchor(title)}">', f"<h2>{title}</h2>", *lines)
            yield "</section>"
        yield f"<footer>Made by gtasep-mpi {__version__}.</footer>"
        yield from self._scripts("Explore" in sections)
        yield "</html>\n"

    def _sections(self) -> Iterator[tuple[str, Iterable[str]]]:
        results = self.results
        yield "Moves", moves_of(catalogue_of(results).model, self.words)
        yield "Summary", self._summary()
        if len(results):
            explorer = Explorer(self.analysis, self.words)
            yield "Explore", explorer.lines(self.stem, self.setting, self.sizes)
        yield "Behind the summary", self._cards(self.behind)
        yield "Scaling of observables", self._own_scaling()
        if len(results):
            fits = [*self.own_fits, *(fit for _, fit in self.analysis.grounds if fit)]
            of_its_kind = KindFigures.of(catalogue_of(results).kind)
            for title, plots in of_its_kind.sections(self.analysis, fits):
                yield title, self._plots(plots, title)
        yield "Further fits", self._limits()
        yield "Points", self._points()
        yield "Words", self.words.listed()  # It must follow all that uses a term.
        yield "Config", [f"<pre>{escape(results.config)}</pre>"] * bool(results.config)
        yield "Your code", [f"<pre>{escape(results.source)}</pre>"] * bool(results.source)

    def _preface(self) -> Iterator[str]:
        results, catalogue = self.results, catalogue_of(self.results)
        count = count_of_points(results)
        if count:
            shape = ", on a ring" if is_ring(results) else ", on an open chain"
            shape = shape if catalogue.kind.has_replicas else ""
            swept = f" This sweep varies {', '.join(varying(results))}." * bool(varying(results))
            text = f"{plural(count, 'point')} of {catalogue.model.title}{shape}.{swept}"
            text += catalogue.kind.introduction()
            if averaging := averaging_in(results):
                text += f" The numbers are {averaging}, unless they name one realization."
            if repeated := catalogue.model.count_behind_the_current:
                text += f" The scalar current only repeats {repeated}, the first of the counts."
            if catalogue.kind.has_a_verdict:
                converged = count_of_points(results.subset(results["converged"]))
                text += f" {'All' if converged == count else converged} converged."
            text += " An error bar or a band is one standard error, unless its legend says more."
            yield f"<p>{self.words.linked(text)}</p>"
        unfinished = "The sweep is not complete; only finished points are shown."
        for caution in filter(None, (unfinished * (not results.complete), results.cautions())):
            yield f'<pre class="warning">{escape(caution)}</pre>'

    def _summary(self) -> Iterator[str]:
        summary, words, table_of = self.analysis.summary, self.words, summary_table.table_of
        own = [answer for fit in self.own_fits for answer in summary_table.answers_from(fit)]
        if summary or own:
            finite = any("L" in found.at for found in (*summary, *(one.finding for one in own)))
            yield (
                "<p>These values are for the infinite system, as found from the sizes that were "
                f"run{', unless their heading names an L' * finite}. Digits in brackets are the "
                f"{words.link('standard error')} of the last digits.</p>"
            )
        if summary:
            answers = self.analysis.answers
            yield from table_of(answers, summary_table.place_of, self.anchors, words, summary)
        if own:
            yield from table_of(own, summary_table.fit_behind, self.anchors, words)
        # Beside fits of the user's, the notes on what is not known would read as a denial of them.
        if summary or not own:
            yield from (f"<p>Note: {words.sentence(note)}.</p>" for note in summary.messages)
        yield from self._plots(against_hopping(self.analysis), "Summary")

    def _own_scaling(self) -> Iterator[str]:
        yield from self._cards(self.of_own_fits)
        yield from self._refusals(self.own_messages, "gtasep scaling --observable NAME")
        if self.own_fits or self.own_messages:
            yield (
                "<p>To choose the fit, give <code>gtasep report</code> the options of <code>gtasep "
                "scaling</code>: <code>--observable NAME</code>, and for curves that are known to "
                "cross, <code>--value-exponent 0</code>.</p>"
            )

    def _limits(self) -> Iterator[str]:
        if not self.analysis.has_limits_in_L or len(self.sizes["L"]) < 2:
            return
        fits, messages = self.analysis.single_fits(pooled=True)
        shown = {card.text for card in self.behind}
        fits = [fit for fit in fits if fit.along == "L" and text_of(fit) not in shown]
        yield from self._cards(list(cards_of(spread(fits, _MOST_LIMITS))))
        if len(fits) > _MOST_LIMITS:
            yield f"<p><code>gtasep scaling --all</code> lists all {len(fits)} of these fits.</p>"
        yield from self._refusals(messages, "gtasep scaling --all")

    def _refusals(self, messages: Sequence[str], command: str) -> Iterator[str]:
        """HTML for the messages on fits that were not made.

        Messages with one cause are told only once.
        """
        by_cause: dict[str, list[str]] = {}
        for message in messages:
            by_cause.setdefault(message.partition(": ")[2] or message, []).append(message)
        shown = list(by_cause.values())[:_MOST_MESSAGES]
        for first, *alike in shown:
            more = f" The same holds in {plural(len(alike), 'more case')}." if alike else ""
            yield f"<p>No fit: {self.words.sentence(first)}.{more}</p>"
        if len(messages) > len(shown):
            yield f"<p><code>{command}</code> lists all {len(messages)} of these messages.</p>"

    def _cards(self, cards: Sequence[Card]) -> Iterator[str]:
        for card in cards:
            anchor = f' id="{self.anchors[id(card.of)]}"' if id(card.of) in self.anchors else ""
            kind = ' class="warning"' * card.is_doubtful
            yield f"<article{anchor}><pre{kind}>{self.words.linked(card.text)}</pre>"
            yield from self._plots(card.plots, "fits")
            yield "</article>"

    def _plots(self, plots: Iterable[Plot], purpose: str) -> Iterator[str]:
        if plots := list(plots):
            yield '<div class="plots">'
            yield from map(self.figures.html, with_progress(plots, purpose))
            yield "</div>"

    def _points(self) -> Iterator[str]:
        if not len(self.results):
            return
        table = self.results._repr_html_(_MOST_ROWS)
        table = re.sub(r"(?<=<th>)\w+", lambda name: self.words.link(name[0]), table)
        if "not seen" in table:
            table = table.replace("not seen", self.words.link("not seen"), 1)
        command = export_command(self.results)
        whole = f"; <code>{command}</code> prints it whole" if command else ""
        yield f'<details><summary>Show the table{whole}</summary><div class="wide">{table}</div>'
        yield "</details>"

    def _scripts(self, has_an_explorer: bool) -> Iterator[str]:
        yield f"<script>{_file('saving.js')}</script>"
        if has_an_explorer:
            from plotly.offline import get_plotlyjs  # Only a report needs it.

            yield f"<script>{get_plotlyjs()}</script>"
            yield from (f"<script>{_file(name)}</script>" for name in ("charts.js", "explorer.js"))


def _anchor(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower())


def _file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
