"""`gtasep scaling` and `gtasep report`."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from gtasep_mpi.analysis.closed_forms import describe
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.analysis.scaling_fits.free_collapse import LEAST_VALUES
from gtasep_mpi.analysis.scaling_fits.request import Request, size_in
from gtasep_mpi.analysis.tasep.summary import Summary
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis, require_an_extrapolation
from gtasep_mpi.cli.fit_options import fit_options
from gtasep_mpi.cli.stored import load_with_notice, selected
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.results.outside.reading import read_table
from gtasep_mpi.results.outside.sources import NAME_IN_A_PATTERN
from gtasep_mpi.results.parts import catalogue_of, require_scalar
from gtasep_mpi.storage.reader import files_at

_SUFFIXES_OF_TABLES = (".csv", ".tsv", ".txt", ".dat")
_EXPONENT_OF_A_COLLAPSE = (
    "Note: --exponent holds only in the extrapolations. With --along, it holds in the collapses."
)


def scaling(options: Namespace) -> int:
    results, given = _results_for(options), fit_options(options)
    given = _with_a_tables_observable(given, results)
    request = _request_of(given, results)
    analysis, summary = SweepAnalysis(results), Summary((), (), None)
    # These two options alone steer the extrapolations, where there can be any.
    of_limits = {"observable", "exponent"} if analysis.has_limits_in_L else set()
    if given.keys() - of_limits:
        request.check()
        fits, messages = request.fits(analysis.results)
        is_single = True
    else:
        summary, exponent = analysis.summary, given.get("exponent", 1.0)
        # Without a summary, or when the extrapolations are steered, they are what is wanted.
        is_steered = request.observable != "current" or "exponent" in given
        is_single = options.json or options.all or is_steered or not summary
        fits, messages = _single_fits(analysis, request, exponent) if is_single else ([], [])
        if given.get("exponent") is not None:
            require_an_extrapolation(fits, "--exponent")
            if any("collapse" in fit.kind for fit in fits):
                print(_EXPONENT_OF_A_COLLAPSE, file=sys.stderr)
    is_listed = summary and (options.json or options.all) and request.observable == "current"
    behind = [fit for _, fit in analysis.grounds if fit] if is_listed else []
    if options.json:
        described = {
            "summary": [finding.to_dict() for finding in summary],
            "fits_of_the_summary": [fit.to_dict() for fit in behind],
            "fits": [fit.to_dict() for fit in fits],
            "messages": [*summary.messages, *messages],
        }
        print(json.dumps(described, indent=1))
    else:
        hint = [] if is_single else ["`--all` lists the single fits."]
        # The summary is of the current, and must not pass for an answer about another scalar.
        shown = [str(summary)] if request.observable == "current" else []
        texts = dict.fromkeys(map(describe, [*behind, *fits]))
        print(*filter(None, [*shown, *texts, *hint]), sep="\n\n")
    for message in messages:
        print(f"No fit: {message}", file=sys.stderr)
    return 0 if fits or (summary and request.observable == "current") else InputError.exit_code


def _results_for(options: Namespace) -> Results:
    if options.columns or all(map(_is_a_table, options.files)):
        return selected(read_table(options.files, columns=options.columns), options)
    return load_with_notice(options)


def _is_a_table(name: str) -> bool:
    if Path(name).suffix.lower() not in _SUFFIXES_OF_TABLES:
        return False
    path = os.path.expanduser(name)
    return not (h5py.is_hdf5(path) or os.path.exists(f"{path}.journal"))


def _with_a_tables_observable(given: dict[str, Any], results: Results) -> dict[str, Any]:
    """The options, with the only observable of a table from elsewhere if they name none."""
    if "observable" in given or catalogue_of(results).kind.has_replicas:
        return given
    first, *others = names = catalogue_of(results).fitted
    if others:
        raise InputError(f"name the --observable to fit: one of {', '.join(names)}")
    return given | {"observable": first}


def _request_of(given: dict[str, Any], results: Results) -> Request:
    given = {"size": size_in(results)} | given
    request = Request(**given)
    require_scalar(results, request.observable)
    of_a_collapse: list[str] = [name for name in ("critical", "value_exponent") if name in given]
    of_a_collapse += ["limit"] if request.limit != 0 else []
    if of_a_collapse and not (request.universality or request.has_a_cut(results)):
        raise InputError(
            f"--{of_a_collapse[0].replace('_', '-')} belongs to a collapse, which needs "
            f"{LEAST_VALUES} or more values of a parameter beside {request.size}. These results "
            "give a power law that falls to 0; without --size, a stationary run gives the limit"
        )
    return request


def _single_fits(
    analysis: SweepAnalysis, request: Request, exponent: float | None
) -> tuple[list[Fit], list[str]]:
    """The limits in L of the requested scalar, its collapse on each cut, and any messages."""
    if exponent is not None and exponent <= 0:
        raise InputError(f"--exponent {exponent:g} is not a number above zero")
    fits, messages = analysis.single_fits(request.observable, exponent)
    if request.observable == "current":
        return fits, messages
    fits = [fit for fit in fits if fit.observable == request.observable]
    if request.has_a_cut(analysis.results):
        collapses, reasons = replace(request, exponent=None).fits(analysis.results)
        return collapses + fits, reasons + messages
    return fits, messages


def report(options: Namespace) -> int:
    sources = [Path(file) for name in options.files for file in files_at(name)]
    results, given = _results_for(options), fit_options(options)
    given = given and _with_a_tables_observable(given, results)
    if request := _request_of(given, results) if given else None:
        if not given.keys() & {"observable", "universality"}:
            raise InputError("name the --observable that these options are to fit")
        request.check()
    beside_the_first = NAME_IN_A_PATTERN.sub(r"\1", str(sources[0].with_suffix(".html")))
    page = Path(os.path.expanduser(options.output or beside_the_first))
    if (
        page.suffix.lower() not in (".html", ".htm")
        or page.resolve() in map(Path.resolve, sources)
        or page.is_dir()
    ):
        raise InputError(f"{page}: the report needs a file of its own that ends in .html")
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        page.open("a").close()
    except OSError as error:
        raise InputError(f"cannot write {page}: {error.strerror}") from None
    page.write_text(
        render_report(results, ", ".join(source.name for source in sources), request),
        encoding="utf-8",
        errors="replace",
    )
    print(f"Wrote {page}.")
    return 0
