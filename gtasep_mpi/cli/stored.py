"""`gtasep status` and `gtasep export`, which read what a run has stored."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence

from gtasep_mpi.cli.table import print_csv
from gtasep_mpi.errors import RESUMABLE
from gtasep_mpi.model.columns import FIRST_AXES, STANDARD_COLUMNS
from gtasep_mpi.model.observables import Curve, with_errors
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, require_curve, row_of
from gtasep_mpi.statistics.columns import first_on_the_axis
from gtasep_mpi.storage import reader
from gtasep_mpi.wording import plural


def status(options: Namespace) -> int:
    found = reader.status(options.file)
    if found.complete:
        headline = f"{options.file}: complete, {plural(found.points, 'point')}"
        print(f"{headline}\n{reader.load(options.file).cautions()}".rstrip())
        return 0
    if math.isnan(found.share_done):
        finished = plural(found.finished_points, "finished point")
        print(f"{options.file}: a copy of a sweep that was not complete, with {finished}")
        return RESUMABLE
    print(
        f"{options.file}: {'running' if found.running else 'stopped'}, {found.finished_points} of "
        f"{plural(found.points, 'point')} finished, "
        f"{found.share_done:.1%} of the planned steps saved"
    )
    return RESUMABLE


def load_with_notice(options: Namespace) -> Results:
    results = reader.load(options.files, same_code=options.same_code)
    if not results.complete:
        finished = plural(len(results), "finished point")
        print(
            f"{', '.join(options.files)}: a sweep is not complete; using {finished}",
            file=sys.stderr,
        )
    return selected(results, options)


def selected(results: Results, options: Namespace) -> Results:
    wanted: dict[str, list[float]] = {}
    for name, values in options.select:
        wanted.setdefault(name, []).extend(values)
    return results.select(**wanted)


def export(options: Namespace) -> int:
    results = load_with_notice(options)
    # A later parameter has a column only where it is in use, so that scripts find what they did.
    later = [name for name in results.parameters if name not in STANDARD_COLUMNS]
    catalogue = catalogue_of(results)
    if options.curve:
        require_curve(results, options.curve)
        curve, ring = catalogue.curves[options.curve], "density" in results.parameters
        labels = [*FIRST_AXES, "particles", *later] if ring else [*FIRST_AXES, *later]
        columns = [*labels, curve.axis, *with_errors([curve.name])]
        print_csv(columns, _curve_rows(results, labels, curve))
    else:
        usual = [*STANDARD_COLUMNS, *later, *with_errors(catalogue.own_scalars)]
        names = list(catalogue.columns) if options.all else usual
        print_csv(names, zip(*(results[name].tolist() for name in names), strict=True))
    return 0


def _curve_rows(results: Results, labels: Sequence[str], curve: Curve) -> Iterator[list[object]]:
    for point in results:
        cells = [getattr(point, label) for label in labels]
        values, errors = (getattr(point, name).tolist() for name in with_errors([curve.name]))
        first = int(first_on_the_axis(row_of(point), curve))
        for index, pair in enumerate(zip(values, errors, strict=True), start=first):
            yield [*cells, index, *pair]
