from collections import Counter

from programs import ROOT

from benchmarks.cluster_model import Costs, simulated_efficiency
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.scheduler import Scheduler
from gtasep_mpi.storage.scan import Source


def shipped_tasks():
    return Planner(read_config(ROOT / "configs/L1600.yaml"), {}, Source().binned).take_ready()


def test_every_task_goes_out_once_longest_first_in_shrinking_batches():
    tasks, scheduler = shipped_tasks(), Scheduler(8, shared=False)
    scheduler.add(tasks)
    batches = list(scheduler)
    given = [task for batch in batches for (task,) in batch]
    assert Counter(given) == Counter(tasks) and len(set(tasks)) == 13 * 1720
    costs = [task.seconds for task in given]
    assert costs == sorted(costs, reverse=True)
    assert max(map(len, batches)) > 1 == len(batches[-1])


def test_a_simulated_cluster_is_kept_busy_unless_messages_are_slow():
    quick = Costs(slowness=dict.fromkeys((200, 400, 800, 1600), 1.0), handling=2e-4, latency=2e-3)
    assert simulated_efficiency(shipped_tasks(), 256, quick) > 0.95
    assert simulated_efficiency(shipped_tasks(), 256, quick, shared=True) > 0.95
    assert simulated_efficiency(shipped_tasks(), 256, quick._replace(handling=0.1)) < 0.5
