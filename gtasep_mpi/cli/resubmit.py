"""`--resubmit-after`: whether a batch script should submit another job."""

from __future__ import annotations

import contextlib
import json
import sys
from argparse import Namespace

from gtasep_mpi.cli.run import open_sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.storage import files

MOST_BARREN_JOBS = 3


def decide(options: Namespace) -> int:
    if options.resubmit_after in (0, InputError.exit_code):
        return 1
    _, workspace = open_sweep(options)
    # Some launchers also exit 1 when a rank was killed, but then the lock is left behind.
    if options.resubmit_after == 1 and not files.exists(workspace.lock):
        return 1
    work = workspace.contents().work()
    saved = sum(stored.clock for blocks in work.values() for stored in blocks.values())
    before, barren = 0, 0
    with contextlib.suppress(OSError, ValueError, TypeError):
        before, barren = json.loads(workspace.rounds.read_bytes())
    barren = barren + 1 if saved == before else 0
    workspace.folder.mkdir(parents=True, exist_ok=True)
    workspace.rounds.write_text(json.dumps([saved, barren % MOST_BARREN_JOBS]))
    if barren == MOST_BARREN_JOBS:
        print(f"{barren} jobs in a row saved no work, so no more are submitted.", file=sys.stderr)
        return 1
    return 0
