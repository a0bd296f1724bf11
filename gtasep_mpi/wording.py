"""Small pieces of text that several layers print."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def html_table(caption: str, names: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def row(cells: Iterable[object], tag: str) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    body = "\n".join([row(names, "th"), *(row(cells, "td") for cells in rows)])
    return f"<table><caption>{escape(caption)}</caption>\n{body}</table>"


def differs(key: str, stored: object, asked: object) -> str:
    return f"{key} is {asked} in the config but {stored} in the stored work"
