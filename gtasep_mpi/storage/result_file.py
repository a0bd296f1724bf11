"""Reading the HDF5 result file."""

from __future__ import annotations

import contextlib
import errno
import functools
import traceback
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from gtasep_mpi.errors import GtasepError, InputError, StorageError
from gtasep_mpi.model.bonds import Bonds
from gtasep_mpi.model.catalogue import Catalogue, catalogue_from, known_features
from gtasep_mpi.model.drawn_bonds import DRAWN_BONDS, bonds_by_digest
from gtasep_mpi.model.parameters import PARAMETERS
from gtasep_mpi.plan.tasks import StoredWork
from gtasep_mpi.results import Details, PointResult, Results
from gtasep_mpi.results.parts import with_runs
from gtasep_mpi.statistics.columns import Table, point_of, point_row, replica_row, widened
from gtasep_mpi.storage import FORMAT_VERSION, files, scan
from gtasep_mpi.storage.fetching import FromFile
from gtasep_mpi.storage.later_scalars import fill_in_scalars
from gtasep_mpi.storage.layout import FORMAT_NAME, checksum, row_checksums
from gtasep_mpi.storage.older.points import fill_in_format_1
from gtasep_mpi.storage.records import counts_in
from gtasep_mpi.storage.saving import save
from gtasep_mpi.storage.source import Source


def damaged(path: Path, cause: object) -> StorageError:
    return StorageError(
        f"{path} is damaged ({cause}). It has not been changed; restore it from a copy, or move it "
        "away and run the sweep again"
    )


def check_version(path: Path, version: int, needs: Iterable[str]) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; it needs a newer gtasep-mpi")
    if unknown := set(needs) - known_features():
        raise InputError(f"{path} holds {min(unknown)}; it needs a newer gtasep-mpi")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    foreign = InputError(f"{path} exists and is not a gtasep result file; it has not been changed")
    try:
        with path.open("rb") as raw:
            if raw.read(4) != b"\x89HDF":
                raise foreign
            # Through a Python file, HDF5 takes no lock and does not mind who else has it open.
            with h5py.File(raw, "r") as file:
                if not np.array_equal(file.attrs.get("format"), FORMAT_NAME):
                    raise foreign
                needs = file.attrs.get("needs", b"").decode().split()
                check_version(path, int(file.attrs["format_version"]), needs)
                # Without it, points that differ in it would pass for one.
                for name in set(file.attrs.get("parameters", b"").decode().split()) - {*PARAMETERS}:
                    raise InputError(f"{path} has the parameter {name}, which this version lacks")
                yield file
    except GtasepError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise files.cannot_read(path, error) from None
        if isinstance(error, KeyError) and not _comes_from_h5py(error):
            raise  # A fault of this program, and no reason to distrust the file.
        raise damaged(path, error) from None


def _comes_from_h5py(error: Exception) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return str(frame.f_globals.get("__name__")).startswith("h5py")


def _text(file: Any, name: str) -> str:
    text = bytes(file[name][()])
    if zlib.crc32(text) != file.attrs[f"{name}_crc"]:
        raise ValueError(f"wrong checksum of the {name}")
    return text.decode()


def _catalogue(file: Any) -> Catalogue:
    return catalogue_from(_text(file, "user_code") if "user_code_crc" in file.attrs else "")


def read_config(path: Path) -> str:
    with _opened(path) as file:
        return _text(file, "config")


def read_bonds(path: Path) -> Bonds | None:
    with _opened(path) as file:
        return _bonds(file)


def _bonds(file: Any) -> Bonds | None:
    if "bonds" not in file:
        return None
    bonds = Bonds.of(file["bonds"][()].tobytes())
    if DRAWN_BONDS.encode() in file.attrs.get("needs", b"").split():
        digests = set(file["points"].fields("bonds_digest")[()].tolist()) - {0}
        is_sound = digests <= bonds_by_digest(bonds.values).keys()
    else:
        is_sound = bonds == file["points"][0]["bonds_digest"]
    if not is_sound:
        raise ValueError("wrong checksum of the bonds")
    return bonds


class Continuation(NamedTuple):
    config: str
    catalogue: Catalogue
    stream_version: int
    is_complete: bool
    records: tuple[int, int]  # the bytes of the file at which they start and end


