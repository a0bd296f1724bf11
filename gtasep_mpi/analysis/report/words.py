"""The terms that a page uses, and the links from each to its meaning."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from html import escape

from gtasep_mpi import glossary
from gtasep_mpi.analysis.report.setting import meanings_in
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of

_GENERAL = {
    **glossary.MODEL,
    **glossary.PHASES,
    **glossary.ERRORS,
    **glossary.SCALING,
    **glossary.ANSWERS,
}
# Names that share one entry of the list with another word.
_LISTED_AS = {"warmup": "warm-up", "trajectories": "trajectory", "replica": "replicas"}


class Words:
    def __init__(self, results: Results) -> None:
        self._meanings = _GENERAL | meanings_in(results)
        self._parameters = results.parameters
        self._own = {one.name for one in catalogue_of(results).own}
        self._used = set(self._parameters)
        # A parameter may be called `a` or `at`, and so is not looked for in a sentence.
        terms = sorted(self._meanings.keys() - self._used, key=len, reverse=True)
        self._term = re.compile(rf"(?<![\w+-])({'|'.join(map(re.escape, terms))})s?(?![\w+-])")

    def link(self, term: str, text: str = "") -> str:
        """A term as a link to its meaning.

        The tab key skips it, as the contents lead to all meanings.
        """
        if term not in self._meanings:
            return escape(text or term)
        if term in _LISTED_AS and term not in (*self._parameters, *self._own):
            return self.link(_LISTED_AS[term], text or term)
        self._used.add(term)
        hint = escape(re.sub("[`*]", "", self._meanings[term]))
        return (
            f'<a class="term" tabindex="-1" href="#{_anchor(term)}" '
            f'title="{hint}">{escape(text or term)}</a>'
        )

    def linked(self, text: str) -> str:
        """The text as HTML, in which each term is a link where it first stands."""
        parts, seen, end = [], set(), 0
        for found in self._term.finditer(text):
            if found[1] not in seen:
                seen.add(found[1])
                parts += [escape(text[end : found.start()]), self.link(found[1], found[0])]
                end = found.end()
        return "".join([*parts, escape(text[end:])])

    def sentence(self, text: str) -> str:
        """The text as HTML with its terms linked, and with what stands in backticks set as code."""
        parts = re.split("`(.+?)`", text)
        return "".join(
            f"<code>{escape(part)}</code>" if number % 2 else self.linked(part)
            for number, part in enumerate(parts)
        )

    def caption(self, title: str, remarks: Sequence[str], in_the_picture: str) -> str:
        """A figure's caption as HTML.

        It spells out any observable of the user's that the title names.
        """
        named = self._terms_in(title)
        own = [
            self.meaning(x) if x == title else f"{escape(x)}: {self.meaning(x)}"
            for x in named
            if x in self._own
        ]
        others = [self.link(x) for x in self._terms_in(in_the_picture) if x not in named]
        parts = [f"<b>{self.linked(title).replace(' = ', '&nbsp;=&nbsp;')}</b>"]
        parts += [*(self.linked(text[0].upper() + text[1:]) for text in remarks), *own]
        parts += [f"See {', '.join(others)}"] if others else []
        return " ".join(f"{part.removesuffix('.')}." for part in parts)

    def meaning(self, term: str) -> str:
        text = re.sub(r"`(.+?)`", r"<code>\1</code>", escape(self._meanings[term]), flags=re.S)
        return text if term in self._own else re.sub(r"\*(\w+)\*", r"<i>\1</i>", text)

    def listed(self) -> Iterator[str]:
        """The HTML list of meanings, for the terms that the page has used so far."""
        yield '<dl id="meanings">'
        for term in sorted(self._used & self._meanings.keys(), key=str.casefold):
            yield f'<div id="{_anchor(term)}"><dt>{escape(term)}</dt>'
            yield f"<dd>{self.meaning(term)}</dd></div>"
        yield "</dl>"

    def _terms_in(self, text: str) -> list[str]:
        return list(dict.fromkeys(self._term.findall(text)))


def _anchor(term: str) -> str:
    return f"word-{escape(term.replace(' ', '-'))}"
