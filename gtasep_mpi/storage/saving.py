"""Writing results that a user holds as a result file, for `Results.save`."""

from __future__ import annotations

import contextlib
import itertools
import os
import stat
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from gtasep_mpi.config.paths import expanded
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import Curve
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import (
    catalogue_of,
    given_bonds,
    holds_curve,
    model_point,
    pooled_streams,
    records_of,
    row_of,
    tables_of,
    with_catalogue,
)
from gtasep_mpi.statistics.columns import (
    curve_row,
    curves_in,
    resized,
    rows_for_curves,
)
from gtasep_mpi.statistics.kind import KindTables
from gtasep_mpi.storage import files, read_back
from gtasep_mpi.storage.fetching import hold_what_was_loaded_from
from gtasep_mpi.storage.layout import (
    attributes,
    datasets,
    point_bytes,
    require_room_for_columns,
    texts,
)
from gtasep_mpi.storage.records import decode_scalars, whole_header
from gtasep_mpi.storage.shares import in_chunks
from gtasep_mpi.storage.writer import Draft, Layout


def save(results: Results, name: str, overwrite: bool) -> None:
    path = Path(os.path.realpath(expanded(name)))
    if files.exists(f"{path}.journal"):
        raise InputError(f"{name} belongs to an unfinished run; choose another name")
    if (found := files.status(path)) and not (overwrite and stat.S_ISREG(found.st_mode)):
        raise InputError(f"{name} exists; choose another name, or pass overwrite=True")
    if not len(results):
        raise InputError("there are no points to save")
    require_room_for_columns(catalogue_of(results))
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write(results, draft)
        hold_what_was_loaded_from(path)
        files.replace(draft, path, require_claim=lambda: None)  # No job is at work on it.
    except OSError as error:
        raise files.cannot_write(path, error) from None
    finally:
        files.discard_draft(draft)


def _write(results: Results, draft: Path) -> None:
    points, catalogue = list(results), catalogue_of(results)
    records, curves = _records(points, catalogue), curves_in(results, catalogue)
    kinds, own = datasets(catalogue, curves), texts(results.config, catalogue)
    starts = _starts(points, curves, map(len, records))
    facts = attributes(catalogue, own, False) | ({} if results.complete else {"complete": False})
    layout = Layout(str(draft), False, facts, own, given_bonds(results), kinds, starts[-1])
    pieces: list[read_back.Piece] = []
    with contextlib.closing(Draft(layout)) as file:
        file.create()
        pairs = zip(_tables(points, curves, starts), records, strict=True)
        contents = (item for tables, raw in pairs for item in (*tables.items(), ("records", raw)))
        for chunk in in_chunks(contents, starts[0], kinds):
            file.put(chunk)
            pieces += read_back.pieces_of(chunk, layout)
        _add_streams(file, "pooled", points)
        _add_runs(file, points, catalogue)
    spans = read_back.spans_of(pieces, layout, file.added)
    if spans is None or not all(read_back.are_sound(spans, layout.path)):
        raise OSError(files.UNSOUND)


def _records(points: Sequence[PointResult], catalogue: Catalogue) -> list[bytes]:
    """The records to save with each row. A point's chains can go on only if all its rows are."""
    if not catalogue.kind.axes:
        return list(map(records_of, points))
    tables = KindTables.of(catalogue.kind)
    rows, found = Counter(map(model_point, points)), []
    for point in points:
        saved = rows.pop(model_point(point), 0)
        found.append(own := records_of(point) if saved else b"")
        if own and saved < tables.rows_in(decode_scalars(own, whole_header(own))):
            return [b""] * len(points)
    return found


def _add_runs(file: Draft, points: Sequence[PointResult], catalogue: Catalogue) -> None:
    """Add the single runs of the pooled points to the file."""
    owned = [(row, run) for row, x in enumerate(points) if x.runs[1:] for run in x.runs]
    if not (runs := [run for _, run in owned]):
        return
    runs = [with_catalogue(run, catalogue) for run in runs]
    curves = [x for x in catalogue.curves.values() if any(holds_curve(run, x.name) for run in runs)]
    tables = list(_tables(runs, curves, _starts(runs, curves, itertools.repeat(0))))
    for name in tables[0]:
        content = b"".join(own[name] for own in tables)
        file.add(f"runs/{name}", np.frombuffer(content, datasets(catalogue, curves)[name]))
    file.add("runs/owners", np.array([row for row, _ in owned], "<i8"))
    _add_streams(file, "runs/pooled", runs)


def _starts(
    points: Sequence[PointResult], curves: Sequence[Curve], record_sizes: Iterable[int]
) -> list[list[int]]:
    """The row of each dataset at which each point starts, and at last the datasets' lengths."""
    sizes = [
        [1, 1, x.replicas, rows_for_curves(row_of(x), curves), size]
        for x, size in zip(points, record_sizes, strict=False)
    ]
    return list(np.cumsum([[0] * len(sizes[0]), *sizes], axis=0).tolist())


def _tables(
    points: Sequence[PointResult], curves: Sequence[Curve], starts: list[list[int]]
) -> Iterator[dict[str, bytes]]:
    """Yield each point's bytes by dataset, with NaN for any of these curves that it lacks."""
    for point, start in zip(points, starts, strict=False):
        row, replicas, own = tables_of(point)
        own = resized(own, curve_row(curves), rows_for_curves(row, curves))
        yield point_bytes(start, row, replicas, own)


def _add_streams(file: Draft, name: str, points: Sequence[PointResult]) -> None:
    rows = [(row, stream) for row, x in enumerate(points) for stream in sorted(pooled_streams(x))]
    if rows:
        file.add(name, np.array(rows, [("point", "<i8"), ("stream", "<i8")]))
