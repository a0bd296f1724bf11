"""The simulation itself. It knows nothing of MPI, configs or result files."""

from pathlib import Path

# Replicas in a block: one to each 64-bit lane of a 512-bit vector.
LANES = 8

# Blocks that are updated side by side when they share noise.
TILE = 4

# Changes whenever the same seed would give other random bits, which makes stored chains
# impossible to continue.
STREAM_VERSION = 1


def source_stamps() -> list[tuple[Path, int]]:
    return [(path, path.stat().st_mtime_ns) for path in sorted(Path(__file__).parent.glob("*.py"))]


# Taken before any module of the kernel is read, to tell whether the files are what was loaded.
STAMPS_AT_IMPORT = source_stamps()
