"""Workers decide for the points that they hold, and rank 0 reads no counts."""

import contextlib
import queue
import threading

import pytest
from programs import SMALL, contents

from gtasep_mpi import simulate
from gtasep_mpi.config.sweep import Method, Procedure
from gtasep_mpi.plan import scheduler, tasks
from gtasep_mpi.run.mpi.watchdog import Watchdog
from gtasep_mpi.run.threads import WorkerThreads
from gtasep_mpi.storage import records
from gtasep_mpi.storage.source import Source

ADAPTIVE = SMALL | {
    "alpha": [0.1, 0.3, 0.5, 0.7, 0.9],
    "replicas": 32,
    "warmup": "auto",
    "steps": 500,
    "target_error": {"current": 1e-3},
    "noise": "shared",
    "estimator": "controlled",
}
# Every block goes out by itself, and every verdict comes from stored records.
APART = "from gtasep_mpi.plan import scheduler\nscheduler.MOST_SITES = 1\n"
# Prints who reads a journal, until the last write.
SPY = """
import threading
from gtasep_mpi.run import driver
from gtasep_mpi.storage import scan, source
def spy(owner, name):
    original = getattr(owner, name)
    def wrapper(*arguments):
        os.write(1, f"READ {name} {rank} {threading.current_thread().name}\\n".encode())
        return original(*arguments)
    setattr(owner, name, wrapper)
spy(source._OpenFiles, "_read"), spy(scan, "_scan_journal")
driver.write_result = fail
"""


def numbers(results):
    return [results._rows.tobytes(), *(point.profile_err.tobytes() for point in results)]


@pytest.mark.parametrize("change", [{}, {"ladder": "alpha"}, {"refine": 1}])
def test_it_does_not_matter_who_decides_nor_beside_which_points(monkeypatch, change):
    encoded, encode = [], records.encode
    monkeypatch.setattr(records, "encode", lambda blocks: encoded.extend(blocks) or encode(blocks))
    monkeypatch.setattr(tasks, "CHEAP_SECONDS", 1e9)
    together = simulate(**ADAPTIVE | change)
    stored_together = len(encoded)
    monkeypatch.setattr(scheduler, "MOST_SITES", 1)
    monkeypatch.setattr(tasks, "CHEAP_SECONDS", 0)
    assert numbers(simulate(**ADAPTIVE | change)) == numbers(together)
    assert len(encoded) - stored_together > 1.5 * stored_together
    if not change:
        assert stored_together == 4 * len(together)  # Each block once, at its end.
        alone = simulate(**ADAPTIVE | {"p_m": 0.99, "L": 130, "alpha": 0.5})
        assert numbers(alone) == numbers(together.select(p_m=0.99, L=130, alpha=0.5))


@pytest.mark.mpi
def test_rank_0_reads_no_journal_as_it_leads_and_all_ranks_check_old_ones(sweeper):
    def readers():
        text = sweeper.run(ADAPTIVE, ranks=3, program=sweeper.sabotaged(APART + SPY), expect=1)
        return {tuple(line.split()[1:4]) for line in text.splitlines() if line.startswith("READ")}

    first = readers()
    assert first and not any(thread == "MainThread" for _, _, thread in first)
    assert {(name, rank) for name, rank, _ in readers()} == {
        (name, rank) for name in ("_read", "_scan_journal") for rank in "012"
    }
    sweeper.run(ADAPTIVE)
    simulate(**ADAPTIVE).save(sweeper.folder / "straight.h5")
    assert contents(sweeper.output) == contents(sweeper.folder / "straight.h5")


def test_a_wait_for_a_report_ends_however_short_its_timeout_is():
    """On a busy node, any timeout can pass before the wait has begun."""
    threads = WorkerThreads(0, [], Source(), Procedure(Method()), 1.0, Watchdog())

    def wait():
        with contextlib.suppress(queue.Empty):
            threads.reports.get(timeout=1e-9)

    waiting = threading.Thread(target=lambda: [wait() for _ in range(100)], daemon=True)
    waiting.start()
    waiting.join(30)
    assert not waiting.is_alive()
