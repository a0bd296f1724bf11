"""Paths that no shell has seen."""

from __future__ import annotations

import os
import re

from gtasep_mpi.errors import InputError

VARIABLE = re.compile(r"\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})", re.ASCII)


def expanded(path: str) -> str:
    """The path with ~, $NAME and ${NAME} replaced, and $$ for $.

    If work is stored under the very name, that is kept.
    """

    def value_of(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if name and not os.environ.get(name):
            raise InputError(f"{path}: the variable {name} is not set (write $$ for a dollar sign)")
        return os.environ[name] if name else "$"

    literal = os.path.expanduser(path)
    if "$" in path and any(map(_exists, (literal, f"{literal}.journal"))):
        return literal
    return os.path.expanduser(VARIABLE.sub(value_of, path))


def _exists(path: str) -> bool:
    """Whether a path exists. A failing disk raises, lest it send a run to another output."""
    try:
        os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return True
