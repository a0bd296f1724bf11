"""The key `bonds`: a list, or the path of a file."""

from __future__ import annotations

import os
from collections.abc import Callable

from gtasep_mpi.config.document import Value, parse_document
from gtasep_mpi.config.own_code import names_a_function
from gtasep_mpi.config.paths import expanded
from gtasep_mpi.config.tables.rates import BondsRead, read_bonds
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.bonds import Bonds, checked_bonds, objection_to_bond


def bonds_of(
    value: Value, stored: Callable[[], tuple[str, Bonds | None]], are_rates: bool
) -> BondsRead:
    """Read the key `bonds`.

    `stored` gives a run's config and bonds, which stand in if the file that it named is gone.
    """
    if value.is_mapping:
        raise value.error("write a function of bonds as FILE:NAME, with no space after the colon")
    if value.is_list:
        for item in (items := value.items()):
            if objection := objection_to_bond(float(item.number()), are_rates):
                raise item.error(f"bonds: {item.text()} {objection}")
        values = [float(item.number()) for item in items]
        return BondsRead(checked_bonds("bonds", values, are_rates), "")
    path = expanded(value.text())
    try:
        return read_bonds(path, are_rates)
    except InputError:
        if path.endswith(".py"):
            raise value.error("name the function that gives the bonds, as FILE:NAME") from None
        raise
    except OSError as error:
        config, bonds = stored() if isinstance(error, FileNotFoundError) else ("", None)
        if bonds and os.path.normpath(bonds_file_in(config)) == os.path.normpath(value.text()):
            note = f"{path} is missing, so the bonds that are stored with the run are used"
            return BondsRead(bonds, note)
        raise value.error(f"cannot read bonds = {path}: {error.strerror}") from None


def bonds_file_in(config: str) -> str:
    """The path of a config's file of bonds, as it is spelled there; nothing if it has none."""
    value = parse_document(config, None).field("bonds")
    is_a_file = value and not value.is_list and not names_a_function("bonds", value.text())
    return value.text() if value and is_a_file else ""
