"""`gtasep status` and `gtasep export`, which read what a run has stored."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence

from gtasep_mpi.cli.table import print_csv
from gtasep_mpi.errors import RESUMABLE, InputError
from gtasep_mpi.model.columns import FIRST_AXES, STANDARD_COLUMNS
from gtasep_mpi.model.observables import Curve, with_errors
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of, measured_scalars, require_curve, row_of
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
    if options.all + options.brief + (options.columns is not None) > 1:
        raise InputError("give only one of --all, --brief and --columns")
    results = load_with_notice(options)
    results = results.averaged() if options.averaged else results
    (_export_a_curve if options.curve else _export_the_scalars)(results, options)
    return 0


def _export_the_scalars(results: Results, options: Namespace) -> None:
    catalogue = catalogue_of(results)
    names = [*STANDARD_COLUMNS, *_later(results), *with_errors(catalogue.own_scalars)]
    if options.all:
        names = list(catalogue.columns)
    elif options.brief:
        measured = measured_scalars(results)
        names = [*results.parameters, *with_errors(measured), "converged"]
        names += ["variance_converged"] * ("current_variance" in measured)
    elif options.columns is not None:
        names = _named_in(options.columns, list(catalogue.columns))
    print_csv(names, zip(*(results[name].tolist() for name in names), strict=True))


def _export_a_curve(results: Results, options: Namespace) -> None:
    require_curve(results, options.curve)
    catalogue = catalogue_of(results)
    curve, ring = catalogue.curves[options.curve], "density" in results.parameters
    of_the_curve = [curve.axis, *with_errors([curve.name])]
    labels = [*FIRST_AXES, *["particles"] * ring, *_later(results)]
    names = [*(results.parameters if options.brief else labels), *of_the_curve]
    if options.columns is not None:
        names = _named_in(options.columns, [*catalogue.columns, *of_the_curve])
    print_csv(names, _curve_rows(results, names, curve))


def _later(results: Results) -> list[str]:
    # A later parameter has a column only where it is in use, so that scripts find what they did.
    return [name for name in results.parameters if name not in STANDARD_COLUMNS]


def _named_in(text: str, known: Sequence[str]) -> list[str]:
    names = text.replace(",", " ").split()
    if unknown := [name for name in names or [text] if name not in known]:
        raise InputError(
            f"--columns: there is no column {unknown[0]!r}; there are {', '.join(known)}"
        )
    return names


def _curve_rows(results: Results, names: Sequence[str], curve: Curve) -> Iterator[Sequence[object]]:
    for point in results:
        own = {name: getattr(point, name).tolist() for name in with_errors([curve.name])}
        first, length = int(first_on_the_axis(row_of(point), curve)), len(own[curve.name])
        own[curve.axis] = range(first, first + length)
        columns = (own[name] if name in own else [getattr(point, name)] * length for name in names)
        yield from zip(*columns, strict=True)
