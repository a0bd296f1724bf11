"""`Results.save`."""

from __future__ import annotations

import contextlib
import itertools
import os
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from gtasep_mpi.config.paths import expanded
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.observables import CURVES
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import given_bonds, holds_curve, pooled_streams, records_of, tables_of
from gtasep_mpi.statistics.columns import curve_row, curves_in, widened
from gtasep_mpi.storage import files, read_back
from gtasep_mpi.storage.fetching import hold_what_was_loaded_from
from gtasep_mpi.storage.layout import attributes, datasets, point_bytes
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
    points, config = list(results), results.config.encode()
    records = list(map(records_of, points))
    kinds = datasets(names := curves_in(results))
    starts = _starts(points, names, map(len, records))
    facts = attributes(config, False) | ({} if results.complete else {"complete": False})
    layout = Layout(str(draft), False, facts, config, given_bonds(results), kinds, starts[-1])
    pieces: list[read_back.Piece] = []
    with contextlib.closing(Draft(layout)) as file:
        file.create()
        pairs = zip(_tables(points, names, starts), records, strict=True)
        contents = (item for tables, raw in pairs for item in (*tables.items(), ("records", raw)))
        for chunk in in_chunks(contents, starts[0], kinds):
            file.put(chunk)
            pieces += read_back.pieces_of(chunk, layout)
        _add_streams(file, "pooled", points)
        _add_runs(file, points)
    spans = read_back.spans_of(pieces, layout, file.added)
    if spans is None or not all(read_back.are_sound(spans, layout.path)):
        raise OSError(files.UNSOUND)


def _add_runs(file: Draft, points: Sequence[PointResult]) -> None:
    """Those of the points that combine several."""
    owned = [(row, run) for row, x in enumerate(points) if x.runs[1:] for run in x.runs]
    if not (runs := [run for _, run in owned]):
        return
    names = tuple(name for name in CURVES if any(holds_curve(run, name) for run in runs))
    tables = list(_tables(runs, names, _starts(runs, names, itertools.repeat(0))))
    for name in tables[0]:
        content = b"".join(own[name] for own in tables)
        file.add(f"runs/{name}", np.frombuffer(content, datasets(names)[name]))
    file.add("runs/owners", np.array([row for row, _ in owned], "<i8"))
    _add_streams(file, "runs/pooled", runs)


def _starts(
    points: Sequence[PointResult], names: tuple[str, ...], record_sizes: Iterable[int]
) -> list[list[int]]:
    """The row of each dataset at which each point starts, and at last the datasets' lengths."""
    sizes = [
        [1, 1, x.replicas, (x.L + 1) * bool(names), size]
        for x, size in zip(points, record_sizes, strict=False)
    ]
    return list(np.cumsum([[0] * len(sizes[0]), *sizes], axis=0).tolist())


def _tables(
    points: Sequence[PointResult], names: tuple[str, ...], starts: list[list[int]]
) -> Iterator[dict[str, bytes]]:
    """With the curves of these names."""
    for point, start in zip(points, starts, strict=False):
        row, replicas, curves = tables_of(point)
        if not curves_in(row):  # Beside points that have curves, it gets rows of NaN.
            curves = np.zeros((point.L + 1) * bool(names), [])
        yield point_bytes(start, row, replicas, widened(curves, curve_row(names)))


def _add_streams(file: Draft, name: str, points: Sequence[PointResult]) -> None:
    rows = [(row, stream) for row, x in enumerate(points) for stream in sorted(pooled_streams(x))]
    if rows:
        file.add(name, np.array(rows, [("point", "<i8"), ("stream", "<i8")]))