def read_continuation(path: Path) -> Continuation:
    with _opened(path) as file:
        start = file["records"].id.get_offset()
        if not file["records"].size:
            raise InputError(
                f"{path} holds results without their chains, so it cannot be continued"
            )
        if start is None:
            raise InputError(
                f"{path} has been repacked, so it can be read but not continued; "
                "undo that with h5repack -f NONE -l CONTI"
            )
        records = start, start + file["records"].size
        config, streams = _text(file, "config"), int(file.attrs["stream_version"])
        return Continuation(config, _catalogue(file), streams, _is_complete(file), records)


def _is_complete(file: Any) -> bool:
    return bool(file.attrs.get("complete", True))


def read_results(path: Path) -> Results:
    path = path.absolute()
    with _opened(path) as file:
        results, owners = _results_in(file, path, "/"), defaultdict[int, list[PointResult]](list)
        if "runs" not in file:
            return results
        runs = _results_in(file, path, "/runs/")
        for row, run in zip(file["runs/owners"][()].tolist(), runs, strict=True):
            owners[row].append(run)
    return with_runs(results, owners.__getitem__)


def _results_in(file: Any, path: Path, folder: str) -> Results:
    """The results in one group of a result file."""
    group = file[folder]
    rows, index, config = group["points"][()], group["index"][()], _text(file, "config")
    if row_checksums(rows) != index["points_crc"].tolist():
        raise ValueError(f"wrong checksum in {folder}points")
    catalogue = _catalogue(file)
    rows = widened(rows, point_row(catalogue))
    if file.attrs["format_version"] == 1:
        fill_in_format_1(rows, config)
    try:
        later = fill_in_scalars(rows, file["records"], catalogue)
    except ValueError:
        later = {}
        warnings.warn(f"{path} has a damaged record, so it may lack newer scalars", stacklevel=2)
    bonds = _bonds(file)
    pooled: dict[int, frozenset[int]] = {}
    for number, stream in group["pooled"][()].tolist() if "pooled" in group else ():
        pooled[number] = pooled.get(number, frozenset()) | {stream}
    places = {
        name: (group[name].id.get_offset(), group[name].dtype) for name in ("replicas", "curves")
    }
    curve_lengths = np.diff(index["curves_start"], append=len(group["curves"]))
    continues = file["records"].size and file["records"].id.get_offset() is not None

    @functools.cache
    def stored_work() -> StoredWork:
        work: StoredWork = {}
        scan.scan_range(path, work, *read_continuation(path).records)
        return work

    def records(number: int) -> bytes:
        part("replicas", number, rows["replicas"][number])  # Fails if the file is another by now.
        blocks = stored_work()[point_of(rows[number], catalogue)]
        return b"".join(Source().records([blocks[block] for block in sorted(blocks)]))

    def part(name: str, number: int, count: int) -> Table:
        start = index[f"{name}_start"][number]
        offset, kind = places[name]
        found: Table = np.zeros(0, kind)
        if offset is not None:  # Ten times as fast as opening the file with HDF5.
            with contextlib.suppress(OSError, ValueError):
                found = np.fromfile(path, kind, count, offset=offset + start * kind.itemsize)
        if len(found) != count:
            with _opened(path) as again:
                found = again[folder + name][start : start + count]
        if checksum(found) != index[f"{name}_crc"][number]:
            raise StorageError(
                f"{path}: wrong checksum in {folder}{name}; if a run has extended the file since "
                "it was loaded, load it again, and otherwise it is damaged"
            )
        return found

    @functools.cache
    def replicas(number: int) -> Table:
        found = widened(part("replicas", number, rows["replicas"][number]), replica_row(catalogue))
        if number in later:
            found[list(later[number].dtype.names or ())] = later[number]
        return found

    details = Details(
        FromFile(path, len(rows), replicas),
        FromFile(path, len(rows), lambda n: part("curves", n, curve_lengths[n])),
        FromFile(path, len(rows), records) if continues else None,
        pooled,
        save,
        bonds.values if bonds else b"",
        catalogue=catalogue,
        counts_in=counts_in,
    )
    return Results(rows, np.arange(len(rows)), details, config, _is_complete(file))
