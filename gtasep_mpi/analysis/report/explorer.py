"""The report's explorer: its markup, and the data that its script reads."""

from __future__ import annotations

import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from gtasep_mpi.analysis.plots.sheet import SIZES, colour_of_a_state, palette
from gtasep_mpi.analysis.report.gallery import (
    MOST_CURVES,
    distinct_distributions,
    under_their_own_names,
)
from gtasep_mpi.analysis.report.packing import caps_for, packed, precision_for
from gtasep_mpi.analysis.report.setting import export_command
from gtasep_mpi.analysis.report.words import Words
from gtasep_mpi.analysis.scaling_fits.selection import free_parameters
from gtasep_mpi.analysis.slices import averaging_in, realizations_in, varying
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.model.observables import Curve, StateProfile, with_errors
from gtasep_mpi.model.parameters import AVERAGED, SYMBOLS
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, measured_scalars
from gtasep_mpi.statistics.columns import curves_in
from gtasep_mpi.waiting import with_progress

MOST_POINTS = 50_000
_DRAWS = ("realization", "bonds_seed")  # the parameters that a mean over disorder has none of


class Explorer:
    """The explorer of one page. Its rows are the page's, and then any single realizations."""

    def __init__(self, analysis: SweepAnalysis, words: Words) -> None:
        self._results = results = analysis.results
        self._words, catalogue = words, catalogue_of(results)
        singles = analysis.runs.subset(analysis.runs["realization"] != AVERAGED)
        self._has_singles = bool(averaging_in(results) and len(singles))
        has_room = self._has_singles and len(results) + len(singles) <= MOST_POINTS
        self._tables = [results, singles] if has_room else [results]
        self._draws = [name for name in _DRAWS if has_room and name in singles.parameters]
        self._parameters = list(dict.fromkeys([*results.parameters, *self._draws]))
        self._measured = under_their_own_names(results, measured_scalars(results))
        repeated = {*catalogue.distributions} - {*distinct_distributions(results)}
        curves = [one for one in curves_in(results, catalogue) if one not in repeated]
        self._caps = [caps_for(rows, curves) for rows in self._tables]
        self._curves = [one for one in curves if self._caps[0][one]]
        self._precision = precision_for(self._tables, self._caps)

    def lines(self, stem: str, setting: str, sizes: Mapping[str, Sequence[float]]) -> Iterator[str]:
        if len(self._results) > MOST_POINTS:
            yield f"<p>To explore single points, <code>--select</code> {MOST_POINTS} or fewer.</p>"
            return
        yield f'<div id="explorer" data-stem="{escape(stem)}" data-setting="{escape(setting)}">'
        if len(self._results) > 1:
            yield "<p>Choose a point in the menus, or click on the first plot. Drag across a plot "
            yield "to zoom in, and double-click to zoom out.</p>"
        yield from (
            f'<form id="{name}" autocomplete="off"></form>' for name in ("point", "view", "laid")
        )
        yield '<p id="not-run" class="warning" role="status" hidden><span></span> <button></button>'
        yield f'</p><div class="plots">{_chart("map", "")}<table id="numbers">'
        for name in (*self._parameters, *self._measured, *self._of_the_run):
            link = self._words.link(name, SYMBOLS.get(name, name))
            link = re.sub(r"_(?=\w*</a>)", "_<wbr>", link)  # A long name may break there.
            yield f'<tr data-name="{name}"><th scope="row">{link}</th><td></td></tr>'
        yield "</table>"
        for one in self._curves:
            meaning = self._words.meaning(one.name).removesuffix(".")
            yield _chart(f"curve-{one.name}", f"<b>{self._words.link(one.name)}</b>: {meaning}.")
        yield "</div>"
        yield from (f"<p>{text}</p>" for text in self._notes())
        yield '</div><script id="data" type="application/json">'
        yield json.dumps(self._data(sizes), separators=(",", ":")) + "</script>"

    @property
    def _of_the_run(self) -> list[str]:
        kind = catalogue_of(self._results).kind
        if not kind.has_replicas:
            return [] if self._results["converged"].all() else ["converged"]
        shown = ("replicas", *kind.shown_columns)
        return [name for name in shown if name != "converged" or kind.has_a_verdict]

    def _notes(self) -> Iterator[str]:
        results, words = self._results, self._words
        if any(np.isnan(results[f"{name}_err"]).any() for name in self._measured):
            yield f'"{words.link("not seen")}": {words.meaning("not seen")}'
        if self._curves:
            yield (
                f"The curves here keep {self._precision.digits[0]} digits, or more if their errors "
                f"are smaller. <code>{export_command(results)} --curve NAME</code> prints them "
                "whole."
            )
        if not all(cap for caps in self._caps for cap in caps.values()):
            yield "To see every curve of a point, <code>--select</code> fewer points."
        if self._has_singles and not self._draws:
            yield "To see single realizations, <code>--select</code> fewer points."

    def _data(self, sizes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
        """What the script reads: numbers and Python names only, and never the user's text."""
        results = self._results
        names = (*self._parameters, *with_errors(self._measured), *self._of_the_run)
        columns = {name: self._column(name) for name in names}
        rows = [
            (point, {one: caps[one] for one in self._curves})
            for table, caps in zip(self._tables, self._caps, strict=True)
            for point in table
        ]
        return {
            "parameters": self._parameters,
            "menus": list(dict.fromkeys([*_menus(results), *self._draws])),
            "draws": self._draws,
            "averaged": realizations_in(results),  # for the first rows
            "symbols": SYMBOLS,
            "colours": {name: palette(values) for name, values in sizes.items()},
            "distinctColours": list(palette(range(MOST_CURVES)).values()),
            "isComplete": results.complete,
            "observables": self._measured,
            "curves": list(map(_described, self._curves)),
            "digits": self._precision.digits,
            "columns": columns,
            "packed": [packed(*row, self._precision) for row in with_progress(rows, "points")],
            "digest": zlib.crc32(json.dumps(columns).encode()),
        }

    def _column(self, name: str) -> list[Any]:
        cells = [x for table in self._tables for x in table[name].tolist()]
        if name in self._draws:
            cells[: len(self._results)] = [AVERAGED] * len(self._results)
        return [x if math.isfinite(x) else None for x in cells]


def _described(curve: Curve) -> dict[str, Any]:
    colour = colour_of_a_state(curve.state) if isinstance(curve, StateProfile) else None
    return {"name": curve.name, "axis": curve.axis, "first": curve.first, "colour": colour}


def _chart(name: str, caption: str) -> str:
    buttons = " ".join(
        f'<button type="button" aria-label="Save the {name} as {kind}">{kind}</button>'
        for kind in ("SVG", "CSV")
    )
    return (
        f'<figure hidden><div id="{name}" class="chart"></div><figcaption>{caption} '
        f'<span class="remarks"></span> <span class="save">{buttons}</span></figcaption></figure>'
    )


def _menus(results: Results) -> list[str]:
    """The parameters that tell the rows apart. One that is tied to another needs no menu."""
    changing = varying(results)
    free = {*free_parameters(results, "L"), *(name for name in SIZES if name in changing)}
    menus = [name for name in changing if name in free]
    distinct = set(zip(*(results[name].tolist() for name in menus), strict=True))
    return menus if len(distinct) == len(results) else changing
