"""The key `bonds`: a list, or the path of a file."""

from __future__ import annotations

from collections.abc import Callable

from gtasep_mpi.config.bonds_file import read_bonds
from gtasep_mpi.config.document import Value
from gtasep_mpi.config.paths import expanded
from gtasep_mpi.model.bonds import Bonds, checked_bonds, objection_to_bond


def bonds_of(value: Value, stored: Callable[[], Bonds | None]) -> tuple[Bonds, str]:
    """And a note for the user. Values that are `stored` stand in for a file that is gone."""
    if value.is_list:
        for item in (items := value.items()):
            if objection := objection_to_bond(float(item.number())):
                raise item.error(f"bonds: {item.text()} {objection}")
        return checked_bonds("bonds", [float(item.number()) for item in items]), ""
    path = expanded(value.text())
    try:
        return read_bonds(path)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and (bonds := stored()):
            return bonds, f"{path} is missing, so the bonds that are stored with the run are used"
        raise value.error(f"cannot read bonds = {path}: {error.strerror}") from None
