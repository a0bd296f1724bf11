import signal
import subprocess
import sys

import h5py
import pytest
from kills import MODES, result_after_kills
from programs import ROOT, SLOW, SMALL, contents

from gtasep_mpi import load

pytestmark = pytest.mark.mpi


def test_results_do_not_depend_on_ranks_or_threads(sweeper):
    expected = sweeper.result(SMALL)
    for ranks, threads in ((1, 1), (2, 1), (5, 1), (2, 3)):
        assert sweeper.result(SMALL, "--threads", str(threads), ranks=ranks) == expected


@pytest.mark.parametrize(
    "config", [SMALL, SMALL | {"p_m": 0.9, "L": 10}], ids=["8 points", "2 points"]
)
@pytest.mark.slow
def test_all_ranks_write_where_h5py_can_and_the_file_is_the_same(sweeper, config):
    sweeper.run(config)
    serial = sweeper.output.rename(sweeper.folder / "serial.h5")
    sweeper.run(config, ranks=5)
    with h5py.File(sweeper.output) as ours, h5py.File(serial) as theirs:
        assert ours.attrs["driver"] == (b"mpio" if h5py.get_config().mpi else b"serial")
        assert theirs.attrs["driver"] == b"serial"
        assert list(ours) == list(theirs)
        for name in ours:
            assert ours[name][...].tobytes() == theirs[name][...].tobytes(), name
    sweeper.run(config | {"steps": 6000}, ranks=3)
    assert set(load(sweeper.output)["steps"]) == {6000}


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["fixed", "adaptive ladder", "shared and controlled"])
def test_killed_and_resumed_run_equals_uninterrupted_run(sweeper, mode):
    expected = sweeper.result(MODES[mode])
    result, hits = result_after_kills(sweeper, MODES[mode], seed=len(mode))
    assert hits.total() >= 2
    assert result == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "mode",
    [
        "a loop with two layers",
        "numbers, counts and a random start",
        "two species",
        "moves in time",
        "drawn bonds",
        "a variable and the time",
        "tilted rings",
        "tilted moves",
    ],
)
def test_a_killed_and_resumed_model_of_a_user_equals_its_uninterrupted_run(sweeper, mode):
    """Its records are too small to be sure of a compaction."""
    config = MODES[mode]
    expected = sweeper.result(config)
    result, hits = result_after_kills(sweeper, config, 0, ("computing", "computing", "writing"))
    assert hits.total() >= 2
    assert result == expected


@pytest.mark.slow
def test_a_stop_reaches_all_ranks(sweeper):
    expected = sweeper.result(SLOW)
    assert sweeper.run(SLOW, "--walltime", "0.1s", ranks=3, expect=75).count("Stopped by") == 1
    process = sweeper.start_and_await_checkpoint(SLOW, ranks=2)
    process.send_signal(signal.SIGUSR1)
    assert "Stopped by" in sweeper.finish(process, 75)
    sweeper.run(SLOW, ranks=4)
    assert contents(sweeper.output) == expected


@pytest.mark.parametrize(
    "code",
    [
        "from gtasep_mpi.run import bundle\nif rank: bundle.new_block = fail",
        "from gtasep_mpi.run import bundle\nif not rank: bundle.new_block = fail",
        "from gtasep_mpi.run import worker\nif rank == 2: worker.start_threads = fail",
        "from gtasep_mpi.plan import planner\nplanner.Planner.record = fail",
        "from gtasep_mpi.storage import shares\nif not rank: shares.tables_of = fail",
        "from gtasep_mpi.storage import shares\nif rank: shares.tables_of = fail",
    ],
    ids=["workers", "rank 0's worker", "a main thread", "the planner", "the writer", "its helpers"],
)
@pytest.mark.slow
def test_an_exception_on_any_rank_ends_the_job_with_one_message(sweeper, code):
    config = SMALL | {"steps": 300_000}  # Enough for every rank to get a batch.
    text = sweeper.run(config, ranks=3, program=sweeper.sabotaged(code), expect=1)
    assert text.count("ZeroDivisionError: planted") == 1
    assert not sweeper.output.exists()


def test_bad_input_is_reported_once_and_writes_nothing(sweeper):
    assert sweeper.run(SMALL | {"beta": 7}, ranks=3, expect=2).count("is not a probability") == 1
    assert sweeper.run(SMALL, "--thread", ranks=3, expect=2).count("unrecognized") == 1
    assert [path.name for path in sweeper.folder.iterdir()] == ["sweep.yaml"]


def test_a_launcher_that_mpi_does_not_see_is_caught_before_anything_is_written(sweeper):
    text = sweeper.run(SMALL, env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, expect=2)
    assert "the launcher started 4 processes" in text
    text = sweeper.run(SMALL, env={"OMPI_COMM_WORLD_SIZE": "3"}, expect=2)
    assert "the launcher started 3 processes" in text
    assert [path.name for path in sweeper.folder.iterdir()] == ["sweep.yaml"]


def test_ranks_import_no_plotting_or_fitting_code(sweeper):
    code = "import atexit\natexit.register(lambda: print('MODULES', *sys.modules))"
    cold = sweeper.start(SMALL, ranks=2, program=sweeper.sabotaged(code))
    modules = sweeper.finish(cold, 0).split()
    assert modules.count("gtasep_mpi.stepping.stack") == 2
    assert not {"matplotlib", "pandas", "scipy.optimize", "gtasep_mpi.analysis"} & set(modules)


def test_reading_and_simulating_never_start_mpi():
    code = (
        "import sys, gtasep_mpi\n"
        f"gtasep_mpi.load({str(ROOT / 'tests/data/format1/finished.h5')!r})\n"
        "gtasep_mpi.simulate(p=1, p_m=1, L=1, alpha=1, beta=1)\n"
        "print('mpi4py.MPI' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.slow
def test_many_ranks_fill_an_empty_cache_at_once(sweeper):
    cache = {"NUMBA_CACHE_DIR": str(sweeper.folder / "cache")}
    assert sweeper.run(SMALL, ranks=6, env=cache).count("Compiling the kernel") == 1
    assert sweeper.result(SMALL) == sweeper.result(SMALL, env=cache)
    assert "Compiling" not in sweeper.run(SMALL, env=cache)
    assert len(list((sweeper.folder / "cache").rglob("*.nbc"))) == 1
