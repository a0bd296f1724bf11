"""A table of moves as the page shows it, with each state in the colour that its figures use."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from gtasep_mpi.analysis.plots.sheet import colour_of_a_state
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.moves import ANY, MovesModel


def moves_of(model: Model, words: Words) -> Iterator[str]:
    """The moves and the counts as HTML; nothing if the model is no table of moves."""
    if not isinstance(model, MovesModel):
        return
    text = "Each move happens at its rate wherever its pattern stands. A step is one unit of time."
    text += " A digit is the state of a site: 0 is empty."
    text += " A dot is any state." * any(ANY in move.before for move in model.moves)
    yield f'<p>{words.linked(text)}</p><div class="wide"><table class="moves">'
    yield "<tr><th>move</th><th>change</th><th>rate</th><th>where</th></tr>"
    for move in model.moves:
        change = f"{_pattern(move.before, model)} &rarr; {_pattern(move.after, model)}"
        where = f"at the {escape(move.at)} end" if move.at else "anywhere"
        cells = (escape(move.name), change, f"<code>{escape(move.rate)}</code>", where)
        yield f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
    yield "</table></div>"
    for name, formula in zip(model.counts, model.count_formulas, strict=True):
        yield f"<p>{words.link(name)} counts <code>{escape(formula)}</code>.</p>"


def _pattern(sites: str, model: MovesModel) -> str:
    def site(digit: str) -> str:
        if digit not in "1234567":
            return f"<span>{escape(digit)}</span>"
        colour = colour_of_a_state(int(digit)) if model.of_the_states else "#262626"
        return f'<span style="background: {colour}; color: white">{digit}</span>'

    return f'<span class="pattern">{"".join(map(site, sites))}</span>'
