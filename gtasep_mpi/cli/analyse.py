"""`gtasep scaling` and `gtasep report`."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path

from gtasep_mpi import analysis
from gtasep_mpi.analysis.report import describe, render_report
from gtasep_mpi.cli.stored import load_with_notice
from gtasep_mpi.errors import InputError


def scaling(options: Namespace) -> int:
    results = load_with_notice(options.file)
    fits, messages = analysis.scaling(results, options.observable, exponent=options.exponent)
    if options.json:
        print(json.dumps({"fits": [fit.to_dict() for fit in fits], "messages": messages}, indent=1))
    else:
        print("".join(f"{describe(fit)}\n\n" for fit in fits), end="")
    for message in messages:
        print(f"No fit: {message}", file=sys.stderr)
    return 0 if fits else InputError.exit_code


def report(options: Namespace) -> int:
    source = Path(options.file)
    results = load_with_notice(options.file)
    page = Path(options.output or source.with_suffix(".html"))
    if (
        page.suffix.lower() not in (".html", ".htm")
        or page.resolve() == source.resolve()
        or page.is_dir()
    ):
        raise InputError(f"{page}: the report needs a file of its own that ends in .html")
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {page}: {error.strerror}") from None
    page.write_text(render_report(results, source.name), encoding="utf-8", errors="replace")
    print(f"Wrote {page}.")
    return 0
