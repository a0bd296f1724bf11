"""A job never waits in silence, and its last write is no dead end."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from programs import ROOT, SLOW, SMALL, contents

from gtasep_mpi.storage import reader

ENDLESS = SLOW | {"steps": 10**13}
IMPATIENT = {"GTASEP_PATIENCE": "6"}
# After some work, so that there is something to save.
LATER = """
from gtasep_mpi.stepping.stack import Stack
advance = Stack.advance
def then(self, *arguments):
    if self.blocks[0].clock > 300_000 and rank == {rank}:
        {action}
    advance(self, *arguments)
Stack.advance = then
"""
FREEZE = "os.kill(os.getpid(), signal.SIGSTOP)"


@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.parametrize(
    ("rank", "action", "message"),
    [
        (2, FREEZE, "rank 2 on"),
        (0, FREEZE, "rank 0 on"),
        (1, "time.sleep(1e6)", r"(?s)sabotaged.py:\d+ in then.*hangs"),
        (1, "__import__('ctypes').PyDLL(None).sleep(999)", "rank 1 on"),
    ],
    ids=["a rank", "rank 0", "a thread", "a thread that holds the interpreter"],
)
def test_when_one_hangs_the_others_save_their_work_and_the_job_ends(sweeper, rank, action, message):
    program = sweeper.sabotaged(LATER.format(rank=rank, action=action))
    process = sweeper.start(ENDLESS, ranks=3, env=IMPATIENT, program=program)
    assert re.search(message, sweeper.finish(process, 75))
    assert len(sweeper.journals()) == 2 and reader.status(sweeper.output).share_done > 0


@pytest.mark.mpi
@pytest.mark.slow
def test_the_deadline_holds_although_a_rank_hangs(sweeper):
    program = sweeper.sabotaged(LATER.format(rank=1, action=FREEZE))
    text = sweeper.run(ENDLESS, "--walltime", "8s", ranks=2, program=program, expect=75)
    assert "has not been heard from for 9 s" in text


def test_sigterm_holds_although_the_main_thread_hangs(sweeper):
    code = (
        "import ctypes\n"
        "from gtasep_mpi.run import driver\nfrom gtasep_mpi.run.mpi import watchdog\n"
        "watchdog._SECONDS_TO_END = 1\n"
        "def stuck(*arguments):\n"
        "    os.kill(os.getpid(), signal.SIGTERM)\n"
        "    mutex = ctypes.create_string_buffer(64)\n"
        "    for _ in range(2): ctypes.CDLL(None).pthread_mutex_lock(mutex)\n"
        "driver.write_result = stuck"
    )
    text = sweeper.run(SMALL, program=sweeper.sabotaged(code), expect=75)
    assert "Stopped by SIGTERM" in text and " in stuck" in text


@pytest.mark.mpi
def test_sighup_stops_a_job_although_a_library_of_mpi_took_that_signal(sweeper):
    code = (
        "import ctypes\nfrom gtasep_mpi.run.mpi import world\nload = world._load_mpi\n"
        "def take(): ctypes.CDLL(None).signal(signal.SIGHUP, ctypes.c_void_p(1)); return load()\n"
        "world._load_mpi = take\nsignal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
    ) + LATER.format(rank=1, action="os.kill(os.getpid(), signal.SIGHUP)")
    how = {"ranks": 2, "program": sweeper.sabotaged(code), "expect": 75}
    assert "Stopped by a signal" in sweeper.run(ENDLESS, "--walltime", "60s", **how)
    assert reader.status(sweeper.output).share_done > 0


@pytest.mark.mpi
def test_an_mpi_that_allows_one_thread_is_called_by_no_other(sweeper):
    code = (
        "import mpi4py\nmpi4py.rc(initialize=False)\nfrom mpi4py import MPI\n"
        "from gtasep_mpi.run.mpi import world\nworld.Heartbeat = fail\nbegin = MPI.Init_thread\n"
        "def grant(level): assert level == MPI.THREAD_MULTIPLE; begin(level)\n"
        "MPI.Init_thread = grant\nif rank: MPI.Query_thread = lambda: MPI.THREAD_FUNNELED"
    )
    text = sweeper.run(SMALL, ranks=2, program=sweeper.sabotaged(code))
    assert text.count("allows only one thread") == 1 and "Wrote 8 points" in text


@pytest.mark.slow
def test_a_suspended_job_goes_on_and_one_that_lost_its_lock_stops(sweeper):
    process = sweeper.start_and_await_checkpoint(ENDLESS, env={"GTASEP_PATIENCE": "2"})
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(3)
    process.send_signal(signal.SIGCONT)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(1)
    (sweeper.journal / "lock").unlink()
    assert "another job has taken over" in sweeper.finish(process, 75)


@pytest.mark.mpi
@pytest.mark.slow
def test_a_failure_of_parallel_hdf5_hands_over_to_the_serial_writer(sweeper):
    code = (
        "from gtasep_mpi.storage import writer\n"
        "put, begin = writer.Draft.put, writer.Draft.__init__\n"
        "def refuse(*arguments): raise OSError('MPI_File_sync is required')\n"
        "writer.Draft.put = lambda d, c: refuse() if d._layout.parallel and rank else put(d, c)\n"
        "if not writer.HAS_MPIO:\n"
        "    writer.HAS_MPIO = True\n"
        "    writer.Draft.__init__ = lambda d, l, c=None: refuse() if c else begin(d, l)"
    )
    expected, how = sweeper.result(SMALL), {"ranks": 3, "program": sweeper.sabotaged(code)}
    for options, told in (((), True), (("--writer", "serial"), False)):
        assert ("MPI_File_sync is required); rank 0" in sweeper.run(SMALL, *options, **how)) == told
        with h5py.File(sweeper.output) as file:
            assert file.attrs["driver"] == b"serial"
        assert sweeper.result(SMALL) == expected
    sweeper.journal.mkdir()
    (sweeper.journal / "mpio-tried").touch()
    assert "an earlier job ended in it" in sweeper.run(SMALL, **how)


@pytest.mark.mpi
@pytest.mark.slow
def test_no_message_passes_the_limit_however_large_a_point_is(sweeper):
    code = (
        "from gtasep_mpi.run.mpi import world\n"
        "world.MOST_MESSAGE_BYTES = 500\n"
        "join = world.World.__init__\n"
        "class Limited:\n"
        "    def __init__(self, real): self.real = real\n"
        "    def __getattr__(self, name): return getattr(self.real, name)\n"
        "    def isend(self, part, to):\n"
        "        return fail() if len(part[1]) > 500 else self.real.isend(part, to)\n"
        "world.World.__init__ = lambda self, dog, real, _: join(self, dog, Limited(real))"
    )
    expected = sweeper.result(SMALL)
    sweeper.run(SMALL, "--writer", "serial", ranks=3, program=sweeper.sabotaged(code))
    assert contents(sweeper.output) == expected


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            "from gtasep_mpi.run.mpi import nodes\nif rank: nodes.__version__ = '9'",
            "has gtasep-mpi 9 (",
        ),
        ("from gtasep_mpi.storage import lock\nif rank: lock.holder = lambda _: {}", "not see"),
    ],
    ids=["another version", "another folder"],
)
def test_a_node_that_differs_is_named_before_any_work(sweeper, code, message):
    text = sweeper.run(SMALL, ranks=2, program=sweeper.sabotaged(code), env=IMPATIENT, expect=2)
    assert f"host {os.uname().nodename}" in text and message in text
    assert not sweeper.journal.exists() and not sweeper.output.exists()


@pytest.mark.nodes
def test_three_hosts_that_lose_one_and_then_the_lock_give_the_bits_of_one_rank():
    trial = "unshare --net --mount --uts --pid --fork --mount-proc ip link add lan type bridge"
    if not (shutil.which("bindfs") and os.access("/dev/fuse", os.W_OK)):
        pytest.skip("this needs bindfs and /dev/fuse")
    if subprocess.run(trial, shell=True, capture_output=True).returncode:
        pytest.skip("this machine or user cannot make namespaces")
    command = ["bash", "tests/cluster/losses.sh", Path(sys.executable).parent]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert ended.stdout.endswith("PASSED\n"), ended.stdout + ended.stderr
