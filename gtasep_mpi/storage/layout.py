"""What a result file holds. See docs/file-format.md."""

from __future__ import annotations

import contextlib
import importlib.metadata
import json
import platform
import zlib
from typing import Any

import h5py
import numpy as np

from gtasep_mpi import __version__
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.statistics import tables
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


def datasets(correlations: int) -> dict[str, np.dtype[Any]]:
    """Every list that has an item a dataset follows this order."""
    return {
        "points": tables.POINT_ROW,
        "index": INDEX_ROW,
        "replicas": tables.REPLICA_ROW,
        "curves": tables.curve_row(correlations),
        "records": np.dtype(np.uint8),
    }


def attributes(config: bytes, parallel: bool) -> dict[str, Any]:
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
        "config_crc": zlib.crc32(config),
        "versions": np.bytes_(json.dumps(versions)),
        "driver": np.bytes_("mpio" if parallel else "serial"),
    }
