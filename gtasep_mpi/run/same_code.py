"""Before any work: do the user's functions do the same on every rank?

The other ranks run the very text that rank 0 read, but what that imports or reads may differ.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from functools import partial

from gtasep_mpi.config.cataloguing import catalogue_of
from gtasep_mpi.config.sweep import Effort, Procedure, Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.run.errands import shared_out
from gtasep_mpi.run.mpi.world import World


def check_code(world: World, sweep: Sweep) -> None:
    if sweep.code and world.size > 1:
        first = dict(itertools.islice(sweep.efforts.items(), 1))
        check = partial(_check_here, procedure=sweep.procedure, efforts=first)
        shared_out(world, check, range(world.size))


def _check_here(
    ranks: Sequence[int], procedure: Procedure, efforts: dict[Point, Effort]
) -> list[None]:
    if not ranks[0]:
        return []
    where = f"rank {ranks[0]} on {os.uname().nodename}"
    try:
        here, _ = catalogue_of(procedure.code, efforts, procedure.method.catalogue)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if change := procedure.method.catalogue.changed_in(here):
        raise InputError(
            f"{where} has other code for {change.what} than rank 0: {change.how}. A module or a "
            "file that it reads differs there, or is random"
        )
    return []
