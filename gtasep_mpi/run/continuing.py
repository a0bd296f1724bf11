"""Joining a config to the work that its output holds already."""

from __future__ import annotations

import operator
from dataclasses import replace

from gtasep_mpi.config.cataloguing import with_noise_keys
from gtasep_mpi.config.drawing import with_stored_bonds
from gtasep_mpi.config.growing import with_what_was_added
from gtasep_mpi.config.parse import with_the_ranges_of
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel import STREAM_VERSION
from gtasep_mpi.plan.conflicts import find_conflict
from gtasep_mpi.storage.layout import require_room_for_columns
from gtasep_mpi.storage.workspace import Contents, Holding, ShareOut, Workspace


def work_for(
    sweep: Sweep, workspace: Workspace, same_code: bool = False, share_out: ShareOut = operator.call
) -> tuple[Sweep, Contents]:
    """The sweep to run for a config, and the stored work that it continues.

    The sweep keeps the points and steps that `locate` has added to this output. With `same_code`,
    the user says that changed code gives what the stored code gave.
    """
    require_room_for_columns(sweep.method.catalogue)
    contents = workspace.contents(share_out)
    if latest := contents.journalled or contents.written:
        sweep = with_what_was_added(with_the_ranges_of(latest.sweep, sweep), latest.sweep)
    for holding in filter(None, (contents.written, contents.journalled)):
        catalogue = sweep.method.catalogue.continuing(holding.sweep.method.catalogue, same_code)
        sweep = replace(sweep, method=replace(sweep.method, catalogue=catalogue))
        sweep = _with_the_bonds_of(holding, sweep)
        conflict = find_conflict(holding.sweep, holding.work, sweep)
        if holding.stream_version != STREAM_VERSION:
            conflict = "it was made with other random streams, by another version of gtasep-mpi"
        if conflict:
            raise InputError(
                f"{workspace.output} holds work that this config cannot continue: {conflict}. "
                f"Choose another --output, or remove {workspace.file.name} and "
                f"{workspace.folder.name}"
            )
    return sweep, contents


def _with_the_bonds_of(holding: Holding, sweep: Sweep) -> Sweep:
    kept = with_stored_bonds(sweep, holding.work, holding.sweep.bonds)
    if kept is sweep:
        return sweep
    note = (
        "the function now gives other bonds than it gave, as with another version of NumPy; the "
        "realizations that have begun keep their stored bonds"
    )
    return with_noise_keys(replace(kept, notes_on_stored_work=(note,)))
