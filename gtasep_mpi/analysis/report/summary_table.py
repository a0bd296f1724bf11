"""The answers at the top of the page. Each leads to its fit, and each name to its meaning."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from html import escape

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.analysis.slices import at_values, label
from gtasep_mpi.analysis.tasep.answers import Answer
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.summary import Summary, closed_form_beside
from gtasep_mpi.model.parameters import SYMBOLS


def answers_from(fit: Fit) -> Iterator[Answer]:
    for name, found in fit.estimates.items():
        finding = Finding(name, fit.at, found.value, found.error, *fit.intervals[name])
        yield Answer(finding, (fit,))


def table_of(
    answers: Sequence[Answer],
    heading_of: Callable[[Answer], str],
    anchors: dict[int, str],
    words: Words,
    summary: Summary | None = None,
) -> Iterator[str]:
    """The answers as lines of an HTML table.

    `anchors` maps the id of each answer's ground to its place on the page. A summary supplies the
    closed forms.
    """
    yield '<table class="answers">'
    heading = None
    for answer in answers:
        found = answer.finding
        if heading != (heading := heading_of(answer)):
            yield f'<tr><th colspan="5" scope="rowgroup">{escape(heading)}</th></tr>'
        is_fitted = found.value is not None
        interval = f"95%: {found.interval.replace('and', 'to')}"
        links = (
            f'<a href="#{anchors[id(ground)]}">{"fit" if is_fitted else "data"}</a>'
            for ground in answer.grounds
        )
        cells = {
            "quantity": words.link(found.quantity) + _of_what(answer),
            "estimate": escape(str(found)),
            "interval": interval if is_fitted else f"a {words.link('bracket')} only",
            "known": words.linked(closed_form_beside(found, summary)) if summary else "",
            "grounds": f"see the {', '.join(links)}",
        }
        yield f"<tr>{''.join(f'<td class={name}>{cell}</td>' for name, cell in cells.items())}</tr>"
    yield "</table>"


def _of_what(answer: Answer) -> str:
    """The parameter of which a fit's `critical` is a value, to follow that word."""
    fit = answer.grounds[0]
    if answer.finding.quantity == "critical" and isinstance(fit, Fit):
        return f" {SYMBOLS.get(fit.along, fit.along)}"
    return ""


def place_of(answer: Answer) -> str:
    return f"At {label(answer.finding.at)}"


def fit_behind(answer: Answer) -> str:
    (fit,) = answer.grounds
    assert isinstance(fit, Fit)
    return f"From the {fit.kind} of {fit.observable} against {fit.along}{at_values(fit.at)}"
