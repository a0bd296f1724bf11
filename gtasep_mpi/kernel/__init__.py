"""The compiled step of the paper's model, and the compiled counting that all models share."""

from pathlib import Path

# Replicas in a block: one to each 64-bit lane of a 512-bit vector.
LANES = 8

# Blocks that are updated side by side when they share noise.
TILE = 4

# Changes whenever the same seed would give other random bits, which makes stored chains
# impossible to continue.
STREAM_VERSION = 1


def source_stamps() -> list[tuple[Path, int]]:
    """The files from which stored machine code is made, each with the time of its last change.

    They are those of this folder, and `compiled.py` or `compiled/` in that of each kind of run and
    form of rule.
    """
    package = Path(__file__).parent.parent
    patterns = ("kernel/*.py", "*/*/compiled.py", "*/*/compiled/*.py")
    sources = [path for pattern in patterns for path in package.glob(pattern)]
    return [(path, path.stat().st_mtime_ns) for path in sorted(sources)]


# Taken before any module of the kernel is read, to tell whether the files are what was loaded.
STAMPS_AT_IMPORT = source_stamps()
