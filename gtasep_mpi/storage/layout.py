"""What a result file holds. See docs/file-format.md."""

from __future__ import annotations

import contextlib
import importlib.metadata
import io
import json
import platform
import zlib
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import Curve
from gtasep_mpi.model.parameters import PARAMETERS
from gtasep_mpi.statistics.columns import Table, curve_row, point_row, replica_row
from gtasep_mpi.storage import FORMAT_VERSION
from gtasep_mpi.version import __version__

FORMAT_NAME = b"gtasep-mpi"
_ALWAYS_FIT = 100  # observables

# A row a point: where its rows start in /replicas and /curves, and the CRC-32 of its rows in each.
INDEX_ROW = np.dtype(
    [
        *[("replicas_start", "<i8"), ("curves_start", "<i8")],
        *[("points_crc", "<u4"), ("replicas_crc", "<u4"), ("curves_crc", "<u4")],
    ]
)


def checksum(rows: Any) -> int:
    return zlib.crc32(rows.tobytes())


def row_checksums(table: Table) -> list[int]:
    return list(map(zlib.crc32, table.view(np.uint8).reshape(len(table), table.itemsize)))  # type: ignore[arg-type]


def point_bytes(
    starts: Sequence[int], row: Any, replicas: Table, curves: Table
) -> dict[str, bytes]:
    """A point's bytes in each dataset but the records. `starts` are its first row in each."""
    index = np.array([(*starts[2:4], *map(checksum, (row, replicas, curves)))], INDEX_ROW)
    found = {"points": row, "index": index, "replicas": replicas, "curves": curves}
    return {name: table.tobytes() for name, table in found.items()}


def datasets(catalogue: Catalogue, curves: Sequence[Curve]) -> dict[str, np.dtype[Any]]:
    """The row type of each dataset. Every list with an item for each dataset has this order."""
    return {
        "points": point_row(catalogue),
        "index": INDEX_ROW,
        "replicas": replica_row(catalogue),
        "curves": curve_row(curves),
        "records": np.dtype(np.uint8),
    }


def require_room_for_columns(catalogue: Catalogue) -> None:
    """Refuse more columns than HDF5 can describe in a table's header, of at most 64 KB."""
    if len(catalogue.own) < _ALWAYS_FIT:
        return
    try:
        with h5py.File(io.BytesIO(), "w") as file:
            for name, row in datasets(catalogue, list(catalogue.curves.values())).items():
                file.create_dataset(name, (0,), row)
    except (ValueError, OSError, RuntimeError):
        raise InputError(
            f"a result file has no room for the columns of {len(catalogue.own)} observables; let "
            "one function return a row of values for each configuration, which makes a curve"
        ) from None


def texts(config: str, catalogue: Catalogue) -> dict[str, bytes]:
    """The datasets that hold one text each."""
    found = {"config": config.encode(), "user_code": catalogue.to_json().encode()}
    return {name: text for name, text in found.items() if text or name == "config"}


def attributes(catalogue: Catalogue, texts: dict[str, bytes], parallel: bool) -> dict[str, Any]:
    versions = {"gtasep-mpi": __version__, "python": platform.python_version()}
    versions["hdf5"] = h5py.version.hdf5_version
    for library in ("numpy", "numba", "h5py", "mpi4py", "scipy"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    # Strings of fixed length, because the mpio driver cannot write others.
    return {
        "format": np.bytes_(FORMAT_NAME),
        "format_version": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "needs": np.bytes_(" ".join(catalogue.needs)),
        "parameters": np.bytes_(" ".join(PARAMETERS)),
        **{f"{name}_crc": zlib.crc32(text) for name, text in texts.items()},
        "versions": np.bytes_(json.dumps(versions)),
        "driver": np.bytes_("mpio" if parallel else "serial"),
    }
