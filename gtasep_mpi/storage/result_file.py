"""The layout of the HDF5 result file, and reading it. See docs/file-format.md."""

from __future__ import annotations

import contextlib
import functools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gtasep_mpi.config.parse import method_in
from gtasep_mpi.errors import GtasepError, InputError, StorageError
from gtasep_mpi.results import Details, Results
from gtasep_mpi.statistics.tables import Table, from_format_1
from gtasep_mpi.storage import FORMAT_VERSION

FORMAT_NAME = b"gtasep-mpi"

# A row a point: where its rows start in /replicas and /curves, and the CRC-32 of its rows in each.
INDEX_ROW = np.dtype(
    [
        *[("replicas_start", "<i8"), ("curves_start", "<i8")],
        *[("points_crc", "<u4"), ("replicas_crc", "<u4"), ("curves_crc", "<u4")],
    ]
)


def checksum(rows: Any) -> int:
    return zlib.crc32(rows.tobytes())


def damaged(path: Path, cause: object) -> StorageError:
    return StorageError(
        f"{path} is damaged ({cause}). It has not been changed; restore it from a copy, or move it "
        "away and run the sweep again"
    )


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; it needs a newer gtasep-mpi")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            is_hdf5 = raw.read(4) == b"\x89HDF"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    foreign = InputError(f"{path} exists and is not a gtasep result file; it has not been changed")
    if not is_hdf5:
        raise foreign
    try:
        # The file is never changed in place, and HDF5's locks fail on network file systems.
        with h5py.File(path, "r", locking=False) as file:
            if not np.array_equal(file.attrs.get("format"), FORMAT_NAME):
                raise foreign
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except GtasepError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise damaged(path, error) from None


def _config(file: Any) -> str:
    text = bytes(file["config"][()])
    if zlib.crc32(text) != file.attrs["config_crc"]:
        raise ValueError("wrong checksum of the config")
    return text.decode()


def read_continuation(path: Path) -> tuple[str, int, int, int]:
    """The config text, the stream version, and the bytes of the file at which the records lie."""
    with _opened(path) as file:
        start = file["records"].id.get_offset()
        if start is None:
            raise InputError(
                f"{path} has been repacked, so it can be read but not continued; "
                "undo that with h5repack -f NONE -l CONTI"
            )
        return _config(file), int(file.attrs["stream_version"]), start, start + file["records"].size


def read_results(path: Path) -> Results:
    path = path.absolute()
    with _opened(path) as file:
        rows, index, config = file["points"][()], file["index"][()], _config(file)
        if [checksum(row) for row in rows] != index["points_crc"].tolist():
            raise ValueError("wrong checksum in /points")
        if file.attrs["format_version"] == 1:
            rows = from_format_1(rows, method_in(config))

    def part(name: str, number: int, count: int) -> Table:
        start = index[f"{name}_start"][number]
        with _opened(path) as file:
            found: Table = file[name][start : start + count]
        if checksum(found) != index[f"{name}_crc"][number]:
            raise StorageError(
                f"{path}: wrong checksum in /{name}; if a run has extended the file since it was "
                "loaded, load it again, and otherwise it is damaged"
            )
        return found

    details = Details(
        functools.cache(lambda number: part("replicas", number, rows["replicas"][number])),
        lambda number: part("curves", number, rows["L"][number] + 1),
    )
    return Results(rows, np.arange(len(rows)), details, config, True)
