"""Journals follow the work that is live, and can be read while they are compacted."""

import math
import os
import re
import time

import h5py
import numpy as np
import pytest
from programs import SMALL, contents, wait_for

from gtasep_mpi import load
from gtasep_mpi.storage import reader, scan

LONG_CHAIN = SMALL | {"p_m": 0.9, "L": 100_000, "alpha": 0.3, "replicas": 8, "measure_every": 100}
MANY_STAGES = SMALL | {
    "L": 1000,
    "alpha": {"start": 0.05, "stop": 1, "num": 20},
    "warmup": "auto",
    "steps": 100,
    "target_error": {"current": 4e-4},
    "measure_every": 100,
}
TINY_SEGMENTS = (
    "from gtasep_mpi.plan import compaction\nfrom gtasep_mpi.storage import journal\n"
    "journal.SEGMENT_BYTES = compaction.LEAST_GROWTH = 20_000\n"
)


@pytest.mark.slow
def test_checkpoints_replace_each_other_and_take_the_room_that_was_forecast(sweeper):
    checkpoints = int(os.environ.get("CHECKPOINTS", 40))
    config = LONG_CHAIN | {"warmup": 0, "steps": 400 * checkpoints}
    forecast = 1e6 * float(re.search(r"(\S+) MB of journals", sweeper.run(config, "--dry-run"))[1])
    # Slices of at most 300 steps, each followed by a checkpoint, however fast the machine is.
    program = sweeper.sabotaged(
        "from gtasep_mpi.run.bundle import Bundle\n"
        "advance = Bundle.advance\n"
        "def slice(self, seconds): self._words = 300 * 1563; return advance(self, seconds)\n"
        "Bundle.advance = slice"
    )
    seen, peak = set(), 0
    for enough in (checkpoints / 3, checkpoints / 2, math.inf):
        process = sweeper.start(config, "--checkpoint-every", "1e-9", program=program)
        while len(seen) < enough and process.poll() is None:
            sizes = sweeper.journals()
            seen, peak = seen | set(sizes), max(peak, sum(sizes.values()))
            time.sleep(0.001)
        sweeper.kill(process)
    with h5py.File(sweeper.output) as file:
        one = len(file["records"])
    print(f"{len(seen)} checkpoints of {one} bytes: a peak of {peak}, and a forecast of {forecast}")
    assert len(seen) >= checkpoints
    assert peak <= 3 * one and peak / 2 < forecast < 2 * peak


@pytest.mark.slow
def test_stages_leave_little_behind_and_readers_follow_the_records_that_move(sweeper):
    sweeper.run(MANY_STAGES)
    final, expected = load(sweeper.output), contents(sweeper.output)
    profiles = {str(point): point.profile for point in final}
    sweeper.output.unlink()
    keep = TINY_SEGMENTS + "from gtasep_mpi.run import driver\ndriver.write_result = fail"
    process = sweeper.start(MANY_STAGES, program=sweeper.sabotaged(keep))
    wait_for(sweeper.journals)
    early = []
    while process.poll() is None:
        early += list(load(sweeper.output))[:3]
    sweeper.finish(process, 1)
    live = reader.Workspace(sweeper.output).contents().work().values()
    assert sum(sweeper.journals().values()) < 1.8 * sum(s.size for b in live for s in b.values())
    sweeper.run(MANY_STAGES)
    assert contents(sweeper.output) == expected and early
    assert all(np.array_equal(point.profile, profiles[str(point)]) for point in early[::7])


def test_status_reads_no_body_of_a_sealed_record(sweeper, monkeypatch):
    code = TINY_SEGMENTS + "from gtasep_mpi.run import driver\ndriver.write_result = fail"
    config = LONG_CHAIN | {"L": 10_000, "alpha": [0.3, 0.4], "warmup": 0, "steps": 20_000}
    sweeper.run(config, program=sweeper.sabotaged(code), expect=1)
    monkeypatch.setattr(scan.records, "is_whole", None)
    monkeypatch.setattr(scan.records, "decode_block", None)
    assert reader.status(sweeper.output).finished_points == len(load(sweeper.output)) == 2
