"""Paths that no shell has seen."""

from __future__ import annotations

import os
import re

from gtasep_mpi.errors import InputError

VARIABLE = re.compile(r"\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})", re.ASCII)


def expanded(path: str) -> str:
    """With ~, $NAME and ${NAME} replaced, and $$ for $. Work stored under the very name wins."""

    def value_of(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if name and not os.environ.get(name):
            raise InputError(f"{path}: the variable {name} is not set (write $$ for a dollar sign)")
        return os.environ[name] if name else "$"

    literal = os.path.expanduser(path)
    if os.path.exists(literal) or os.path.exists(f"{literal}.journal"):
        return literal
    return os.path.expanduser(VARIABLE.sub(value_of, path))
