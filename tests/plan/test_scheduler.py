from collections import Counter

import pytest
from programs import ROOT

from benchmarks.cluster_model import Costs, simulated_job
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.plan.compaction import Compactor
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.plan.tasks import Goal, Order, Outcome, Stored
from gtasep_mpi.storage.source import Source

SHIPPED = (ROOT / "configs/L1600.yaml").read_text()


def test_every_block_goes_out_once_longest_first_in_shrinking_orders():
    tasks = Planner(parse_config(SHIPPED, None), {}, Source().judge).take_ready()
    scheduler = Scheduler(8, shared=False)
    scheduler.add(tasks)
    orders = list(scheduler)
    given = [task for order in orders for (task,) in order]
    blocks = Counter((task.point, number) for task in given for number in task.numbers)
    assert set(blocks.values()) == {1} and len(blocks) == 13 * 1720
    costs = [task.seconds for task in given]
    assert costs == sorted(costs, reverse=True)
    assert max(map(len, orders)) > 1 == len(orders[-1])


def test_a_simulated_cluster_is_kept_busy_unless_messages_are_slow():
    quick = Costs(message=2e-4, latency=2e-3, opening=0, clock=lambda: 0.0)
    independent, shared = (parse_config(SHIPPED + more, None) for more in ("", "noise: shared"))
    assert simulated_job(independent, 256, quick).busy > 0.95
    assert simulated_job(shared, 256, quick).busy > 0.95
    assert simulated_job(independent, 256, quick._replace(message=0.1)).busy < 0.5


def test_a_file_is_removed_only_when_its_records_have_moved_and_nobody_reads_it():
    old, new = (Stored(path, 0, 10, Goal(0, 0, 5, False), 5) for path in ("old", "new"))
    work = {"a point": {0: old}}
    compactor = Compactor(work, {"old": 100})
    compactor.keep(["old"])
    moving = compactor.take()
    assert moving == Order(moves=[old], removals=[]) and compactor.take() is None
    compactor.note(moving, [], Outcome(moved=[new]))
    assert work == {"a point": {0: new}} and compactor.take() is None
    compactor.note(Order(), ["old"], Outcome())
    assert compactor.take().removals == ["old"]


@pytest.mark.parametrize(
    "live, emptied",
    [([100, 100, 40, 60], []), ([100, 20, 40, 60], [20, 40]), ([100, 100, 100, 0], [])],
)
def test_only_the_worst_files_are_copied_and_dead_ones_always_go(live, emptied):
    records = [Stored(f"file {n}", 0, size, Goal(0, 0, 1, False), 1) for n, size in enumerate(live)]
    work = {"a point": {n: stored for n, stored in enumerate(records) if stored.size}}
    order = Compactor(work, {stored.path: 100 for stored in records}).take() or Order()
    assert sorted(stored.size for stored in order.moves) == emptied
    assert list(order.removals) == ["file 3"] * (live[3] == 0)
