"""`gtasep scaling` and `gtasep report`."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from pathlib import Path

from gtasep_mpi.analysis.closed_forms import describe
from gtasep_mpi.analysis.finite_size.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.cli.stored import load_with_notice
from gtasep_mpi.errors import InputError
from gtasep_mpi.results.parts import require_scalar
from gtasep_mpi.storage.reader import files_at


def scaling(options: Namespace) -> int:
    results = load_with_notice(options)
    require_scalar(results, options.observable)
    analysis = SweepAnalysis(results)
    summary = analysis.summary
    # Without a summary, or when the extrapolations are steered, they are what is wanted.
    steered = (options.observable, options.exponent) != ("current", 1)
    single = options.json or options.all or steered or not summary
    fits, messages = (
        analysis.single_fits(options.observable, options.exponent) if single else ([], [])
    )
    if options.json:
        described = {
            "summary": [finding.to_dict() for finding in summary],
            "fits": [fit.to_dict() for fit in fits],
            "messages": [*summary.messages, *messages],
        }
        print(json.dumps(described, indent=1))
    else:
        hint = [] if single else ["`--all` lists the single fits."]
        print(*filter(None, [str(summary), *map(describe, fits), *hint]), sep="\n\n")
    for message in messages:
        print(f"No fit: {message}", file=sys.stderr)
    return 0 if summary or fits else InputError.exit_code


def report(options: Namespace) -> int:
    sources = [Path(file) for name in options.files for file in files_at(name)]
    results = load_with_notice(options)
    page = Path(os.path.expanduser(options.output or sources[0].with_suffix(".html")))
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
        render_report(results, ", ".join(source.name for source in sources)),
        encoding="utf-8",
        errors="replace",
    )
    print(f"Wrote {page}.")
    return 0
